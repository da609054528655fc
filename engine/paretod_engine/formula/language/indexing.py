"""Indexing as NumPy does it, by constants and by variables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from paretod_engine.arrays import Integers
from paretod_engine.formula.errors import FormulaError
from paretod_engine.formula.graph.builder import Graph, common_shape
from paretod_engine.formula.graph.nodes import Constant, Node, Shape, positions_in

# None inserts an axis.
Index = Node | slice | None


def subscript(graph: Graph, target: Node, indices: Sequence[Index]) -> Node:
    shape, places = target.shape, [place for place, index in enumerate(indices) if index is not None]
    if len(places) > len(shape):
        raise FormulaError(f"too many indices: the value {f'has shape {shape}' if shape else 'is a single number'}")
    # Where variables index, the key takes element 0, and the lookup adds their offsets.
    key: list[Any] = list(indices)
    varying: list[tuple[int, int, Node]] = []
    lengths = list(shape[len(places) :])
    for axis, place in enumerate(places):
        index = indices[place]
        if isinstance(index, Node):
            key[place] = _fixed_positions(index, shape[axis])
            if not isinstance(index, Constant):
                varying.append((place, axis, index))
        else:
            lengths.append(len(range(shape[axis])[key[place]]))
    picked = common_shape([(), *(index.shape for index in indices if isinstance(index, Node))])
    constant = isinstance(target, Constant) and not varying
    graph.reserve((*picked, *lengths, *[1] * (len(indices) - len(places))), constant)
    if constant:
        return graph.rearranged(target, lambda array: array[tuple(key)])

    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    base = np.asarray(np.broadcast_to(0, shape)[tuple(key)]).copy()
    for grid, stride in zip(np.indices(shape, sparse=True), strides, strict=True):
        base += np.broadcast_to(grid * stride, shape)[tuple(key)]
    if not varying or not base.size:
        return graph.take(target, base)
    spread = [graph.take(index, _spread(index.shape, shape, key, place, axis)) for place, axis, index in varying]
    axes = [axis for _, axis, _ in varying]
    return graph.lookup(target, spread, base, tuple(shape[a] for a in axes), tuple(strides[a] for a in axes))


def _fixed_positions(index: Node, length: int) -> Integers:
    if not index.whole:
        raise FormulaError("an index must be a whole number; use floor or round")
    positions = index.values.astype(np.int64) if isinstance(index, Constant) else np.zeros(index.shape, np.int64)
    outside = (positions < -length) | (positions >= length)
    if outside.any():
        raise FormulaError(f"index {positions[outside][0]} is out of range for {length} elements, counted from 0")
    return positions


def _spread(index: Shape, shape: Shape, key: list[Any], place: int, axis: int) -> Integers:
    """For each element of the result, the element of an index that places it along one axis."""
    own = positions_in(index)
    along_axis = own.reshape([own.size if other == axis else 1 for other in range(len(shape))])
    table = np.broadcast_to(along_axis, (*shape[:axis], own.size, *shape[axis + 1 :]))
    return np.asarray(table[(*key[:place], own, *key[place + 1 :])])
