"""Survival by rank and crowding distance (Deb, Pratap, Agarwal, Meyarivan 2002)."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.jit import kernel
from paretod_engine.ranking.dominance import sort_into_fronts
from paretod_engine.ranking.sorting import kth_least, sort_by_key

# The distance of a front's end.
END = 1e30


def crowded_survivors(objectives: Matrix, violations: Vector, keep: int) -> tuple[Indices, Vector]:
    """The best `keep` rows, and for each a fitness that is lower for a better rank and then for more room."""
    return _least_crowded(objectives, *sort_into_fronts(objectives, violations), keep)


@kernel
def _least_crowded(objectives: Matrix, rows: Indices, starts: Indices, keep: int) -> tuple[Indices, Vector]:
    keep, width = min(keep, len(rows)), objectives.shape[1]
    fitness, keys, order = np.zeros(len(rows)), np.empty(len(rows)), np.empty(len(rows), np.int64)
    rank = 0
    while starts[rank] < keep:
        start, end = starts[rank], starts[rank + 1]
        for column in range(width if end - start > 1 else 0):
            for place in range(start, end):
                keys[place], order[place] = objectives[rows[place], column], place
            # A front comes sorted by its first objective, which also sorts the second of two.
            if column > 0 and width > 2:
                sort_by_key(keys[start:end], order[start:end])
            span = abs(keys[end - 1] - keys[start])
            if 1e-300 < span < np.inf:
                fitness[order[start]] = fitness[order[end - 1]] = END
                scale = 1.0 / span
                for place in range(start + 1, end - 1):
                    fitness[order[place]] += abs(keys[place + 1] - keys[place - 1]) * scale
        for place in range(start, end):
            keys[place] = fitness[place] = rank + 1.0 / (2.0 + fitness[place])
        rank += 1
    start, end = starts[rank - 1], starts[rank]
    worst = kth_least(keys[start:end], keep - start - 1)
    tied_places = keep - start
    for place in range(start, end):
        tied_places -= fitness[place] < worst
    count = start
    for place in range(start, end):
        rows[count], value = rows[place], fitness[place]
        fitness[count] = value
        count += (value < worst) | ((value == worst) & (tied_places > 0))
        tied_places -= value == worst
    return rows[:keep], fitness[:keep]
