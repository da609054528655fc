"""Points as a Gaussian process sees them."""

import math

import numpy as np

from paretod_engine.arrays import Indices, Matrix
from paretod_engine.space import Space
from paretod_engine.variables import Domain

# Beyond this many lengths, the elements of a variable share one.
_MOST_LENGTHS = 50


class Features:
    """Numbers run from 0 to 1. Any two labels of a choice are equally far apart, and an order is its items' places."""

    def __init__(self, space: Space) -> None:
        self._space = space
        columns, labels, scales, groups = list[int](), list[int](), list[float](), list[int]()
        for variable in space.variables:
            own = [c for c in range(space.size)[space.columns[variable.name]] if space.upper[c] > space.lower[c]]
            shared = variable.domain is Domain.PERMUTATION or space.free_count > _MOST_LENGTHS
            for place, column in enumerate(own):
                is_choice = variable.domain is Domain.CHOICE or variable.unordered
                levels = list(range(int(space.upper[column]) + 1)) if is_choice else [-1]
                group = (groups[-1] + (not shared or place == 0)) if groups else 0
                columns += [column] * len(levels)
                labels += levels
                groups += [group] * len(levels)
                width = space.upper[column] - space.lower[column]
                whole = 1.0 if space.is_real[column] else (width + 1) / width
                scales += [math.sqrt(0.5) if is_choice else whole / math.sqrt(len(own) if shared else 1)] * len(levels)
        self._columns, self._labels = np.array(columns or [0]), np.array(labels or [-1])
        self._scales = np.array(scales or [1.0])
        self.groups: Indices = np.minimum(np.array(groups or [0], np.int64), _MOST_LENGTHS - 1)

    def __call__(self, genes: Matrix) -> Matrix:
        features = self._space.to_unit(genes)[:, self._columns]
        if (self._labels >= 0).any():
            features = np.where(self._labels >= 0, genes[:, self._columns] == self._labels, features)
        return np.ascontiguousarray(features * self._scales)
