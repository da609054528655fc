"""Choosing parents."""

import numpy as np

from paretod_engine.arrays import Indices, Rng, Vector
from paretod_engine.jit import kernel
from paretod_engine.rng import bits

_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)


@kernel
def tournament(rng: Rng, fitness: Vector, count: int) -> Indices:
    """The winners of `count` contests between two random members. The lower fitness wins."""
    winners, size = np.empty(count, np.int64), np.uint64(len(fitness))
    for contest in range(count):
        # Each half of one random word draws a member.
        word = bits(rng)
        first, second = ((word >> _HALF) * size) >> _HALF, ((word & _LOW_HALF) * size) >> _HALF
        winners[contest] = second if fitness[second] < fitness[first] else first
    return winners
