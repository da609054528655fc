"""Repairing candidates so that a problem's linear equalities hold."""

import numpy as np

from paretod_engine.arrays import Matrix, Rng
from paretod_engine.linear.rows import LinearRows
from paretod_engine.operators.balancing import balance
from paretod_engine.operators.projection import project
from paretod_engine.space import Space
from paretod_engine.variables import Domain

# Aim well inside the tolerance, so that rounding in the caller's own check cannot cross it.
_SAFETY = 1e-3


class EqualityRepair:
    """Equalities with a real variable are met by projection, after those on whole numbers alone are balanced."""

    def __init__(self, space: Space, equalities: LinearRows, tolerance: float) -> None:
        self._space = space
        self._tolerance = tolerance
        spans = np.diff(space.value_bounds, axis=0)[0] * space.is_real
        self._weights = (spans / (spans.max() or 1.0)) ** 2
        has_real = np.bincount(equalities.rows, self._weights[equalities.columns], equalities.size) > 0
        self._real_rows = equalities.select(np.flatnonzero(has_real))
        whole = equalities.select(np.flatnonzero(~has_real))
        self._whole_constants = whole.constants
        self._whole_columns = LinearRows.from_entries(whole.columns, whole.rows, whole.coefficients, spans)[:3]
        steps_by_one = [v.domain in (Domain.INTEGER, Domain.BINARY, Domain.CHOICE) for v in space.variables]
        self._movable = np.repeat(steps_by_one, [variable.size for variable in space.variables])

    def __call__(self, rng: Rng, genes: Matrix) -> Matrix:
        bounds = self._space.value_bounds
        values = self._space.decode(genes)
        if self._whole_constants.size:
            balance(rng, *self._whole_columns, self._whole_constants, bounds, self._movable, self._tolerance, values)
        if self._real_rows.size:
            project(*self._real_rows, bounds, self._weights, self._tolerance * _SAFETY, values)
        return self._space.encode(values)
