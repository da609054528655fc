"""Putting objectives on one scale, so that their units do not matter, and distances on that scale."""

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.runtime.jit import helper, kernel


@kernel
def unit_scaled(objectives: Matrix) -> Matrix:
    """Min-max scaling of each column, from 0 to 1. A constant one becomes 0, and a failed evaluation 1. O(n m)."""
    scaled = np.empty(objectives.shape)
    for column in range(objectives.shape[1]):
        least, greatest = np.inf, -np.inf
        for row in range(len(objectives)):
            value = objectives[row, column]
            least = value if value < least else least
            greatest = value if greatest < value < np.inf else greatest
        # Halving first keeps the difference of two huge numbers finite.
        half_span = 0.5 * greatest - 0.5 * least if 0.5 * greatest > 0.5 * least else 1.0
        for row in range(len(objectives)):
            value = objectives[row, column]
            scaled[row, column] = (0.5 * value - 0.5 * least) / half_span if value < np.inf else 1.0
    return scaled


@helper
def squared_distances(columns: Matrix, centre: int, out: Vector) -> None:
    """From one point to all. `columns` has a row for each coordinate, which lets the loops vectorise."""
    for point in range(len(out)):
        out[point] = 0.0
    for axis in range(len(columns)):
        line, own = columns[axis], columns[axis, centre]
        for point in range(len(out)):
            out[point] += (line[point] - own) ** 2
