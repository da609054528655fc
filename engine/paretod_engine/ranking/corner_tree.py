"""The first front of very many points in four or more objectives, without comparing all pairs."""

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix
from paretod_engine.runtime.jit import helper, kernel

_LEAF = 32


def first_rank(objectives: Matrix, rows: Indices) -> Indices:
    """0 for each of `rows` that no other dominates, and else 1. Of equal rows, only the first gets 0."""
    return search(objectives, rows)[0]


def search(objectives: Matrix, rows: Indices) -> tuple[Indices, int]:
    """Also counts the boxes visited. A k-d tree skips each box whose lowest corner does not dominate the point."""
    count, width = len(rows), objectives.shape[1]
    # Places in each objective's order stand for the values. The sort is stable and the rows are in lexicographic
    # order, so a row dominates or repeats another just when it comes before it in every order.
    places = np.empty((count, width), np.int64)
    for column in range(width):
        places[np.argsort(objectives[rows, column], kind="stable"), column] = np.arange(count)
    order, starts, depth = np.arange(count), np.array([0, count]), 0
    while count > _LEAF << depth:
        boxes = np.repeat(np.arange(1 << depth), np.diff(starts))
        order = order[np.argsort(boxes * count + places[order, depth % width])]
        depth += 1
        starts = np.arange((1 << depth) + 1) * count // (1 << depth)
    places = places[order]
    # Node k has the children 2k and 2k + 1, and the last half of the nodes are leaves.
    levels = [np.minimum.reduceat(places, starts[:-1])]
    while len(levels[-1]) > 1:
        levels.append(np.minimum(levels[-1][::2], levels[-1][1::2]))
    corners = np.concatenate([places[:1], *reversed(levels)])

    # Rounded places are packed into two words, each under a guard bit, so that two subtractions compare them all.
    lanes = (width + 1) // 2
    bits = min(64 // lanes, 32)
    shifts = np.arange(lanes) * bits

    def packed(table: IndexMatrix) -> IndexMatrix:
        rounded = np.pad((table << (bits - 1)) // count, ((0, 0), (0, width % 2)))
        words: IndexMatrix = (rounded.reshape(-1, 2, lanes) << shifts).sum(axis=2)
        return words

    guards = int((np.int64(1) << (shifts + bits - 1)).sum())
    ranks = np.empty(count, np.int64)
    ranks[order], visits = _descend(places, packed(places), packed(corners), starts, guards)
    return ranks, visits


@helper
def _at_most(words: IndexMatrix, row: int, first: int, second: int, guards: int) -> bool:
    return bool((first - words[row, 0]) & (second - words[row, 1]) & guards == guards)


@helper
def _precedes(places: IndexMatrix, row: int, other: int) -> bool:
    misses = 0
    for column in range(places.shape[1]):
        misses += places[row, column] >= places[other, column]
    return misses == 0


@kernel
def _descend(
    places: IndexMatrix, points: IndexMatrix, corners: IndexMatrix, starts: Indices, guards: int
) -> tuple[Indices, int]:
    """A depth-first search of the k-d tree for a dominator of each point. O(m n^2) at worst, if no box is skipped."""
    ranks, leaves, visits = np.zeros(len(points), np.int64), len(starts) - 1, 0
    for point in range(len(points)):
        node, first, second = 1, points[point, 0] | guards, points[point, 1] | guards
        while node and not ranks[point]:
            visits += 1
            if _at_most(corners, node, first, second, guards):
                if node < leaves:
                    node *= 2
                    continue
                for other in range(starts[node - leaves], starts[node - leaves + 1]):
                    if _at_most(points, other, first, second, guards) and _precedes(places, other, point):
                        ranks[point] = 1
            while node & 1:
                node >>= 1
            node += node > 0
    return ranks, visits
