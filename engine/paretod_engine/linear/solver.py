"""Scalarised forms of a linear model, solved by HiGHS.

Each solve starts from the previous one's basis. A result thus depends on the order of calls, so a solver never
outlives a generation. Work is bounded by iterations and nodes rather than by time, so that results repeat.
"""

import highspy
import numpy as np

from paretod_engine.arrays import Flags, Matrix, Vector
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.rows import LinearRows

# This much of every objective joins each scalarisation, so that its optimum is Pareto-optimal and not just weakly so.
AUGMENTATION = 1e-5
_MOST_ITERATIONS = 200_000
_MOST_NODES = 2000


def new_highs(bounds: Matrix) -> highspy.Highs:
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "simplex_iteration_limit": _MOST_ITERATIONS, "presolve": "off"}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addVars(bounds.shape[1], bounds[0], bounds[1])
    return highs


def add_rows(highs: highspy.Highs, rows: LinearRows, bounds: Matrix) -> None:
    lower, upper = bounds - rows.constants
    starts, columns = rows.starts[:-1].astype(np.int32), rows.columns.astype(np.int32)
    highs.addRows(rows.size, lower, upper, len(columns), starts, columns, rows.coefficients)


def solution_of(highs: highspy.Highs) -> Vector | None:
    highs.run()
    feasible = highs.getInfo().primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    return np.array(highs.getSolution().col_value) if feasible else None


class LinearSolver:
    """Every method returns the variables' values, or None if it finds no feasible ones."""

    def __init__(self, model: LinearModel, relaxed: bool) -> None:
        self._model = model
        self._width = model.costs.shape[1]
        # The last column is the distance in `nearest_to`.
        self._highs = new_highs(np.column_stack([model.bounds, [0, 0]]))
        self._columns = np.arange(self._width + 1, dtype=np.int32)
        add_rows(self._highs, model.rows, model.row_bounds)
        self._whole = np.flatnonzero(model.whole & (not relaxed)).astype(np.int32)
        if len(self._whole):
            self._highs.changeColsIntegrality(len(self._whole), self._whole, np.ones(len(self._whole), np.uint8))
            for name, value in {"mip_max_nodes": _MOST_NODES, "mip_rel_gap": 1e-9, "presolve": "on"}.items():
                self._highs.setOptionValue(name, value)

    def minimise(self, weights: Vector) -> Vector | None:
        """The least weighted sum of the objectives."""
        return self._solve(weights @ self._model.costs, 0.0)

    def best_of_each(self) -> Matrix | None:
        """A row for each objective: a Pareto-optimal solution in which it is at its best."""
        costs = self._model.costs
        sizes = np.abs(costs).max(axis=1)
        solutions = []
        for unit in np.eye(len(costs)):
            if (first := self.minimise(unit)) is None:
                return None
            solutions.append(self.improved(first, 1 / np.where(sizes > 0, sizes, 1.0), held=unit > 0))
        return np.array(solutions)

    def improved(self, values: Vector, weights: Vector, held: Flags) -> Vector:
        """The least weighted sum among solutions that are no worse than `values` in the `held` objectives."""
        better = self.minimise_within(weights, np.where(held, self._model.objectives(values), np.inf))
        return values if better is None else better

    def minimise_within(self, weights: Vector, levels: Vector) -> Vector | None:
        """The least weighted sum among solutions whose objectives are at most `levels`."""
        first_row = self._highs.getNumRow()
        self._add_objective_rows(self._model.costs, levels - self._model.offsets, 0.0)
        values = self.minimise(weights)
        self._highs.deleteRows(len(levels), np.arange(first_row, first_row + len(levels), dtype=np.int32))
        return values

    def nearest_to(self, targets: Matrix, units: Vector, augmentation: float = AUGMENTATION) -> list[Vector]:
        """For each target, the solution whose greatest excess over it, in `units`, is least. It may be negative."""
        model, highs, first_row = self._model, self._highs, self._highs.getNumRow()
        rows = np.arange(first_row, first_row + len(units), dtype=np.int32)
        # The distance is counted in a typical coefficient's terms, which keeps the matrix well scaled.
        scaled = model.costs / units[:, None]
        gauge = float(np.abs(scaled).max()) or 1.0
        self._add_objective_rows(scaled / gauge, np.zeros(len(units)), -1.0)
        highs.changeColBounds(self._width, -np.inf, np.inf)
        solutions = []
        for target in targets:
            # An infinite unit leaves its objective out.
            limits = np.where(
                np.isfinite(units) | np.isinf(units).all(), (target - model.offsets) / units / gauge, np.inf
            )
            highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), limits)
            solutions.append(self._solve(augmentation * scaled.sum(axis=0) / gauge, 1.0))
        highs.deleteRows(len(rows), rows)
        highs.changeColBounds(self._width, 0, 0)
        return [solution for solution in solutions if solution is not None]

    def _add_objective_rows(self, costs: Matrix, limits: Vector, distance: float) -> None:
        matrix = np.column_stack([costs, np.full(len(costs), distance)])
        rows = LinearRows.from_dense(matrix, np.zeros(len(costs)))
        add_rows(self._highs, rows, np.array([np.full(len(costs), -np.inf), limits]))

    def _solve(self, costs: Vector, distance_cost: float) -> Vector | None:
        # HiGHS's tolerances are absolute, so costs are brought to a size at which the augmentation still counts.
        scale = 100 / (float(np.abs(costs).max()) or 100.0)
        self._highs.changeColsCost(len(self._columns), self._columns, np.append(costs, distance_cost) * scale)
        if (values := solution_of(self._highs)) is None:
            return None
        values[self._whole] = np.rint(values[self._whole])
        return np.clip(values[: self._width], *self._model.bounds) + 0.0
