"""By how much constraints are broken, as nodes of the graph."""

import functools
from collections.abc import Sequence

import numpy as np

from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.builder import Graph
from paretod_engine.formula.graph.nodes import Constant, Join, Map, Node, Product, Reduce, Scan, Take, in_order
from paretod_engine.formula.language.constraints import Relation

# An inequality holds if it is broken by no more than this share of the size of its terms.
ROUNDING = 1e-9
# A tolerance of equalities up to this is meant for rounding alone, so solvers do not spend it.
TOLERANCE_FOR_ROUNDING = 1e-6


def violation(graph: Graph, relations: Sequence[Relation], tolerance: float, sizes: dict[Node, Node]) -> Node:
    """The sum over all elements. An inequality that has its `sizes` is forgiven for rounding."""
    zero, amounts = graph.constant(0.0), []
    for excess, is_equality in relations:
        if is_equality:
            excess = graph.map(f.SUBTRACT, graph.map(f.ABS, excess), graph.constant(tolerance))
        amount = graph.map(f.MAXIMUM, excess, zero)
        if not is_equality and excess in sizes:
            # Strictly, so that an infinite excess is never forgiven.
            forgiven = graph.map(f.LESS, excess, graph.map(f.MULTIPLY, sizes[excess], graph.constant(ROUNDING)))
            amount = graph.map(f.WHERE, forgiven, zero, amount)
        amounts.append(graph.reduce(f.ADD, amount))
    return total(graph, amounts)


def total(graph: Graph, amounts: Sequence[Node]) -> Node:
    """The sum of some single numbers, or 0 for none."""
    if len(amounts) < 2:
        return amounts[0] if amounts else graph.constant(0.0)
    return graph.reduce(f.ADD, graph.join(amounts, (len(amounts),)))


def sizes_of_terms(graph: Graph, relations: Sequence[Relation]) -> dict[Node, Node]:
    """For each inequality that can suffer from rounding: what it would come to if none of its terms cancelled."""
    rounded = [excess for excess, is_equality in relations if not (is_equality or excess.whole)]
    sizes: dict[Node, Node] = {}
    for node in in_order(rounded):
        if not isinstance(node, Constant):
            sizes[node] = _size(graph, node, sizes)
    return {excess: _size_of(graph, excess, sizes) for excess in rounded}


def _size_of(graph: Graph, node: Node, sizes: dict[Node, Node]) -> Node:
    if isinstance(node, Constant) and node not in sizes:
        # An infinite limit is met or missed outright.
        sizes[node] = graph.constant(np.where(np.isfinite(node.values), np.abs(node.values), 0.0))
    return sizes[node]


def _size(graph: Graph, node: Node, sizes: dict[Node, Node]) -> Node:
    of = functools.partial(_size_of, graph, sizes=sizes)
    inputs = node.inputs
    match node:
        case Map(function=f.ADD | f.SUBTRACT):
            return graph.map(f.ADD, *map(of, inputs))
        case Map(function=f.NEGATIVE | f.ABS):
            return of(inputs[0])
        case Map(function=f.MULTIPLY) if any(isinstance(part, Constant) for part in inputs):
            return graph.map(f.MULTIPLY, *map(of, inputs))
        case Map(function=f.DIVIDE):
            return graph.map(f.DIVIDE, of(inputs[0]), graph.map(f.ABS, inputs[1]))
        case Map(function=f.MINIMUM | f.MAXIMUM):
            # Only the side that is taken counts: a large limit on the other must not excuse it.
            return graph.map(f.WHERE, graph.map(f.EQUAL, node, inputs[0]), *map(of, inputs))
        case Map(function=f.WHERE):
            return graph.map(f.WHERE, inputs[0], *map(of, inputs[1:]))
        case Reduce(function=f.ADD):
            return graph.reduce(f.ADD, of(inputs[0]), whole_array=not node.shape)
        case Reduce(function=f.MINIMUM | f.MAXIMUM):
            extreme = graph.rearranged(node, lambda array: array[..., None])
            taken = graph.map(f.WHERE, graph.map(f.EQUAL, inputs[0], extreme), of(inputs[0]), graph.constant(0.0))
            return graph.reduce(f.MAXIMUM, taken, whole_array=not node.shape)
        case Scan(function=f.ADD):
            return graph.scan(f.ADD, of(inputs[0]))
        case Product():
            return graph.absolute_product(node, of(inputs[0]))
        case Take():
            return graph.take(of(inputs[0]), node.positions)
        case Join():
            return graph.join([of(part) for part in inputs], node.shape)
    return graph.map(f.ABS, node)
