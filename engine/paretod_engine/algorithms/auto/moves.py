"""Several ways to make a child, each suited to another kind of landscape."""

import math

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Rng, Vector
from paretod_engine.operators.crossover import SPARE_SHARES, blend, draw_shares, settle_discrete
from paretod_engine.operators.differential import make_trial
from paretod_engine.operators.mutation import DEFAULT_ETA, mutate_any_gene, mutate_gene
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import below, normal, uniform
from paretod_engine.solutions import copy_row
from paretod_engine.space import CATEGORY, KIND, LOWER, ORDINAL, PERMUTATION, REAL, UPPER
from paretod_engine.wide_ranges import WIDE

MOVES = range(6)
(
    DIFFERENCE,  # along a difference of members, in all genes: follows valleys whatever their direction
    TOWARDS_BEST,  # the same, while heading for the best of a few members
    FEW_GENES,  # a few genes from that best member, plus a difference: for variables that hardly interact
    CROSSOVER,  # simulated binary crossover, or its like for other genes
    ONE_GENE,  # a step of any scale in one gene: leaves local optima, and polishes
    EXCHANGE,  # opposite changes in two genes: keeps a budget or a count about the same
) = MOVES
# The columns of a family: the rows from which a child is made.
PARENT, PLUS, MINUS, BEST = range(4)
_STEP_DECADES = 3.0


@helper
def _step(rng: Rng, layout: Matrix, child: Vector, column: int) -> None:
    lower, upper = layout[LOWER, column], layout[UPPER, column]
    if layout[KIND, column] != REAL or upper - lower >= WIDE:
        mutate_gene(rng, layout, child, column, DEFAULT_ETA)
        return
    reach = 0.5 * (upper - lower) * math.exp(-math.log(10.0) * _STEP_DECADES * uniform(rng))
    child[column] = min(max(child[column] + reach * normal(rng), lower), upper)


@helper
def _disputed_gene(rng: Rng, child: Vector, plus: Vector, minus: Vector) -> int:
    """Most often a gene on which good solutions disagree, since those on which they agree are probably right."""
    column = below(rng, len(child))
    for _ in range(min(len(child), 64) if uniform(rng) < 0.8 else 0):
        if child[column] != plus[column] or child[column] != minus[column]:
            break
        column = below(rng, len(child))
    return column


@helper
def _exchange(rng: Rng, layout: Matrix, child: Vector, plus: Vector, minus: Vector) -> None:
    first = _disputed_gene(rng, child, plus, minus)
    second = first
    for _ in range(8):
        second = _disputed_gene(rng, child, plus, minus)
        if child[second] != child[first] and layout[KIND, second] == layout[KIND, first]:
            break
    kind, alike = layout[KIND, first], True
    for row in (LOWER, UPPER, KIND):
        alike &= layout[row, first] == layout[row, second]
    if kind == PERMUTATION or not alike:
        mutate_gene(rng, layout, child, first, DEFAULT_ETA)
        mutate_gene(rng, layout, child, second, DEFAULT_ETA)
    elif kind == CATEGORY:
        child[first], child[second] = child[second], child[first]
    else:
        room = min(child[first] - layout[LOWER, first], layout[UPPER, first] - child[second])
        amount = 1.0 if kind == ORDINAL else abs(plus[first] - minus[first]) * uniform(rng)
        child[first] = max(child[first] - min(amount, room), layout[LOWER, first])
        child[second] = min(child[second] + min(amount, room), layout[UPPER, first])


@kernel
def make_children(
    rng: Rng, layout: Matrix, all_real: bool, genes: Matrix, families: IndexMatrix, moves: Indices, table: Vector
) -> Matrix:
    """A child of each family, by differential evolution, crossover or mutation, as `moves` says. O(n d)."""
    width = genes.shape[1]
    children, shares, used = np.empty((len(moves), width)), np.empty(width + SPARE_SHARES), np.empty(width, np.bool_)
    base = np.empty(width)
    for row in range(len(moves)):
        move, child = moves[row], children[row]
        parent, plus, minus = genes[families[row, PARENT]], genes[families[row, PLUS]], genes[families[row, MINUS]]
        best = genes[families[row, BEST]]
        if move <= FEW_GENES:
            weight = 0.3 + 0.5 * uniform(rng)
            rate = 1.0 if move == DIFFERENCE else 0.9 if move == TOWARDS_BEST else 0.15 * uniform(rng)
            for column in range(width):
                base[column] = parent[column]
                if move == TOWARDS_BEST and layout[KIND, column] <= ORDINAL:
                    base[column] += weight * (best[column] - parent[column])
                elif move != DIFFERENCE:
                    base[column] = best[column]
            make_trial(rng, layout, parent, base, plus, minus, weight, rate, child, used)
            if move == DIFFERENCE and uniform(rng) < 0.5:
                mutate_any_gene(rng, layout, child, DEFAULT_ETA)
        elif move == CROSSOVER:
            draw_shares(rng, table, shares)
            blend(layout, parent, plus, shares, child)
            if not all_real:
                settle_discrete(rng, layout, parent, plus, shares, child, used)
            if uniform(rng) < 0.5:
                mutate_any_gene(rng, layout, child, DEFAULT_ETA)
        else:
            copy_row(genes, families[row, PARENT], children, row)
            if move == ONE_GENE:
                _step(rng, layout, child, below(rng, width))
            else:
                _exchange(rng, layout, child, plus, minus)
    return children
