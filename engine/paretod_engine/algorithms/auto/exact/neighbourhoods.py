"""For a model too hard to solve: parts of a good solution that the solver may change, while the rest stays fixed."""

import numpy as np

from paretod_engine.arrays import Flags, Matrix, Rng, Vector
from paretod_engine.linear.model import LinearModel
from paretod_engine.runtime.rng import uniforms

# A row with more entries than this share of the columns ties nothing together in particular.
_WIDEST_ROW = 0.25
# The share of neighbourhoods that grow along rows, and that of the free variables in which two solutions differ.
_SHARE_CONNECTED, _SHARE_DIFFERING = 0.6, 0.6
_MOST_STEPS, _UNREACHED = 11, 99.0


class Neighbourhoods:
    def __init__(self, model: LinearModel, variable_count: int) -> None:
        self._model, self._count = model, variable_count
        self.candidates = np.flatnonzero((model.always_whole & (model.bounds[0] < model.bounds[1]))[:variable_count])
        rows = model.rows
        telling = (np.diff(rows.starts) <= max(_WIDEST_ROW * len(model.whole), 3))[rows.owners]
        self._rows, self._columns = rows.owners[telling], rows.columns[telling]

    def around(self, rng: Rng, values: Vector, other: Vector, size: int) -> Matrix:
        """Bounds that leave `size` whole variables free: some that differ in `other`, and some that share rows."""
        candidates, draws = self.candidates, uniforms(rng, 2, len(self.candidates) + 2)
        seed_draw, shape_draw, keys = draws[0, 0], draws[0, 1], draws[0, 2:]
        if shape_draw < _SHARE_CONNECTED:
            keys = keys + self._distances(candidates[int(seed_draw * len(candidates))], size)
        differs = values[candidates] != other[candidates]
        keys[differs & (draws[1, 2:] < _SHARE_DIFFERING * size / max(differs.sum(), 1))] = -1.0
        fixed = candidates[np.argsort(keys, kind="stable")[size:]]
        bounds = self._model.bounds.copy()
        bounds[:, fixed] = values[fixed]
        return bounds

    def _distances(self, seed: int, size: int) -> Vector:
        """From each candidate to the seed, in rows that they share, as far as is needed to reach so many."""
        distances = np.full(len(self._model.whole), _UNREACHED)
        distances[seed] = 0
        for step in range(1, _MOST_STEPS + 1):
            reached: Flags = np.bincount(self._rows, distances[self._columns] < step, self._model.rows.size) > 0
            columns = self._columns[reached[self._rows]]
            distances[columns] = np.minimum(distances[columns], step)
            if np.count_nonzero(distances[self.candidates] <= step) >= size:
                break
        return distances[self.candidates]
