"""Evenly spread points on the unit simplex, used as reference directions and as weights."""

import bisect
import functools
import itertools
import math

import numpy as np

from paretod_engine.arrays import Matrix
from paretod_engine.ranking.thinning import thin


def lattice_size(objectives: int, divisions: int) -> int:
    """The number of points in `lattice`."""
    return math.comb(divisions + objectives - 1, objectives - 1)


@functools.lru_cache(maxsize=8)
def lattice(objectives: int, divisions: int) -> Matrix:
    """All points whose coordinates are multiples of 1 / divisions (Das, Dennis 1998), in lexicographic order."""
    slots = divisions + objectives - 1
    bars = np.array(list(itertools.combinations(range(slots), objectives - 1)), dtype=np.float64)
    return (np.diff(bars, axis=1, prepend=-1, append=slots) - 1) / divisions


def _most_divisions(objectives: int, count: int) -> int:
    return bisect.bisect_right(range(1, count + 1), count, key=lambda divisions: lattice_size(objectives, divisions))


def at_most(objectives: int, count: int) -> Matrix:
    """The finest lattice of at most `count` points. One with no interior gets a second, inner layer if it fits."""
    if objectives == 1:
        return np.ones((1, 1))
    divisions = _most_divisions(objectives, count)
    if divisions == 0:
        return exactly(objectives, count)
    outer = lattice(objectives, divisions)
    inner_divisions = _most_divisions(objectives, count - len(outer))
    if divisions >= objectives or inner_divisions == 0:
        return outer
    return np.concatenate([outer, (lattice(objectives, inner_divisions) + 1 / objectives) / 2])


def exactly(objectives: int, count: int) -> Matrix:
    """`count` points: a lattice if one has that size, and otherwise an even choice from a finer one."""
    if objectives == 1:
        return np.ones((count, 1))
    divisions = _most_divisions(objectives, count)
    if divisions and lattice_size(objectives, divisions) == count:
        return lattice(objectives, divisions)
    finer = lattice(objectives, max(divisions + 1, _most_divisions(objectives, min(20 * count, 20_000))))
    return finer[thin(finer, count)]
