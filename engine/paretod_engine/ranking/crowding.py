"""Survival by rank and crowding distance (Deb, Pratap, Agarwal, Meyarivan 2002)."""

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Vector
from paretod_engine.jit import helper, kernel
from paretod_engine.ranking.dominance import sort_into_fronts
from paretod_engine.ranking.least import least_tree, set_key
from paretod_engine.ranking.sorting import order_of, sort_by_key

# The distance of a front's end. Finite, so that infinity is left to mark a removed member.
END = 1e30


@kernel
def _neighbours(objectives: Matrix, front: Indices) -> tuple[IndexMatrix, Vector]:
    """Each member's neighbours below and above it in each objective, or -1, and 1 over each objective's range."""
    count, width = len(front), objectives.shape[1]
    links, scales = np.empty((count, 2 * width), np.int64), np.empty(width)
    keys, order = np.empty(count), np.empty(count, np.int64)
    for column in range(width):
        for place in range(count):
            # A front comes sorted by its first objective, which leaves the second of two in reverse.
            member = count - 1 - place if width == 2 and column == 1 else place
            keys[place], order[place] = objectives[front[member], column], member
        if column > 0 and width > 2:
            sort_by_key(keys, order)
        scales[column] = 1.0 / (keys[-1] - keys[0]) if 1e-300 < keys[-1] - keys[0] < np.inf else 0.0
        for place in range(count):
            links[order[place], 2 * column] = order[place - 1] if place > 0 else -1
            links[order[place], 2 * column + 1] = order[place + 1] if place < count - 1 else -1
    return links, scales


@helper
def _distance(objectives: Matrix, front: Indices, links: IndexMatrix, scales: Vector, member: int) -> float:
    distance = 0.0
    for column in range(len(scales)):
        below, above = links[member, 2 * column], links[member, 2 * column + 1]
        if scales[column] > 0.0:
            if below < 0 or above < 0:
                return END
            distance += (objectives[front[above], column] - objectives[front[below], column]) * scales[column]
    return distance


@kernel
def crowding_distances(objectives: Matrix, front: Indices, keep: int) -> Vector:
    """The crowding distances in a front, after all but `keep` members are removed. Those get infinity.

    The most crowded member goes first, and its neighbours' distances are then renewed (Kukkonen, Deb 2006).
    """
    links, scales = _neighbours(objectives, front)
    distances = np.empty(len(front))
    for member in range(len(front)):
        distances[member] = _distance(objectives, front, links, scales, member)
    if keep >= len(front):
        return distances
    tree = least_tree(distances)
    for _ in range(len(front) - keep):
        removed = tree[1]
        set_key(tree, distances, removed, np.inf)
        for side in range(links.shape[1]):
            if links[removed, side] >= 0:
                links[links[removed, side], side ^ 1] = links[removed, side ^ 1]
        for neighbour in links[removed]:
            if neighbour >= 0:
                set_key(tree, distances, neighbour, _distance(objectives, front, links, scales, neighbour))
    return distances


@kernel
def crowded_survivors(objectives: Matrix, violations: Vector, keep: int, one_by_one: bool) -> tuple[Indices, Vector]:
    """The best `keep` rows, and for each a fitness that is lower for a better rank and then for more room.

    The last front that fits is cut at once, as in NSGA-II, or `one_by_one`, which leaves it more even.
    """
    rows, starts = sort_into_fronts(objectives, violations)
    keep = min(keep, len(rows))
    survivors, fitness, count = np.empty(keep, np.int64), np.empty(keep), 0
    for rank in range(len(starts) - 1):
        front, room = rows[starts[rank] : starts[rank + 1]], keep - count
        if room == 0:
            break
        if len(front) == 1:
            survivors[count], fitness[count] = front[0], rank
            count += 1
            continue
        distances = crowding_distances(objectives, front, room if one_by_one else len(front))
        if len(front) > room and not one_by_one:
            for member in order_of(distances)[: len(front) - room]:
                distances[member] = np.inf
        for member in range(len(front)):
            if distances[member] < np.inf:
                survivors[count], fitness[count] = front[member], rank + 1.0 / (2.0 + distances[member])
                count += 1
    return survivors, fitness
