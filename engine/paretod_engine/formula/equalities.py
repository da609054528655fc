"""Repairing candidates so that a problem's linear equalities hold."""

import numpy as np

from paretod_engine.arrays import Flags, Matrix, Rng, Vector
from paretod_engine.linear.rows import LinearRows
from paretod_engine.operators.balancing import balance
from paretod_engine.operators.projection import project, project_separately
from paretod_engine.space import Space

# Aim well inside the tolerance, so that rounding in the caller's own check cannot cross it.
_SAFETY = 1e-3
# A range this wide stands for "no limit", and says nothing of a variable's scale.
_BOUNDLESS_SPAN = 1e9


class EqualityRepair:
    """Equalities with a real variable are met by projection, after those on whole numbers alone are balanced."""

    def __init__(self, space: Space, equalities: LinearRows, tolerance: float) -> None:
        self._space = space
        self._tolerance = tolerance
        weights = self._weights = _weights_of(space)
        equalities = _only(equalities, equalities.coefficients != 0)
        rows, columns, is_free = equalities.owners, equalities.columns, weights[equalities.columns] > 0
        has_real = np.bincount(rows, is_free, equalities.size) > 0
        is_shared = np.bincount(columns, is_free, space.size) > 1
        is_coupled = np.bincount(rows, is_shared[columns], equalities.size) > 0
        self._coupled = equalities.select(np.flatnonzero(is_coupled))
        separate = self._separate = equalities.select(np.flatnonzero(has_real & ~is_coupled))
        self._separate_scales = space.value_bounds.take(separate.columns, axis=1), weights[separate.columns]
        whole = equalities.select(np.flatnonzero(~has_real))
        movable = space.genes_where(lambda variable: variable.steps_by_one)
        self._whole = _only(whole, movable[whole.columns])
        self._whole_columns = LinearRows.from_entries(whole.columns, whole.owners, whole.coefficients, weights)[:3]

    def __call__(self, rng: Rng, genes: Matrix) -> Matrix:
        bounds, whole = self._space.value_bounds, self._whole
        values = self._space.decode(genes)
        if whole.columns.size:
            by_row = whole.starts, whole.columns, whole.coefficients
            balance(rng, *by_row, *self._whole_columns, whole.constants, bounds, self._tolerance, values)
        if self._separate.size:
            project_separately(*self._separate, *self._separate_scales, self._tolerance * _SAFETY, values)
        if self._coupled.size:
            project(*self._coupled, bounds, self._weights, self._tolerance * _SAFETY, values)
        return self._space.encode(values)


def _only(rows: LinearRows, kept: Flags) -> LinearRows:
    return LinearRows.from_entries(rows.owners[kept], rows.columns[kept], rows.coefficients[kept], rows.constants)


def _weights_of(space: Space) -> Vector:
    """A real variable moves in proportion to its range. One with no limit moves like the widest of the others."""
    spans = np.where(space.is_real, space.value_bounds[1] - space.value_bounds[0], 0.0)
    widest = spans[spans < _BOUNDLESS_SPAN].max(initial=0.0) or _BOUNDLESS_SPAN
    weights: Vector = (np.minimum(spans, widest) / widest) ** 2
    return weights
