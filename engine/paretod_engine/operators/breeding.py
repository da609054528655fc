"""The whole breeding step in one kernel, since each call from Python costs as much as ten children."""

import numpy as np

from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.operators.crossover import SPARE_SHARES, cross_pairs
from paretod_engine.operators.mutation import mutate_all
from paretod_engine.operators.selection import hold_contests
from paretod_engine.runtime.jit import kernel

# Children are mutated while they are still in the cache. An even number keeps the pairs together.
_BLOCK = 256


@kernel
def breed(
    rng: Rng,
    genes: Matrix,
    fitness: Vector,
    layout: Matrix,
    all_real: bool,
    table: Vector,
    crossover_probability: float,
    mutation_probability: float,
    mutation_eta: float,
) -> Matrix:
    """A child for each member, by binary tournament, simulated binary crossover and polynomial mutation. O(n d)."""
    count, width = genes.shape
    parents, children = np.empty(count, np.int64), np.empty((count, width))
    shares, used = np.empty(width + SPARE_SHARES), np.empty(width, np.bool_)
    hold_contests(rng, fitness, parents)
    for first in range(0, count, _BLOCK):
        pairs, block = parents[first : first + _BLOCK], children[first : first + _BLOCK]
        cross_pairs(rng, layout, all_real, genes, pairs, table, crossover_probability, block, shares, used)
        mutate_all(rng, layout, block, mutation_probability, mutation_eta)
    return children
