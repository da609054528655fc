"""Exact distances to the nearest of many points.

A k-d tree bounds its nodes by boxes along the axes. A slanting front fills little of such a box, so a query from afar
must open most of them. This tree also keeps a box along each node's principal axes, which hugs the front.
"""

import math
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_engine.runtime.jit import helper, kernel

# In more dimensions a turned box costs more than it saves.
MOST_TURNED_DIMENSIONS = 8
_LEAF_SIZE = 32
_QUERIES_BETWEEN_POLLS = 256
# A bound from a turned box is lowered by this share, so that rounding cannot hide the nearest point.
_ROUNDING = 1e-12


class _Tree(NamedTuple):
    """Complete and binary: node i has the children 2i + 1 and 2i + 2. The leaves share the points equally, in order."""

    points: Matrix
    # For each node, its lowest corner and then its highest.
    boxes: Matrix
    # For each node, the turned box's centre and then its half edges. No columns if boxes are not turned.
    turned: Matrix


def nearest_distances(origins: Matrix, targets: Matrix, only_excess: bool = False) -> Vector:
    """The Euclidean distance from each origin to its nearest target.

    With `only_excess`, a coordinate counts only where the target's is the greater, as in IGD+.
    """
    # Scaling by a power of two is exact, and keeps squares from overflowing.
    exponent = math.frexp(max(np.abs(origins).max(), np.abs(targets).max()))[1]
    tree = _build(np.ldexp(targets, -exponent))
    # Sorted queries also find their part of the tree in the cache.
    queries, places = np.unique(np.ldexp(origins, -exponent), axis=0, return_inverse=True)
    floor, parts = 0.0 if only_excess else -math.inf, []
    for start in range(0, len(queries), _QUERIES_BETWEEN_POLLS):
        raise_if_interrupted()
        parts.append(_search(queries[start : start + _QUERIES_BETWEEN_POLLS], *tree, floor))
    distances: Vector = np.ldexp(np.concatenate(parts), exponent)[places.ravel()]
    return distances


def _build(points: Matrix) -> _Tree:
    count, dimensions = points.shape
    depth = ((count - 1) // _LEAF_SIZE).bit_length()
    # Repeating some points fills the leaves, and changes no distance.
    columns = np.resize(points, (math.ceil(count / 2**depth) << depth, dimensions)).T.copy()
    boxes, turned = [], []
    for level in range(depth + 1):
        raise_if_interrupted()
        nodes = columns.reshape(dimensions, 2**level, -1).swapaxes(0, 1)
        low, high = nodes.min(axis=2), nodes.max(axis=2)
        boxes.append(np.hstack([low, high]))
        turned.append(_turned_boxes(nodes) if dimensions <= MOST_TURNED_DIMENSIONS else np.empty((len(nodes), 0)))
        if level < depth:
            widest, size = nodes[np.arange(len(nodes)), (high - low).argmax(axis=1)], nodes.shape[2]
            order = widest.argpartition(size // 2, axis=1) + size * np.arange(len(nodes))[:, None]
            columns = columns.take(order.ravel(), axis=1)
    return _Tree(columns.T.copy(), *(np.ascontiguousarray(np.concatenate(rows)) for rows in (boxes, turned)))


def _turned_boxes(nodes: Matrix) -> Matrix:
    centres = nodes.mean(axis=2, keepdims=True)
    offsets = nodes - centres
    axes = np.linalg.eigh(offsets @ offsets.swapaxes(1, 2))[1].swapaxes(1, 2)
    centres += axes.swapaxes(1, 2) @ _midranges(axes @ offsets)
    # Measured from the centre as it was rounded, so that the box holds every point.
    halves = np.abs(axes @ (nodes - centres)).max(axis=2, keepdims=True)
    halves += _ROUNDING * halves.sum(axis=1, keepdims=True)
    return np.hstack([centres[:, :, 0], (axes * halves).reshape(len(nodes), -1)])


def _midranges(values: Matrix) -> Matrix:
    middles: Matrix = (values.min(axis=2, keepdims=True) + values.max(axis=2, keepdims=True)) / 2
    return middles


@helper
def _bound(queries: Matrix, row: int, boxes: Matrix, turned: Matrix, node: int, floor: float, best: float) -> float:
    """No point of the node has a smaller squared distance. The turned box is skipped if the plain one passes `best`."""
    dimensions, plain = queries.shape[1], 0.0
    for k in range(dimensions):
        gap = max(boxes[node, k] - queries[row, k], min(boxes[node, dimensions + k] - queries[row, k], 0.0), floor)
        plain += gap * gap
    if plain >= best or turned.shape[1] == 0:
        return plain
    # The distance is convex in the target, so it lies above its tangent plane at the centre.
    square = slack = 0.0
    for edge in range(dimensions):
        square += max(turned[node, edge] - queries[row, edge], floor) ** 2
        along = 0.0
        for k in range(dimensions):
            along += max(turned[node, k] - queries[row, k], floor) * turned[node, (edge + 1) * dimensions + k]
        slack += abs(along)
    reach = square * (1 - _ROUNDING) - slack
    return max(plain, reach * (reach / square)) if reach > 0 else plain


@kernel
def _search(queries: Matrix, points: Matrix, boxes: Matrix, turned: Matrix, floor: float) -> Vector:
    """Branch and bound in a k-d tree, depth first and the nearer child first.

    A coordinate's difference counts as at least `floor`. A query takes O(m^2 log n) where the boxes prune well, and
    O(m^2 n) at worst.
    """
    first_leaf = len(boxes) // 2
    leaf_size = len(points) // (first_leaf + 1)
    distances, nodes, bounds = np.empty(len(queries)), np.empty(64, np.int64), np.empty(64)
    for row in range(len(queries)):
        best, top = np.inf, 1
        nodes[0], bounds[0] = 0, 0.0
        while top:
            top -= 1
            node = nodes[top]
            if bounds[top] >= best:
                continue
            if node >= first_leaf:
                start = (node - first_leaf) * leaf_size
                for point in range(start, start + leaf_size):
                    square = 0.0
                    for k in range(queries.shape[1]):
                        square += max(points[point, k] - queries[row, k], floor) ** 2
                    best = min(best, square)
                continue
            for side in range(2):
                nodes[top + side] = 2 * node + 1 + side
                bounds[top + side] = _bound(queries, row, boxes, turned, 2 * node + 1 + side, floor, best)
            if bounds[top] < bounds[top + 1]:
                nodes[top], nodes[top + 1] = nodes[top + 1], nodes[top]
                bounds[top], bounds[top + 1] = bounds[top + 1], bounds[top]
            top += 2
        distances[row] = math.sqrt(best)
    return distances
