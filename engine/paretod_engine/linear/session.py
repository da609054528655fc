"""One model inside HiGHS, in scaled units, with solves that are bounded by a count of their work."""

from collections.abc import Callable
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.rows import LinearRows
from paretod_engine.linear.scaling import cost_scale, scales_of
from paretod_engine.runtime.interruption import interrupted, raise_if_interrupted
from paretod_engine.scalarisation import Goal

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-7,
    # A front is many solves of one model, mostly from a good start. These cost more than they give there.
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
}
# These solve smaller models, which takes long and cannot be interrupted.
_SLOW_HEURISTICS = ("rens", "rins", "root_reduced_cost")
# Below this many entries a linear solve is over before anyone could want to interrupt it.
_LEAST_INTERRUPTIBLE = 20_000
# A whole column whose entry is this many times another's in its row moves that row while it passes for whole.
_LOOSE, _UNRELIABLE = 1e5, 1e7
# HiGHS's codes for the format of a matrix and the sense of a cost.
_BY_ROWS, _MINIMISE = 2, 1


class Status(Enum):
    """How a solve ended."""

    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    # Out of work or time, or in numerical trouble.
    UNFINISHED = auto()


class Heuristics(IntEnum):
    """Which of HiGHS's own to run. They pay only where good solutions are hard to find."""

    NONE = 0
    QUICKEST = 1
    ALL = 2


class Answer(NamedTuple):
    """What HiGHS says, which the problem has not yet judged."""

    status: Status
    values: Vector | None
    # No solution has a lower cost.
    bound: float


class Meter:
    """Work in seconds of a nominal processor, estimated from counts alone so that runs repeat."""

    def __init__(self, out_of_time: Callable[[], bool] = lambda: False) -> None:
        self.spent = 0.0
        self.out_of_time = out_of_time


class Session:
    """Each solve may start from the one before, so results depend on their order. A session lasts one generation."""

    def __init__(self, model: LinearModel, meter: Meter, relaxed: bool) -> None:
        self._model, self._meter, self._relaxed = model, meter, relaxed or not model.whole.any()
        rows, self._width = model.rows, len(model.whole)
        row_scales, self.units = scales_of(model)
        entries = rows.coefficients * row_scales[rows.owners] * self.units[rows.columns]
        self._row_limits = (model.row_bounds - rows.constants) * row_scales
        self._costs = model.costs * self.units
        self._level_scales = np.array([cost_scale(costs) / 16 for costs in self._costs], np.float64)
        spread = _spread(model, entries)
        self.is_loose, self.is_reliable = spread > _LOOSE, spread <= _UNRELIABLE
        highs = self._highs = highspy.Highs()
        # Without presolve, a linear solve starts from the last basis.
        for name, value in (_OPTIONS | {"presolve": "off" if self._relaxed else "on"}).items():
            highs.setOptionValue(name, value)
        # The last column counts a goal's units.
        self._bounds = np.column_stack([model.bounds / self.units, [0.0, 0.0]])
        kinds = np.append(model.whole & (not self._relaxed), False).astype(np.int32)
        count, shape = len(model.costs), (self._width + 1, rows.size, len(entries))
        matrix = rows.starts, rows.columns, entries
        costs, offset = np.zeros(self._width + 1), 0.0
        highs.passModel(*shape, _BY_ROWS, _MINIMISE, offset, costs, *self._bounds, *self._row_limits, *matrix, kinds)
        self._has_levels = False
        self._columns = np.arange(self._width + 1, dtype=np.int32)
        self._level_rows = np.arange(rows.size, rows.size + count, dtype=np.int32)
        self._size, self._entries, self._margin, self._has_units = shape[0] + shape[1], len(entries), (0.0, 0.0), False
        self._limit = self._estimate = 0.0
        self._share = 1.0
        # How often HiGHS has called back in this solve: at the root of the tree, and elsewhere.
        self._root_calls = self._calls = 0
        meter.spent += 3e-4 + 2e-7 * self._entries
        if not self._relaxed:
            highs.cbMipInterrupt.subscribe(self._check_tree)
        elif self._entries >= _LEAST_INTERRUPTIBLE:
            highs.cbSimplexInterrupt.subscribe(self._check_simplex)

    def solve(
        self,
        goal: Goal,
        effort: float,
        bounds: Matrix | None = None,
        start: Vector | None = None,
        margin: tuple[float, float] = (0.0, 0.0),
        heuristics: Heuristics = Heuristics.NONE,
    ) -> Answer:
        """Work for about `effort`. `margin` tightens the strict rows and the other inequalities, in scaled units."""
        highs, (scale, offset) = self._highs, self._set_goal(goal)
        self._set_limits(self._model.bounds if bounds is None else bounds, margin, goal.units is not None)
        self._limit, self._estimate, self._root_calls, self._calls = effort, 0.0, 0, 0
        self._share = max(float((self._bounds[0] < self._bounds[1]).mean()), 0.02)
        per_iteration = 4e-6 + (2e-9 * self._size + 2e-10 * self._entries) * self._share + 1e-8 * self._model.rows.size
        if self._relaxed:
            highs.setOptionValue("simplex_iteration_limit", int(min(effort / per_iteration, 2e9)) + 1000)
        else:
            highs.setOptionValue("mip_heuristic_run_feasibility_jump", heuristics >= Heuristics.QUICKEST)
            for name in _SLOW_HEURISTICS:
                highs.setOptionValue(f"mip_heuristic_run_{name}", heuristics is Heuristics.ALL)
            highs.clearSolver()
            if start is not None:
                known = np.flatnonzero(np.isfinite(start)).astype(np.int32)
                highs.setSolution(len(known), known, (start / self.units)[known])
        highs.run()
        raise_if_interrupted()
        info, status = highs.getInfo(), _STATUSES.get(highs.getModelStatus(), Status.UNFINISHED)
        iterations = max(info.simplex_iteration_count, 0)
        if self._relaxed:
            self._meter.spent += 5e-4 + 4e-8 * self._entries + 4e-7 * self._size + iterations * per_iteration
        else:
            self._meter.spent += self._tree_work(iterations) + 0.05 * (heuristics is Heuristics.ALL)
        found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        values = np.array(highs.getSolution().col_value[:-1]) * self.units if found else None
        if status is Status.OPTIMAL and not found:
            status = Status.UNFINISHED
        stopped = highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt and not self._relaxed
        bound = info.mip_dual_bound if stopped else -np.inf
        if status is Status.OPTIMAL:
            bound = info.objective_function_value
        return Answer(status, values, np.inf if status is Status.INFEASIBLE else bound / scale + offset)

    def _set_goal(self, goal: Goal) -> tuple[float, float]:
        """Returns the scale and the offset of the cost."""
        highs, model, gauge = self._highs, self._model, 0.0
        if np.isfinite(goal.levels).any() and not self._has_levels:
            self._add_level_rows()
        if goal.units is not None or self._has_units:
            steps = np.zeros(len(goal.weights)) if goal.units is None else goal.units * self._level_scales
            used = np.isfinite(steps) & (steps > 0)
            gauge = float(np.exp(np.log(steps[used]).mean())) if used.any() else 0.0
            for row, step, counts in zip(self._level_rows.tolist(), steps, used, strict=True):
                highs.changeCoeff(row, self._width, -step / gauge if counts else 0.0)
        self._has_units = goal.units is not None
        costs = np.append(goal.weights @ self._costs, 1 / gauge if gauge else 0.0)
        scale = cost_scale(costs)
        highs.changeColsCost(len(costs), self._columns, costs * scale)
        levels = (goal.levels - model.offsets) * self._level_scales
        if self._has_levels:
            highs.changeRowsBounds(len(levels), self._level_rows, np.full(len(levels), -np.inf), levels)
        return scale, float(goal.weights @ model.offsets)

    def _add_level_rows(self) -> None:
        """Only when they are first needed: they are dense, and slow every iteration."""
        count = len(self._costs)
        rows = LinearRows.from_dense(self._costs * self._level_scales[:, None], np.zeros(count))
        matrix = rows.starts[:-1].astype(np.int32), rows.columns.astype(np.int32), rows.coefficients
        self._highs.addRows(count, np.full(count, -np.inf), np.full(count, np.inf), len(rows.columns), *matrix)
        self._has_levels, self._entries = True, self._entries + len(rows.columns)

    def _set_limits(self, bounds: Matrix, margin: tuple[float, float], has_units: bool) -> None:
        scaled = np.column_stack([bounds / self.units, [-np.inf, np.inf] if has_units else [0.0, 0.0]])
        changed = np.flatnonzero((scaled != self._bounds).any(axis=0)).astype(np.int32)
        if len(changed):
            self._highs.changeColsBounds(len(changed), changed, scaled[0, changed], scaled[1, changed])
        self._bounds = scaled
        if margin != self._margin:
            (lower, upper), strict, self._margin = self._row_limits, self._model.strict, margin
            sizes = 1 + 1e-3 * np.where(np.isfinite(self._row_limits), abs(self._row_limits), 0.0).max(axis=0)
            steps = np.where(False if strict is None else strict, *margin) * sizes
            steps = np.minimum(steps, (upper - lower) / 4)
            rows = np.arange(len(lower), dtype=np.int32)
            self._highs.changeRowsBounds(len(rows), rows, lower + steps, upper - steps)

    def _tree_work(self, iterations: int) -> float:
        """Fitted to the times of thirteen kinds of model, on which it is within a factor of two."""
        rows, entries = self._model.rows.size * self._share, self._entries * self._share
        per_cut_round = 2e-7 * entries + 6e-6 * min(int(self._model.whole.sum()) * self._share, 2000)
        in_tree = self._calls * (4e-5 + 5e-8 * entries) + self._root_calls * per_cut_round
        presolve = 2e-3 + 1e-6 * self._entries + 5e-6 * min(self._entries, 10_000) * self._share**0.5
        return float(presolve + in_tree + iterations * (4e-5 + 3.5e-6 * rows**0.5))

    def _check_tree(self, event: Any) -> None:
        at_root = event.data_out.mip_node_count == 0
        self._root_calls += at_root
        self._calls += not at_root
        # The count of iterations is not known until the end.
        root_work = (2e-5 * self._model.rows.size + 3e-7 * self._entries) * self._share
        self._estimate += 1.5e-4 + root_work * (1 if at_root else 0.08)
        event.interrupt(self._estimate > self._limit or self._meter.out_of_time() or interrupted())

    def _check_simplex(self, event: Any) -> None:
        self._calls += 1
        event.interrupt(self._calls % 64 == 0 and (self._meter.out_of_time() or interrupted()))


_STATUSES = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.UNBOUNDED,
}


def _spread(model: LinearModel, entries: Vector) -> float:
    """The greatest ratio, within a row, of a whole column's entry to the least entry."""
    rows, varies = model.rows, (model.bounds[0] < model.bounds[1])[model.rows.columns]
    largest, least = np.zeros(rows.size), np.full(rows.size, np.inf)
    np.maximum.at(largest, rows.owners, abs(entries) * (model.whole[rows.columns] & varies))
    np.minimum.at(least, rows.owners, np.where(varies & (entries != 0), abs(entries), np.inf))
    return float((largest / least).max(initial=0.0))
