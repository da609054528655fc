"""Units in which a model's typical numbers are near 1, since the tolerances of HiGHS are absolute."""

from fractions import Fraction
from math import lcm

import numpy as np

from paretod_engine.arrays import Floats, Integers, Vector
from paretod_engine.linear.model import LinearModel

# Numbers within this many doublings of 1 are left as they are.
_HARMLESS = 7
_PASSES = 4
_LARGEST_DENOMINATOR, _MOST_STEPS = 10**6, 1e12


def scales_of(model: LinearModel) -> tuple[Vector, Vector]:
    """Powers of two: what each row is multiplied by, and the unit of each column. Whole columns keep theirs."""
    rows, width = model.rows, len(model.whole)
    sides = abs(model.row_bounds - rows.constants)
    limits = np.where(np.isfinite(sides), sides, 0.0).max(axis=0, initial=0.0)
    # A row's limit counts as one more entry, in a column that cannot be scaled.
    owners = np.concatenate([rows.owners, np.flatnonzero(limits)])
    columns = np.concatenate([rows.columns, np.full(np.count_nonzero(limits), width)])
    sizes = np.log2(np.maximum(abs(np.concatenate([rows.coefficients, limits[limits > 0]])), 1e-300))
    reach = np.log2(np.maximum(abs(model.bounds).max(axis=0), 1e-300))
    free = np.append(~model.whole & (model.bounds[0] < model.bounds[1]), False)
    ceiling = np.append(np.where(free[:-1], reach, 0.0), 0.0)
    by_row, by_column = np.zeros(rows.size), np.minimum(ceiling, 0.0)
    for _ in range(_PASSES):
        by_row = -_means(owners, sizes + by_column[columns], rows.size)
        means = _means(columns, sizes + by_row[owners], width + 1)
        by_column = np.minimum(np.where(free, -means, 0.0), ceiling)
    by_column = _worth_it(by_column)
    by_row = -_means(owners, sizes + by_column[columns], rows.size)
    # A row is scaled down only as far as leaves its smallest entry well above the tolerance.
    least = np.full(rows.size, np.inf)
    np.minimum.at(least, owners, sizes + by_column[columns])
    return np.exp2(_worth_it(np.maximum(by_row, np.minimum(-least, 0.0)))), np.exp2(by_column[:-1])


def _means(groups: Integers, values: Vector, count: int) -> Vector:
    means: Vector = np.bincount(groups, values, count) / np.bincount(groups, None, count).clip(1)
    return means


def _worth_it(doublings: Vector) -> Vector:
    return np.where(abs(doublings) > _HARMLESS, np.rint(doublings), 0.0)


def cost_scale(costs: Vector) -> float:
    """A power of two that lifts the small costs well above the tolerances, as far as the largest allows."""
    sizes = abs(costs[costs != 0])
    if not len(sizes):
        return 1.0
    small = np.partition(sizes, len(sizes) // 10)[len(sizes) // 10]
    return float(np.exp2(np.rint(np.log2(min(16 / small, 1e11 / sizes.max())))))


def steps_of(model: LinearModel) -> Vector:
    """For each objective, a step of which all differences between its values are multiples, or 0 if there is none."""
    whole = model.always_whole
    varies = model.bounds[0] < model.bounds[1]
    return np.array([_step(c[varies & (c != 0)]) if whole[varies & (c != 0)].all() else 0.0 for c in model.costs])


def _step(costs: Floats) -> float:
    if not len(costs):
        return 1.0
    sizes, multiple = np.unique(abs(costs)), 1
    ratios = sizes / sizes[0]
    while multiple <= _LARGEST_DENOMINATOR and multiple * ratios[-1] < _MOST_STEPS:
        counts = ratios * multiple
        off = np.flatnonzero(abs(counts - np.rint(counts)) > 1e-14 * counts)
        if not len(off):
            return float(sizes[0] / multiple)
        wider = lcm(multiple, Fraction(ratios[off[0]]).limit_denominator(_LARGEST_DENOMINATOR).denominator)
        if wider == multiple:
            break
        multiple = wider
    return 0.0
