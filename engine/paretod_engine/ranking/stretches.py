"""Thinning a dense front of two objectives so that its best-converged points stay."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix
from paretod_engine.ranking.scaling import unit_scaled

# The front's slope in a stretch is read from this many stretches on each side.
_SLOPE_REACH = 8


def best_of_each_stretch(front: Matrix, count: int) -> Indices:
    """Ascending positions in a distinct, sorted front: its ends, and the most advanced of each of `count` stretches.

    Among close points dominance says little, so they are compared at right angles to the front there. O(n log n).
    """
    first, second = unit_scaled(front).T
    along, height = first - second, first + second
    # A hole counts as no more than a few stretches, so that a broken front keeps as many points as a whole one.
    steps = np.diff(along, prepend=along[0])
    length = np.cumsum(np.minimum(steps, max(2 / count, 20 * np.median(steps))))
    stretches = np.minimum((length * (count / (length[-1] + 1e-300))).astype(np.int64), count - 1)
    before = stretches.searchsorted(stretches - _SLOPE_REACH)
    after = stretches.searchsorted(stretches + _SLOPE_REACH, "right") - 1
    slopes = (height[after] - height[before]) / (along[after] - along[before] + 1e-300)
    order = np.lexsort((height - slopes * along, stretches))
    return np.union1d(order[np.diff(stretches, prepend=-1) > 0], [0, len(front) - 1])
