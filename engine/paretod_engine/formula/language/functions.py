"""The functions of the formula language."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from paretod_engine.formula.errors import FormulaError
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.builder import Graph
from paretod_engine.formula.graph.nodes import Constant, Node
from paretod_engine.formula.language.indexing import subscript
from paretod_engine.formula.language.operators import axis_last, matrix_product, truth

_SAME_NAME = (f.ABS, f.SQRT, f.EXP, f.LOG, f.LOG2, f.LOG10, f.SIN, f.COS, f.TAN, f.SINH, f.COSH, f.TANH, f.FLOOR)
_UNARY = {function.name: function for function in (*_SAME_NAME, f.CEIL, f.SIGN)}
_UNARY |= {"asin": f.ARCSIN, "acos": f.ARCCOS, "atan": f.ARCTAN, "round": f.RINT, "ln": f.LOG}
_EXTREMES = {"min": f.MINIMUM, "max": f.MAXIMUM}


class _Signature(NamedTuple):
    # Takes the graph and the arguments, and `axis` if the function has one.
    build: Callable[..., Node]
    least: int = 1
    most: int = 1
    has_axis: bool = False


def whole_constant(value: Node, role: str) -> int:
    if not (isinstance(value, Constant) and value.whole and not value.shape):
        raise FormulaError(f"{role} must be a constant whole number")
    return int(value.values)


def _reduced(function: f.Function, graph: Graph, value: Node, axis: int | None) -> Node:
    if axis is None:
        return graph.reduce(function, value)
    return graph.reduce(function, axis_last(graph, value, axis), whole_array=False)


def _mean(graph: Graph, value: Node, axis: int | None) -> Node:
    total = _reduced(f.ADD, graph, value, axis)
    if not (count := value.size if axis is None else value.shape[axis]):
        raise FormulaError("the array is empty")
    return graph.map(f.DIVIDE, total, graph.constant(count))


def _variance(graph: Graph, value: Node, axis: int | None) -> Node:
    mean = _mean(graph, value, axis)
    if axis is not None:
        mean = graph.rearranged(mean, lambda array: np.expand_dims(array, axis))
    return _mean(graph, graph.map(f.SQUARE, graph.map(f.SUBTRACT, value, mean)), axis)


def _norm(graph: Graph, value: Node, axis: int | None) -> Node:
    return graph.map(f.SQRT, _reduced(f.ADD, graph, graph.map(f.SQUARE, value), axis))


def _quantified(function: f.Function, graph: Graph, value: Node, axis: int | None) -> Node:
    if value.size == 0:
        return _reduced(f.ADD if function is f.MAXIMUM else f.MULTIPLY, graph, value, axis)
    return _reduced(function, graph, truth(graph, value), axis)


def _along(graph: Graph, value: Node, axis: int, work: Callable[[Node], Node]) -> Node:
    """Apply what works along the last axis to another."""
    result = work(axis_last(graph, value, axis))
    is_last = axis in (-1, len(value.shape) - 1)
    return result if is_last else graph.rearranged(result, lambda array: np.moveaxis(array, -1, axis))


def _running(function: f.Function, graph: Graph, value: Node, axis: int | None) -> Node:
    if axis is None:
        value, axis = graph.rearranged(value, np.ravel), 0
    return _along(graph, value, axis, lambda moved: graph.scan(function, moved))


def _sort(graph: Graph, value: Node, axis: int | None) -> Node:
    return _along(graph, value, -1 if axis is None else axis, graph.sort)


def _diff(graph: Graph, value: Node, axis: int | None) -> Node:
    def differences(moved: Node) -> Node:
        later, earlier = graph.rearranged(moved, lambda a: a[..., 1:]), graph.rearranged(moved, lambda a: a[..., :-1])
        return graph.map(f.SUBTRACT, later, earlier)

    return _along(graph, value, -1 if axis is None else axis, differences)


def _roll(graph: Graph, value: Node, shift: Node, axis: int | None) -> Node:
    places = whole_constant(shift, "the shift of roll")
    if axis is not None:
        axis_last(graph, value, axis)
    graph.reserve(value.shape, isinstance(value, Constant))
    return graph.rearranged(value, lambda array: np.roll(array, places, axis)) if value.size else value


def _transpose(graph: Graph, value: Node) -> Node:
    graph.reserve(value.shape, isinstance(value, Constant))
    return graph.transposed(value)


def _outer(graph: Graph, left: Node, right: Node) -> Node:
    column = graph.rearranged(left, lambda array: array.reshape(left.size, 1))
    return graph.map(f.MULTIPLY, column, graph.rearranged(right, np.ravel))


def _len(graph: Graph, value: Node) -> Node:
    if not value.shape:
        raise FormulaError("len needs an array, but this is a single number")
    return graph.constant(value.shape[0])


def _clip(graph: Graph, value: Node, lower: Node, upper: Node) -> Node:
    return graph.map(f.MINIMUM, graph.map(f.MAXIMUM, value, lower), upper)


def _dot(graph: Graph, left: Node, right: Node) -> Node:
    return matrix_product(graph, left, right) if left.shape and right.shape else graph.map(f.MULTIPLY, left, right)


def _interp(graph: Graph, value: Node, xs: Node, ys: Node) -> Node:
    if len(xs.shape) != 1 or xs.shape != ys.shape or xs.size < 2:
        raise FormulaError(f"interp needs two lists of one length, 2 or more; got shapes {xs.shape} and {ys.shape}")
    if not (isinstance(xs, Constant) and xs.finite and (np.diff(xs.values) > 0).all()):
        raise FormulaError("the xs of interp(x, xs, ys) must be constants that rise from each to the next")
    if isinstance(ys, Constant):
        return graph.interpolation(value, xs, ys)
    place = graph.interpolation(value, xs, graph.constant(np.arange(xs.size, dtype=np.float64)))
    first = graph.map(f.MINIMUM, graph.map(f.FLOOR, place), graph.constant(xs.size - 2))
    low, high = (subscript(graph, ys, [index]) for index in (first, graph.map(f.ADD, first, graph.constant(1.0))))
    rise = graph.map(f.MULTIPLY, graph.map(f.SUBTRACT, place, first), graph.map(f.SUBTRACT, high, low))
    return graph.map(f.ADD, low, rise)


def _arange(graph: Graph, *arguments: Node) -> Node:
    numbers = [float(a.values) for a in arguments if isinstance(a, Constant) and not a.shape and a.finite]
    if len(numbers) < len(arguments):
        raise FormulaError("arange takes single, constant numbers")
    start, stop, step = (0.0, numbers[0], 1.0) if len(numbers) == 1 else (*numbers, 1.0)[:3]
    if step == 0:
        raise FormulaError("the step of arange cannot be 0")
    length = math.ceil(min(max((stop - start) / step, 0), 1e18))
    graph.reserve((length,), constant=True)
    return graph.constant(start + step * np.arange(length))


def _mapped(function: f.Function, count: int) -> _Signature:
    return _Signature(lambda graph, *values: graph.map(function, *values), count, count)


_OVER_AN_ARRAY: dict[str, Callable[..., Node]] = {
    "sum": functools.partial(_reduced, f.ADD),
    "prod": functools.partial(_reduced, f.MULTIPLY),
    "min": functools.partial(_reduced, f.MINIMUM),
    "max": functools.partial(_reduced, f.MAXIMUM),
    "mean": _mean,
    "var": _variance,
    "std": lambda graph, value, axis: graph.map(f.SQRT, _variance(graph, value, axis)),
    "norm": _norm,
    "any": functools.partial(_quantified, f.MAXIMUM),
    "all": functools.partial(_quantified, f.MINIMUM),
    "cumsum": functools.partial(_running, f.ADD),
    "cummax": functools.partial(_running, f.MAXIMUM),
    "cummin": functools.partial(_running, f.MINIMUM),
    "sort": _sort,
    "diff": _diff,
}
FUNCTIONS = {
    **{name: _mapped(function, 1) for name, function in _UNARY.items()},
    **{name: _Signature(build, has_axis=True) for name, build in _OVER_AN_ARRAY.items()},
    "atan2": _mapped(f.ARCTAN2, 2),
    "where": _mapped(f.WHERE, 3),
    "clip": _Signature(_clip, 3, 3),
    "dot": _Signature(_dot, 2, 2),
    "outer": _Signature(_outer, 2, 2),
    "transpose": _Signature(_transpose),
    "roll": _Signature(_roll, 2, 2, has_axis=True),
    "len": _Signature(_len),
    "interp": _Signature(_interp, 3, 3),
    "arange": _Signature(_arange, 1, 3),
}


def call(graph: Graph, name: str, arguments: Sequence[Node], axis: int | None) -> Node:
    build, least, most, has_axis = FUNCTIONS[name]
    if axis is not None and (not has_axis or (name in _OVER_AN_ARRAY and len(arguments) > 1)):
        raise FormulaError(f"{name} takes no axis here")
    if name in _EXTREMES and len(arguments) > 1:
        return functools.reduce(functools.partial(graph.map, _EXTREMES[name]), arguments)
    if name in _OVER_AN_ARRAY and len(arguments) > 1:
        raise FormulaError(f"{name} takes one array; write {name}([a, b]), or {name}(m, axis=0)")
    if not least <= len(arguments) <= most:
        count = f"{least} to {most} arguments" if least < most else f"{least} argument{'s' * (least > 1)}"
        hints = {"round": "; for two places write round(100 * x) / 100", "log": "; for a base b write log(x) / log(b)"}
        raise FormulaError(f"{name} takes {count}, got {len(arguments)}{hints.get(name, '')}")
    return build(graph, *arguments, axis) if has_axis else build(graph, *arguments)
