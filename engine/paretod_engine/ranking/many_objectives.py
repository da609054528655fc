"""Pareto ranks in four or more objectives."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from paretod_engine.arrays import IndexMatrix, Indices, Matrix
from paretod_engine.ranking.sorting import order_of
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.solutions import same_row

# Possible dominators are taken this many words of bits at a time, which bounds the memory.
_WORDS = 8


def rank(objectives: Matrix, rows: Indices) -> Indices:
    """All pairs, 64 at a time: a row's dominators are the earlier rows that also precede it in every other order.

    The sorts are stable, so an earlier row with an equal value does precede it. O(m n^2 / 64), plus a step for each
    dominated pair.
    """
    columns = np.ascontiguousarray(objectives.take(rows, 0).T[1:])
    return _rank_by_orders(objectives, rows, np.array([order_of(column) for column in columns]))


@helper
def _highest_rank(dominators: Indices, first: int, ranks: Indices) -> int:
    highest = -1
    for index in range(_WORDS):
        word = dominators[index]
        while word != 0:
            highest = max(highest, ranks[first + 64 * index + trailing_zeros(word)])
            word &= word - 1
    return highest


@kernel
def _rank_by_orders(objectives: Matrix, rows: Indices, orders: IndexMatrix) -> Indices:
    """Non-dominated sorting by intersecting bit sets. O(m n^2 / 64), plus a step for each dominated pair."""
    count = len(rows)
    ranks, dominators, passed = (
        np.zeros(count, np.int64),
        np.empty((count, _WORDS), np.int64),
        np.empty(_WORDS, np.int64),
    )
    for first in range(0, count, 64 * _WORDS):
        for column in range(-1, len(orders)):
            for index in range(_WORDS):
                passed[index] = 0
            for position in range(count):
                place = position if column < 0 else orders[column, position]
                for index in range(_WORDS):
                    dominators[place, index] = passed[index] & (-1 if column < 0 else dominators[place, index])
                if first <= place < first + 64 * _WORDS:
                    passed[(place - first) >> 6] |= 1 << ((place - first) & 63)
        for place in range(max(first, 1), count):
            if same_row(objectives, rows[place], rows[place - 1]):
                ranks[place] = ranks[place - 1]
            else:
                ranks[place] = max(ranks[place], 1 + _highest_rank(dominators[place], first, ranks))
    return ranks
