"""Survival by rank and crowding distance (Deb, Pratap, Agarwal, Meyarivan 2002)."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.ranking.dominance import group_fronts, rank_two_until, sort_into_fronts
from paretod_engine.ranking.sorting import feasible_in_order, kth_least, sort_by_key
from paretod_engine.runtime.jit import kernel
from paretod_engine.solutions import Solutions, take_rows

# The distance of a front's end.
END = 1e30


def crowded_survivors(objectives: Matrix, violations: Vector, keep: int) -> tuple[Indices, Vector]:
    """The best `keep` rows, and for each a fitness that is lower for a better rank and then for more room."""
    return _least_crowded(objectives, *sort_into_fronts(objectives, violations), keep)


def crowded_merge(members: Solutions, newcomers: Solutions, keep: int) -> tuple[Solutions, Vector]:
    """The survivors of both, and their fitness."""
    if members.objectives.shape[1] <= 2:
        genes, objectives, violations, fitness = merge_two_objectives(*members, *newcomers, keep)
        return Solutions(genes, objectives, violations), fitness
    survivors, fitness = crowded_survivors(*members.joint_scores(newcomers), keep)
    return members.take_joint(newcomers, survivors), fitness


@kernel
def _least_crowded(objectives: Matrix, rows: Indices, starts: Indices, keep: int) -> tuple[Indices, Vector]:
    """NSGA-II's survival by crowding distance (Deb and others 2002), with quickselect in the last front.

    O(m n log n).
    """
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


@kernel
def merge_two_objectives(
    genes: Matrix,
    objectives: Matrix,
    violations: Vector,
    more_genes: Matrix,
    more_objectives: Matrix,
    more_violations: Vector,
    keep: int,
) -> tuple[Matrix, Matrix, Vector, Vector]:
    """NSGA-II's whole survival step for one or two objectives.

    The parts are so quick that calling each from Python would double their time. O(n log n + n d).
    """
    count, width = len(genes), objectives.shape[1]
    all_objectives, all_violations = np.empty((count + len(more_genes), width)), np.empty(count + len(more_genes))
    for row in range(len(all_violations)):
        is_member = row < count
        all_violations[row] = violations[row] if is_member else more_violations[row - count]
        all_objectives[row, 0] = objectives[row, 0] if is_member else more_objectives[row - count, 0]
        all_objectives[row, -1] = objectives[row, -1] if is_member else more_objectives[row - count, -1]
    feasible = feasible_in_order(all_objectives, all_violations, 0.0)
    rows, starts = group_fronts(feasible, rank_two_until(all_objectives, feasible, keep), all_violations)
    survivors, fitness = _least_crowded(all_objectives, rows, starts, keep)
    taken = take_rows(genes, objectives, violations, more_genes, more_objectives, more_violations, survivors)
    return taken[0], taken[1], taken[2], fitness
