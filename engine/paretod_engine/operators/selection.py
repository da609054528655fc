"""Choosing parents."""

import numpy as np

from paretod_engine.arrays import Indices, Rng, Vector
from paretod_engine.jit import kernel
from paretod_engine.rng import below


@kernel
def tournament(rng: Rng, fitness: Vector, count: int) -> Indices:
    """The winners of `count` contests between two random members. The lower fitness wins."""
    winners = np.empty(count, np.int64)
    for contest in range(count):
        first, second = below(rng, len(fitness)), below(rng, len(fitness))
        winners[contest] = second if fitness[second] < fitness[first] else first
    return winners
