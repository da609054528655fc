"""For a model too hard to solve: parts of a good solution that the solver may change, while the rest stays fixed."""

import numpy as np

from paretod_engine.arrays import Flags, Matrix, Rng, Vector
from paretod_engine.linear.model import LinearModel
from paretod_engine.runtime.rng import uniforms

# A row with more entries than this share of the columns ties nothing together in particular.
_WIDEST_ROW = 0.25


class Neighbourhoods:
    def __init__(self, model: LinearModel, variable_count: int) -> None:
        self._model, self._count = model, variable_count
        whole = model.whole if model.whole_valued is None else model.whole | model.whole_valued
        self.candidates = np.flatnonzero((whole & (model.bounds[0] < model.bounds[1]))[:variable_count])
        rows = model.rows
        telling = (np.diff(rows.starts) <= max(_WIDEST_ROW * len(model.whole), 3))[rows.rows]
        self._rows, self._columns = rows.rows[telling], rows.columns[telling]

    def around(self, rng: Rng, values: Vector, other: Vector, size: int) -> Matrix:
        """Bounds that leave `size` whole variables free: some that differ in `other`, and some that share rows."""
        candidates, draws = self.candidates, uniforms(rng, 2, len(self.candidates) + 2)
        keys = draws[0, 2:] + (
            self._distances(candidates[int(draws[0, 0] * len(candidates))], size) if draws[0, 1] < 0.6 else 0
        )
        differs = values[candidates] != other[candidates]
        keys[differs & (draws[1, 2:] < 0.6 * size / max(differs.sum(), 1))] = -1.0
        fixed = candidates[np.argsort(keys, kind="stable")[size:]]
        bounds = self._model.bounds.copy()
        bounds[:, fixed] = values[fixed]
        return bounds

    def _distances(self, seed: int, size: int) -> Vector:
        """From each candidate to the seed, in rows that they share, as far as is needed to reach so many."""
        distances = np.full(len(self._model.whole), 99.0)
        distances[seed] = 0
        for step in range(1, 12):
            reached: Flags = np.bincount(self._rows, distances[self._columns] < step, self._model.rows.size) > 0
            columns = self._columns[reached[self._rows]]
            distances[columns] = np.minimum(distances[columns], step)
            if np.count_nonzero(distances[self.candidates] <= step) >= size:
                break
        return distances[self.candidates]
