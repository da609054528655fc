"""Weighted sums of convex quadratic objectives, by PIQP, with the constraints that bind then met exactly."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import piqp
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.formula.structure.quadratic import QuadraticModel
from paretod_engine.runtime.interruption import raise_if_interrupted

_SMALL, _DENSE_SHARE = 200, 0.1
_MOST_EXCHANGES, _REFINEMENTS, _REGULARISATION = 12, 6, 1e-10
# The share of the size of its terms by which a condition of optimality may be missed.
_TOLERANCE = 1e-12
# A value below this share of the model's lengths is zero.
_NOTHING = 1e-20


class WeightedSums:
    """Bounds count as rows. A solution's `sides` say where each row binds: -1 below, 1 above, and 0 nowhere."""

    def __init__(self, model: QuadraticModel) -> None:
        linear, size = model.linear, len(model.linear.whole)
        rows = sparse.csr_array(
            (linear.rows.coefficients, linear.rows.columns, linear.rows.starts), shape=(linear.rows.size, size)
        )
        # Columns are scaled to like curvature, by powers of two so that bounds stay exact.
        curvature = sum(hessian.diagonal() / (hessian.diagonal().max() or 1.0) for hessian in model.hessians)
        self.scales = np.exp2(np.rint(-0.5 * np.log2(np.where(curvature > 0, curvature, 1.0))).clip(0, 30))
        scaling = sparse.diags_array(self.scales)
        rows = rows @ scaling
        norms = np.sqrt((rows * rows).sum(axis=1))
        norms[norms == 0] = 1
        self._rows: Any = sparse.csr_array(sparse.diags_array(1 / norms) @ rows)
        self._hessians = [sparse.csr_array(scaling @ hessian @ scaling) for hessian in model.hessians]
        self._costs = linear.costs * self.scales
        self._limits = np.column_stack(
            [linear.bounds / self.scales, (linear.row_bounds - linear.rows.constants) / norms]
        )
        entries, order = rows.nnz + max(hessian.nnz for hessian in self._hessians), size + len(norms)
        self._is_dense = order <= _SMALL or entries > _DENSE_SHARE * size * order
        if self._is_dense:
            self._rows, self._hessians = self._rows.toarray(), [hessian.toarray() for hessian in self._hessians]
        # How far the objectives pull. It stands in for the size of a solution that is all zeros.
        curved = [(abs(costs).max(), abs(part).max()) for costs, part in zip(self._costs, self._hessians, strict=True)]
        pull = max((slope / bend for slope, bend in curved if bend), default=0.0)
        self._length = min(pull or 1.0, abs(self._limits[:, :size]).max() or 1.0)
        # The solver's latest answer, proven or not.
        self.latest: Vector | None = None
        self.size, self.row_count = size, order
        # In about the seconds that they take.
        self.work, self._pass_work = 0.0, 3e-4 + (4e-9 if self._is_dense else 3e-7) * entries
        self._solve_work = 15 * (self._pass_work + 4e-11 * size * size * order * self._is_dense)

    def values(self, point: Vector, origin: Vector) -> Vector:
        """By how much the forms exceed those at the origin. A near origin keeps large terms from hiding the change."""
        pairs = zip(self._hessians, self._costs, strict=True)
        return np.array([(point - origin) @ (hessian @ (point + origin) / 2 + costs) for hessian, costs in pairs])

    def solutions(self, weights: Vector, near: tuple[Vector, Vector] | None) -> Iterator[tuple[Vector, Vector]]:
        """Optimal points with their sides, the cleanest first. None if optimality cannot be shown."""
        hessian: Any = sum(weight * part for weight, part in zip(weights, self._hessians, strict=True))
        costs = weights @ self._costs
        unit = max(abs(hessian).max(), 1e-3 * abs(costs).max() / self._length) or 1.0
        hessian, costs = hessian / unit, costs / unit
        if near and (exact := self._on_sides(hessian, costs, *near, _MOST_EXCHANGES)):
            yield exact
        if rough := self._by_piqp(hessian, costs):
            point, sides, is_proven = rough
            self.latest = point
            if exact := self._on_sides(hessian, costs, point, sides, _MOST_EXCHANGES // 2):
                yield exact
            if is_proven:
                lower, upper = self._limits[:, : self.size]
                near_by = 1e-9 * abs(point).max()
                yield np.where(point - lower < near_by, lower, np.where(upper - point < near_by, upper, point)), sides
                yield point, sides

    def _by_piqp(self, hessian: Any, costs: Vector) -> tuple[Vector, Vector, bool] | None:
        raise_if_interrupted()
        self.work += self._solve_work
        solver, form = (
            (piqp.DenseSolver(), np.asfortranarray) if self._is_dense else (piqp.SparseSolver(), sparse.csc_matrix)
        )
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = 1e-13
        settings.eps_rel = settings.eps_duality_gap_rel = 1e-11
        settings.max_iter = 80
        size, (lower, upper) = self.size, self._limits[:, self.size :]
        equal = np.flatnonzero(lower == upper)
        other = np.flatnonzero((lower < upper) & (np.isfinite(lower) | np.isfinite(upper)))
        equalities, inequalities = (
            (form(self._rows[equal]), lower[equal]),
            (form(self._rows[other]), lower[other], upper[other]),
        )
        solver.setup(form(hessian), costs, *equalities, *inequalities, *self._limits[:, :size].copy())
        status, result = solver.solve(), solver.result
        point, pulls = np.array(result.x), np.zeros(self.row_count)
        if status not in (piqp.PIQP_SOLVED, piqp.PIQP_MAX_ITER_REACHED) or not np.isfinite(point).all():
            return None
        pulls[:size], pulls[size + other] = result.z_bu - result.z_bl, result.z_u - result.z_l
        slack = abs(np.append(point, self._rows @ point) - np.where(pulls > 0, self._limits[1], self._limits[0]))
        force, length = abs(hessian @ point).max() + abs(costs).max(), max(abs(point).max(), 1e-6 * self._length)
        # The solver's own tolerances are partly absolute, so its gap is also held against the size of the terms.
        # What is left of the slope counts over the whole range of each variable.
        slopes = hessian @ point + costs + self._rows.T @ pulls[size:] + self._rows[equal].T @ result.y + pulls[:size]
        gap = result.info.duality_gap + abs(slopes[slopes != 0]) @ np.diff(self._limits, axis=0)[0, :size][slopes != 0]
        is_close = gap <= 1e-9 * force * length
        return point, np.sign(pulls) * (abs(pulls) * length > slack * force), status == piqp.PIQP_SOLVED and is_close

    def _on_sides(
        self, hessian: Any, costs: Vector, point: Vector, sides: Vector, tries: int
    ) -> tuple[Vector, Vector] | None:
        """Solve with the binding rows as equalities, and exchange rows until the Karush-Kuhn-Tucker conditions hold."""
        size, (lower, upper), sizes = self.size, self._limits, (abs(hessian), abs(self._rows))
        is_fixed, start = lower == upper, point
        for _ in range(tries):
            raise_if_interrupted()
            sides = np.where(is_fixed, 1.0, sides)
            levels = np.where(sides > 0, upper, lower)
            free, held = np.flatnonzero(sides[:size] == 0), np.flatnonzero(sides[size:])
            point, rows = np.where(sides[:size] == 0, start, levels[:size]), self._rows[held]
            multipliers, step = np.zeros(len(held)), np.empty(0)
            self.work += self._pass_work + 3e-11 * (len(free) + len(held)) ** 3 * self._is_dense
            if len(free) + len(held):
                solve = self._factorised(hessian[free][:, free], rows[:, free])
                for _ in range(_REFINEMENTS):
                    slopes = hessian @ point + costs + rows.T @ multipliers
                    step = solve(np.append(-slopes[free], levels[size + held] - rows @ point))
                    point[free], multipliers = point[free] + step[: len(free)], multipliers + step[len(free) :]
            pulls, heights = np.zeros(self.row_count), np.append(point, self._rows @ point)
            pulls[:size], pulls[size + held] = -(hessian @ point + costs + rows.T @ multipliers), multipliers
            forces = sizes[0] @ (abs(point) + _NOTHING * self._length) + abs(costs) + abs(rows).T @ abs(multipliers)
            least_pull = _TOLERANCE * np.append(forces, np.full(len(lower) - size, np.median(forces)))
            least_gap = _NOTHING * self._length + 1e-13 * np.append(
                np.full(size, np.median(abs(point))), 100 * (sizes[1] @ abs(point))
            )
            updated = np.where((pulls * sides < -least_pull) & ~is_fixed, 0.0, sides)
            updated[(sides == 0) & (heights > upper + least_gap)] = 1
            updated[(sides == 0) & (heights < lower - least_gap)] = -1
            if (updated == sides).all():
                is_met = (abs(heights - levels) <= least_gap)[sides != 0].all()
                is_level = (abs(pulls) <= least_pull)[free].all()
                # Along a level valley a slight slope leads far, and shows in steps that do not shrink.
                terms = abs(costs) @ (abs(point) + 1e-6 * self._length) + point @ (hessian @ point)
                is_level &= _REGULARISATION * (step[: len(free)] ** 2).sum() <= 1e-18 * terms + _NOTHING**2
                point[(abs(point) < _NOTHING * self._length) & (sides[:size] == 0)] = 0
                swept = np.where(abs(point - lower[:size]) <= least_gap[:size], lower[:size], point)
                return (swept, sides) if is_met and is_level else None
            sides = updated
        return None

    def _factorised(self, hessian: Any, rows: Any) -> Any:
        """A solver of the optimality conditions. They are regularised, since rows may repeat one another."""
        shifts = np.repeat([_REGULARISATION, -_REGULARISATION], rows.shape[::-1])
        if not self._is_dense:
            system = sparse.block_array([[hessian, rows.T], [rows, None]]) + sparse.diags_array(shifts)
            return splu(sparse.csc_matrix(system)).solve
        dense: Matrix = np.block([[hessian, rows.T], [rows, np.zeros((len(rows), len(rows)))]]) + np.diag(shifts)
        factors = linalg.lu_factor(dense, check_finite=False)
        return lambda residuals: linalg.lu_solve(factors, residuals, check_finite=False)
