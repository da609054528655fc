"""Crossover: simulated binary for numbers, uniform for categories, order crossover for permutations."""

import functools

import numpy as np

from paretod_engine.arrays import Flags, Indices, Matrix, Rng, Vector
from paretod_engine.runtime.jit import helper
from paretod_engine.runtime.prefetch import AHEAD, prefetch_row
from paretod_engine.runtime.rng import below, bits, uniform
from paretod_engine.solutions import copy_row
from paretod_engine.space import CATEGORY, KIND, LOWER, ORDINAL, PERMUTATION, START, UPPER

_TABLE_BITS = 12
_DRAWS_PER_WORD = 64 // _TABLE_BITS
SPARE_SHARES = _DRAWS_PER_WORD - 1


@functools.lru_cache(maxsize=16)
def blend_table(eta: float) -> Vector:
    """Equally likely shares w of simulated binary crossover (Deb, Agrawal 1995): a child is a + w (b - a).

    Looking a quantile up replaces a power and three draws for every gene. Half of the entries are 0, leaving the gene
    uncrossed, and half of the rest hand it to the other child.
    """
    count = 1 << (_TABLE_BITS - 2)
    quantiles = (np.arange(count) + 0.5) / count
    spread = np.where(quantiles < 0.5, 2 * quantiles, 0.5 / (1 - quantiles)) ** (1 / (eta + 1))
    return np.concatenate([np.zeros(2 * count), (1 - spread) / 2, (1 + spread) / 2])


@helper
def draw_shares(rng: Rng, table: Vector, shares: Vector) -> None:
    """Fill `shares` from a blend table, except perhaps for its last SPARE_SHARES places."""
    for first in range(0, len(shares) - _DRAWS_PER_WORD + 1, _DRAWS_PER_WORD):
        word = bits(rng)
        for offset in range(_DRAWS_PER_WORD):
            entry = (word >> np.uint64(offset * _TABLE_BITS)) & np.uint64((1 << _TABLE_BITS) - 1)
            shares[np.uint64(first + offset)] = table[entry]


@helper
def blend(layout: Matrix, own: Vector, mate: Vector, shares: Vector, child: Vector) -> None:
    """Move each gene by its share of the way to the mate's, within the bounds."""
    lower, upper = layout[LOWER], layout[UPPER]
    for j in range(len(child)):
        gene = own[j] + shares[j] * (mate[j] - own[j])
        gene = gene if gene > lower[j] else lower[j]
        child[j] = gene if gene < upper[j] else upper[j]


@helper
def cross_order(rng: Rng, own: Vector, mate: Vector, child: Vector, start: int, length: int, used: Flags) -> None:
    """Keep a stretch of one parent in place, and fill the other places in the other parent's order."""
    left, right = below(rng, length), below(rng, length)
    left, right = start + min(left, right), start + max(left, right)
    for item in range(length):
        used[item] = False
    for column in range(left, right + 1):
        child[column] = own[column]
        used[int(own[column])] = True
    place = start
    for column in range(start, start + length):
        if not used[int(mate[column])]:
            place = right + 1 if place == left else place
            child[place] = mate[column]
            place += 1


@helper
def settle_discrete(
    rng: Rng, layout: Matrix, own: Vector, mate: Vector, shares: Vector, child: Vector, used: Flags
) -> None:
    """Redo, after `blend`, the genes that are not real."""
    for column in range(len(child)):
        kind = layout[KIND, column]
        if kind == ORDINAL:
            child[column] = np.rint(child[column]) + 0.0
        elif kind == CATEGORY:
            child[column] = own[column] if shares[column] == 0.0 else mate[column]
        elif kind == PERMUTATION and layout[START, column] == column:
            cross_order(rng, own, mate, child, column, int(layout[UPPER, column]) + 1, used)


@helper
def cross_pairs(
    rng: Rng,
    layout: Matrix,
    all_real: bool,
    genes: Matrix,
    parents: Indices,
    table: Vector,
    probability: float,
    children: Matrix,
    shares: Vector,
    used: Flags,
) -> None:
    """One child for each of `parents`, which mate in consecutive pairs. An odd one out mates with the first."""
    count = len(parents)
    for first in range(0, count, 2):
        crossed = uniform(rng) < probability
        if crossed:
            draw_shares(rng, table, shares)
        for place in range(first, min(first + 2, count)):
            prefetch_row(genes, parents[min(place + AHEAD, count - 1)])
            if crossed:
                own, mate = genes[parents[place]], genes[parents[place ^ 1 if place ^ 1 < count else 0]]
                blend(layout, own, mate, shares, children[place])
                if not all_real:
                    settle_discrete(rng, layout, own, mate, shares, children[place], used)
            else:
                copy_row(genes, parents[place], children, place)
