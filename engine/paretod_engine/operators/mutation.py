"""Mutation, suited to each kind of gene."""

import math

import numpy as np

from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import another, below, uniform
from paretod_engine.space import CATEGORY, KIND, LOWER, ORDINAL, PERMUTATION, START, UPPER
from paretod_engine.wide_ranges import REACH, WIDE

DEFAULT_ETA = 20.0


@helper
def polynomial_step(rng: Rng, eta: float) -> float:
    """A step in (-1, 1) from Deb's polynomial distribution."""
    draw = 2.0 * uniform(rng) - 1.0
    return math.copysign(1.0 - math.exp(math.log(abs(draw)) / (eta + 1.0)), draw)


@helper
def step_by_magnitude(rng: Rng, value: float, span: float) -> float:
    """A step from a thousandth of the value's size to ten times it. Now and then it has any size, or heads for zero."""
    move, size = uniform(rng), abs(value)
    if move < 0.15:
        return -value * (1.0 - (2.0 * uniform(rng) - 1.0) * math.exp(-14.0 * uniform(rng)))
    if move < 0.4 or size == 0.0:
        size = math.exp(-14.0 + 28.0 * uniform(rng))
    else:
        size *= math.exp(-7.0 + 9.3 * uniform(rng))
    return math.copysign(min(size, span), uniform(rng) - 0.5)


@helper
def rearrange(rng: Rng, row: Vector, place: int, other: int) -> None:
    """Change a permutation between two places: reverse the stretch, move one item across it, or swap its ends."""
    move = uniform(rng)
    if move < 0.5:
        left, right = min(place, other), max(place, other)
        for offset in range((right - left + 1) // 2):
            row[left + offset], row[right - offset] = row[right - offset], row[left + offset]
    elif move < 0.75:
        step = 1 if other > place else -1
        for column in range(place, other, step):
            row[column], row[column + step] = row[column + step], row[column]
    else:
        row[place], row[other] = row[other], row[place]


@helper
def mutate_gene(rng: Rng, layout: Matrix, row: Vector, column: int, eta: float) -> None:
    """Change one gene in place, in the way of its kind. A permutation changes in other places too."""
    lower, upper, kind = layout[LOWER, column], layout[UPPER, column], layout[KIND, column]
    if lower == upper:
        return
    if kind == PERMUTATION:
        start = int(layout[START, column])
        rearrange(rng, row, column, start + another(rng, int(upper) + 1, column - start))
    elif kind == CATEGORY:
        row[column] = another(rng, int(upper) + 1, int(row[column]))
    else:
        span = upper - lower
        if span >= WIDE and (span >= REACH or uniform(rng) < 0.5):
            step = step_by_magnitude(rng, row[column], span)
        else:
            step = polynomial_step(rng, eta) * span
        if kind == ORDINAL:
            step = math.copysign(max(1.0, np.rint(abs(step))), step)
            if row[column] == (upper if step > 0.0 else lower):
                step = -step
        row[column] = min(max(row[column] + step, lower), upper)


@helper
def mutate_any_gene(rng: Rng, layout: Matrix, row: Vector, eta: float) -> None:
    """Mutate one gene, drawn from those that are not fixed."""
    column = below(rng, len(row))
    for _ in range(len(row)):
        if layout[LOWER, column] < layout[UPPER, column]:
            break
        column = below(rng, len(row))
    mutate_gene(rng, layout, row, column, eta)


@helper
def mutate_all(rng: Rng, layout: Matrix, genes: Matrix, probability: float, eta: float) -> None:
    """Mutate each gene with the given probability, in place. Drawing the gaps between them spares a draw per gene."""
    if probability <= 0.0:
        return
    width = genes.shape[1]
    gap_scale = 1.0 / math.log1p(-probability)
    row, column = 0, -1
    while True:
        column += 1 + int(min(math.log(1.0 - uniform(rng)) * gap_scale, 1e15))
        passed = int(column / width)
        row, column = row + passed, column - passed * width
        if row >= len(genes):
            return
        mutate_gene(rng, layout, genes[row], column, eta)


@kernel
def mutate(rng: Rng, layout: Matrix, genes: Matrix, probability: float, eta: float) -> None:
    """Polynomial mutation, or its like for other genes, in place. By geometric skips: O(1) for each gene changed."""
    mutate_all(rng, layout, genes, probability, eta)


def default_probability(free_genes: int) -> float:
    """One gene in a solution, on average."""
    return 1.0 / max(free_genes, 2)
