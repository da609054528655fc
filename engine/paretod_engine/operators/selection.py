"""Choosing parents."""

import numpy as np

from paretod_engine.arrays import Indices, Rng, Vector
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import bits

_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)


@helper
def hold_contests(rng: Rng, fitness: Vector, winners: Indices) -> None:
    """Each is between two random members, and the lower fitness wins."""
    size = np.uint64(len(fitness))
    for tournament in range(len(winners)):
        # Each half of one random word draws a member.
        word = bits(rng)
        first, second = ((word >> _HALF) * size) >> _HALF, ((word & _LOW_HALF) * size) >> _HALF
        winners[tournament] = second if fitness[second] < fitness[first] else first


@kernel
def tournament(rng: Rng, fitness: Vector, count: int) -> Indices:
    """The winners of binary tournaments, in which the lower fitness wins. O(count)."""
    winners = np.empty(count, np.int64)
    hold_contests(rng, fitness, winners)
    return winners
