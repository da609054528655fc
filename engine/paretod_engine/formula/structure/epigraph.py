"""Kinks as constraints: where less is better, max(a, b) can be a new variable that is at least a and at least b."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Matrix
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.elementary import Range
from paretod_engine.formula.graph.nodes import Input, Join, Map, Node, Product, Reduce, Scan, Take, in_order
from paretod_engine.formula.language.constraints import Relation
from paretod_engine.formula.structure.ranges import ranges_of


class Epigraph(NamedTuple):
    objectives: list[Node]
    relations: list[Relation]
    # The original nodes that became variables. Their columns follow the problem's own, in this order.
    kinks: list[Node]


def without_kinks(objectives: Sequence[Node], relations: Sequence[Relation], bounds: Matrix, most: int) -> Epigraph:
    """The same optima, with at most `most` new inequalities. The other kinks stay."""
    nodes = in_order([*objectives, *(relation.excess for relation in relations)])
    if not any(map(_bend, nodes)):
        return Epigraph([*objectives], [*relations], [])
    wishes, kinks, added = _wishes(nodes, objectives, relations, ranges_of(nodes, bounds)), [], []
    numbers, width, new = itertools.count(nodes[-1].number + 1), bounds.shape[1], dict[Node, Node]()
    for node in nodes:
        parts = tuple(new[part] for part in node.inputs)
        new[node] = node if parts == node.inputs else dataclasses.replace(node, inputs=parts)
        rows = parts[0].size if isinstance(node, Reduce) else 2 * node.size
        if not _bend(node) or _bend(node) != wishes[node] or node.whole or rows > most:
            continue
        bound: Node = Input(node.shape, (), width, number=node.number)
        new[node], width, most = bound, width + node.size, most - rows
        kinks.append(node)
        if isinstance(node, Reduce):
            runs = (np.arange(rows) // node.length).reshape(parts[0].shape)
            bound = Take(runs.shape, (bound,), runs, number=next(numbers))
        elif len(parts) == 1:
            parts += (Map(node.shape, parts, f.NEGATIVE, number=next(numbers)),)
        for part in parts:
            sides = (part, bound) if _bend(node) > 0 else (bound, part)
            added.append(Relation(Map(bound.shape, sides, f.SUBTRACT, number=next(numbers)), False))
    kept = [Relation(new[excess], is_equality) for excess, is_equality in relations]
    return Epigraph([new[node] for node in objectives], kept + added, kinks)


def _bend(node: Node) -> int:
    """1 for a kink that opens upwards, and -1 for one that opens downwards."""
    is_kink = isinstance(node, Map | Reduce) and node.function in (f.ABS, f.MAXIMUM, f.MINIMUM)
    return node.function.curvature if is_kink and isinstance(node, Map | Reduce) else 0


def _wishes(
    nodes: Sequence[Node], objectives: Sequence[Node], relations: Sequence[Relation], ranges: dict[Node, Range]
) -> dict[Node, int]:
    """1 where a smaller value never harms, -1 where a larger one never does, and 0 elsewhere."""
    wishes = dict.fromkeys(objectives, 1)
    for excess, is_equality in relations:
        wishes[excess] = 0 if is_equality else wishes.get(excess, 1)
    for node in reversed(nodes):
        for part, trend in zip(node.inputs, _trends(node, ranges), strict=False):
            wish = wishes[node] * trend
            wishes[part] = wish if wishes.get(part, wish) == wish else 0
    return wishes


def _trends(node: Node, ranges: dict[Node, Range]) -> list[int]:
    def sign(part: Node) -> int:
        return 1 if (ranges[part][0] >= 0).all() else -1 if (ranges[part][1] <= 0).all() else 0

    match node:
        case Map(function=f.SUBTRACT):
            return [1, -1]
        case Map(function=f.MULTIPLY):
            return [sign(part) for part in node.inputs[::-1]]
        case Map(function=f.DIVIDE):
            return [sign(node.inputs[1]), 0]
        case Map(function=f.SQUARE):
            return [sign(node.inputs[0])]
        case Map() if node.function.slopes:
            return [node.function.trend] * len(node.inputs)
        case Product():
            return [int(node.matrix.min() >= 0)]
        case Reduce() | Scan():
            return [node.function.trend]
    return [int(isinstance(node, Take | Join))] * len(node.inputs)
