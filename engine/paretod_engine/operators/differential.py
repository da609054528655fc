"""Differential evolution (Storn, Price 1997), extended to every kind of gene."""

import numpy as np

from paretod_engine.arrays import Flags, IndexMatrix, Matrix, Rng, Vector
from paretod_engine.operators.crossover import cross_order
from paretod_engine.operators.mutation import DEFAULT_ETA, mutate_gene
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import another, below, uniform
from paretod_engine.space import CATEGORY, KIND, LOWER, ORDINAL, PERMUTATION, START, UPPER

# The columns of `donors`: the rows from which a trial vector is made.
TARGET, BASE, PLUS, MINUS = range(4)


@helper
def make_trial(
    rng: Rng,
    layout: Matrix,
    target: Vector,
    base: Vector,
    plus: Vector,
    minus: Vector,
    weight: float,
    rate: float,
    trial: Vector,
    used: Flags,
) -> None:
    """Take each gene, with probability `rate` and at least one, from base + weight (plus - minus)."""
    certain = below(rng, len(trial))
    for column in range(len(trial)):
        lower, upper, kind = layout[LOWER, column], layout[UPPER, column], layout[KIND, column]
        if kind == PERMUTATION:
            if layout[START, column] == column:
                length = int(upper) + 1
                cross_order(rng, base, target, trial, column, length, used)
                if uniform(rng) < weight:
                    mutate_gene(rng, layout, trial, column + below(rng, length), DEFAULT_ETA)
            continue
        gene = base[column] + weight * (plus[column] - minus[column])
        if kind == ORDINAL:
            gene = np.floor(gene + uniform(rng))
        elif kind == CATEGORY:
            # Categories have no distance, only a disagreement, which is passed on.
            gene = plus[column] if plus[column] != minus[column] and uniform(rng) < weight else base[column]
        taken = rate >= 1.0 or (uniform(rng) < rate) | (column == certain)
        trial[column] = min(max(gene, lower), upper) if taken else target[column]


@kernel
def make_trials(rng: Rng, layout: Matrix, genes: Matrix, donors: IndexMatrix, weight: float, rate: float) -> Matrix:
    """A trial vector for each row of `donors`, with binomial crossover (Storn, Price 1997). O(n d)."""
    trials, used = np.empty((len(donors), genes.shape[1])), np.empty(genes.shape[1], np.bool_)
    for row in range(len(donors)):
        target, base = genes[donors[row, TARGET]], genes[donors[row, BASE]]
        plus, minus = genes[donors[row, PLUS]], genes[donors[row, MINUS]]
        make_trial(rng, layout, target, base, plus, minus, weight, rate, trials[row], used)
    return trials


@kernel
def random_donors(rng: Rng, count: int) -> IndexMatrix:
    """DE/rand/1: every member is a target, with three others that differ from it and from each other. O(n) expected."""
    donors = np.empty((count, 4), np.int64)
    for row in range(count):
        base = plus = minus = another(rng, count, row)
        while plus == base:
            plus = another(rng, count, row)
        while (minus == base) | (minus == plus):
            minus = another(rng, count, row)
        donors[row, TARGET], donors[row, BASE] = row, base
        donors[row, PLUS], donors[row, MINUS] = plus, minus
    return donors
