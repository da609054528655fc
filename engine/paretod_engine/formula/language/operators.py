"""The operators of the formula language."""

from collections.abc import Sequence

import numpy as np

from paretod_engine.formula.errors import FormulaError
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.builder import Graph
from paretod_engine.formula.graph.nodes import Constant, Node

_OPERATORS = {
    "+": f.ADD,
    "-": f.SUBTRACT,
    "*": f.MULTIPLY,
    "/": f.DIVIDE,
    "%": f.MOD,
    "<": f.LESS,
    "<=": f.LESS_EQUAL,
    "==": f.EQUAL,
    "!=": f.NOT_EQUAL,
}
_CONNECTIVES = {"and": f.MINIMUM, "or": f.MAXIMUM}
_LARGEST_MULTIPLIED_POWER = 8


def apply_operator(graph: Graph, operator: str, left: Node, right: Node) -> Node:
    if operator == "^":
        return power(graph, left, right)
    if operator == "@":
        return matrix_product(graph, left, right)
    if operator in _CONNECTIVES:
        return graph.map(_CONNECTIVES[operator], truth(graph, left), truth(graph, right))
    if operator in (">", ">="):
        return graph.map(_OPERATORS[operator.replace(">", "<")], right, left)
    if operator == "*" and left is right:
        return graph.map(f.SQUARE, left)
    return graph.map(_OPERATORS[operator], left, right)


def truth(graph: Graph, value: Node) -> Node:
    """1 where the value is not 0."""
    if getattr(value, "function", None) in f.COMPARISONS:
        return value
    return graph.map(f.NOT_EQUAL, value, graph.constant(0.0))


def power(graph: Graph, base: Node, exponent: Node) -> Node:
    if isinstance(exponent, Constant) and not exponent.shape and not isinstance(base, Constant):
        number = float(exponent.values)
        if number == 0.5:
            return graph.map(f.SQRT, base)
        if number == 1:
            return base
        if exponent.whole and 2 <= number <= _LARGEST_MULTIPLIED_POWER:
            square = graph.map(f.SQUARE, power(graph, base, graph.constant(number // 2)))
            return graph.map(f.MULTIPLY, square, base) if number % 2 else square
    return graph.map(f.POWER, base, exponent)


def matrix_product(graph: Graph, left: Node, right: Node) -> Node:
    if not (1 <= len(left.shape) <= 2 and 1 <= len(right.shape) <= 2) or left.shape[-1] != right.shape[0]:
        raise FormulaError(f"shapes {left.shape} and {right.shape} do not fit a matrix product")
    if isinstance(left, Constant) and len(left.shape) == 2:
        return graph.product(left, right)
    if len(right.shape) == 2 and isinstance(flipped := graph.transposed(right), Constant):
        return graph.transposed(graph.product(flipped, graph.transposed(left)))
    # Both get the summed axis last, and the other axes placed as in the product.
    if len(left.shape) == len(right.shape) == 2:
        left = graph.rearranged(left, lambda array: array[:, None, :])
    terms = graph.map(f.MULTIPLY, left, graph.transposed(right))
    with graph.uncounted():
        return graph.reduce(f.ADD, terms, whole_array=False)


def stack(graph: Graph, items: Sequence[Node]) -> Node:
    if len({item.shape for item in items}) > 1:
        raise FormulaError("the items of a list must have one shape")
    return graph.join(items, (len(items), *items[0].shape))


def axis_last(graph: Graph, value: Node, axis: int) -> Node:
    if not -len(value.shape) <= axis < len(value.shape):
        raise FormulaError(f"there is no axis {axis} in shape {value.shape}")
    is_last = axis in (-1, len(value.shape) - 1)
    return value if is_last else graph.rearranged(value, lambda array: np.moveaxis(array, axis, -1))
