"""Small changes to the discrete part of a solution."""

import numpy as np

from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.runtime.rng import uniforms
from paretod_engine.space import Space
from paretod_engine.variables import Domain


def neighbours_of(rng: Rng, space: Space, genes: Vector, count: int) -> Matrix:
    """Steps, jumps, transfers and swaps, drawn at random, so some repeat.

    A swap takes along the same elements of each real variable of the same size: an asset's weight goes with its place.
    """
    columns = space.free_discretes
    owners = [variable for variable in space.variables for _ in range(variable.size)]
    reals = [variable for variable in space.variables if variable.domain is Domain.REAL]
    changed = np.tile(genes, (count, 1))
    for row, draws in zip(changed, uniforms(rng, count, 5).tolist(), strict=True):
        place, partner, move, size, again = draws
        first = columns[int(place * len(columns))]
        variable = owners[first]
        start, is_order = space.columns[variable.name].start, variable.domain is Domain.PERMUTATION
        length = variable.row_length if is_order else variable.size
        block = first - (first - start) % length
        unlike = block + np.flatnonzero(genes[block : block + length] != genes[first])
        step = 1 if size < 0.5 else -1
        if is_order or (move < 0.45 and len(unlike)):
            second = unlike[int(partner * len(unlike))]
            companions = [space.columns[real.name].start for real in reals if real.size == variable.size]
            for shift in [0, *(other - start for other in companions if again < 0.85)]:
                row[first + shift], row[second + shift] = row[second + shift], row[first + shift]
        elif move < 0.7:
            row[first] += step
            is_within = length > 1 and again < 0.7
            second = block + int(partner * length) if is_within else columns[int(partner * len(columns))]
            if owners[second].domain is not Domain.PERMUTATION:
                row[second] += step if again > 0.85 else -step
        else:
            row[first] += step * np.floor((space.upper[first] - space.lower[first] + 1) ** (partner * (move > 0.85)))
    return np.clip(changed, space.lower, space.upper)
