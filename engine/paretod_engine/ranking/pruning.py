"""Removing the most crowded member of a front one at a time (Kukkonen, Deb 2006), which leaves it more even."""

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Vector
from paretod_engine.ranking.dominance import split_at_last_front
from paretod_engine.ranking.sorting import order_of
from paretod_engine.ranking.tournament_tree import build_tree, set_key
from paretod_engine.runtime.jit import helper, kernel

# The distance of a front's end. Finite, so that infinity is left to mark a removed member.
_END = 1e30


def pruned_survivors(objectives: Matrix, violations: Vector, keep: int) -> Indices:
    """The best `keep` rows: whole fronts, and what is left of the last after pruning."""
    settled, last = split_at_last_front(objectives, violations, keep)
    if len(settled) + len(last) > keep:
        last = last[prune(objectives.take(last, 0), keep - len(settled))]
    return np.concatenate((settled, last))


def prune(front: Matrix, keep: int) -> Indices:
    """The positions of the `keep` rows that remain."""
    return _prune(front, np.array([order_of(column) for column in np.ascontiguousarray(front.T)]), keep)


@helper
def _distance(front: Matrix, links: IndexMatrix, scales: Vector, member: int) -> float:
    distance = 0.0
    for column in range(len(scales)):
        below, above = links[member, 2 * column], links[member, 2 * column + 1]
        if scales[column] > 0.0:
            if below < 0 or above < 0:
                return _END
            distance += (front[above, column] - front[below, column]) * scales[column]
    return distance


@kernel
def _prune(front: Matrix, orders: IndexMatrix, keep: int) -> Indices:
    """Pruning by crowding distance (Kukkonen, Deb 2006), with linked lists and a tournament tree.

    O(m n (m + log n)).
    """
    count, width = front.shape
    # Each member's neighbours below and above it in each objective, or -1.
    links, scales = np.empty((count, 2 * width), np.int64), np.empty(width)
    for column in range(width):
        span = front[orders[column, -1], column] - front[orders[column, 0], column]
        scales[column] = 1.0 / span if 1e-300 < span < np.inf else 0.0
        for place in range(count):
            links[orders[column, place], 2 * column] = orders[column, place - 1] if place > 0 else -1
            links[orders[column, place], 2 * column + 1] = orders[column, place + 1] if place < count - 1 else -1
    distances, tree = np.empty(count), np.empty(2 * count, np.int64)
    for member in range(count):
        distances[member] = _distance(front, links, scales, member)
    build_tree(tree, distances)
    for _ in range(count - keep):
        removed = tree[1]
        set_key(tree, distances, removed, np.inf)
        for side in range(2 * width):
            if links[removed, side] >= 0:
                links[links[removed, side], side ^ 1] = links[removed, side ^ 1]
        for side in range(2 * width):
            neighbour = links[removed, side]
            if neighbour >= 0:
                set_key(tree, distances, neighbour, _distance(front, links, scales, neighbour))
    kept = 0
    for member in range(count):
        tree[kept] = member
        kept += distances[member] < np.inf
    return tree[:kept]
