"""The functions of the formula language."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from paretod_engine.errors import quote, suggest
from paretod_engine.formula.arithmetic import along_last_axis, elementwise, fold, matrix_product, running_total, total
from paretod_engine.formula.machine import Op
from paretod_engine.formula.syntax import FormulaError
from paretod_engine.formula.tape import Tape, Value

_SAME_NAME = ("abs", "sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor")
_UNARY = {name: Op[name.upper()] for name in (*_SAME_NAME, "ceil", "sign")}
_UNARY |= {"asin": Op.ARCSIN, "acos": Op.ARCCOS, "atan": Op.ARCTAN, "round": Op.RINT}
_EXTREMES = {"min": Op.MINIMUM, "max": Op.MAXIMUM}
_OTHER_NAMES = {"ln": "log", "pow": "^", "minimum": "min", "maximum": "max", "if": "where", "range": "arange"}


def _mean(tape: Tape, value: Value) -> Value:
    if value.shape[-1] == 0:
        raise FormulaError("the array is empty")
    return elementwise(tape, Op.DIVIDE, total(tape, value), Value.of(value.shape[-1]))


def _std(tape: Tape, value: Value) -> Value:
    mean = _mean(tape, value)
    deviations = elementwise(tape, Op.SUBTRACT, value, mean.rearranged(mean.array[..., None]))
    return elementwise(tape, Op.SQRT, _mean(tape, elementwise(tape, Op.MULTIPLY, deviations, deviations)))


def _norm(tape: Tape, value: Value) -> Value:
    return elementwise(tape, Op.SQRT, total(tape, elementwise(tape, Op.MULTIPLY, value, value)))


def _clip(tape: Tape, value: Value, lower: Value, upper: Value) -> Value:
    return elementwise(tape, Op.MINIMUM, elementwise(tape, Op.MAXIMUM, value, lower), upper)


def _dot(tape: Tape, left: Value, right: Value) -> Value:
    if left.shape and right.shape:
        return matrix_product(tape, left, right)
    return elementwise(tape, Op.MULTIPLY, left, right)


def _arange(tape: Tape, *arguments: Value) -> Value:
    if not all(value.constant and not value.shape and np.isfinite(value.array) for value in arguments):
        raise FormulaError("arange takes single, constant numbers")
    numbers = [float(value.array) for value in arguments]
    start, stop, step = (0.0, numbers[0], 1.0) if len(numbers) == 1 else (*numbers, 1.0)[:3]
    if step == 0:
        raise FormulaError("the step of arange cannot be 0")
    length = math.ceil(min(max((stop - start) / step, 0), 1e18))
    tape.reserve((length,))
    return Value.of(start + step * np.arange(length))


# Each works along the last axis.
_REDUCTIONS: dict[str, Callable[[Tape, Value], Value]] = {
    "sum": total,
    "prod": lambda tape, value: fold(tape, Op.MULTIPLY, value),
    "min": lambda tape, value: fold(tape, Op.MINIMUM, value),
    "max": lambda tape, value: fold(tape, Op.MAXIMUM, value),
    "mean": _mean,
    "std": _std,
    "norm": _norm,
    "cumsum": running_total,
}
# Each with its least and greatest number of arguments.
_OTHERS: dict[str, tuple[Callable[..., Value], int, int]] = {
    "atan2": (lambda tape, *values: elementwise(tape, Op.ARCTAN2, *values), 2, 2),
    "where": (lambda tape, *values: elementwise(tape, Op.WHERE, *values), 3, 3),
    "clip": (_clip, 3, 3),
    "dot": (_dot, 2, 2),
    "arange": (_arange, 1, 3),
}
FUNCTIONS = (*_UNARY, *_REDUCTIONS, *_OTHERS)


def call(tape: Tape, name: str, arguments: Sequence[Value], axis: int | None) -> Value:
    if name not in FUNCTIONS:
        hint = f"; use '{_OTHER_NAMES[name]}'" if name in _OTHER_NAMES else suggest(name, FUNCTIONS)
        raise FormulaError(f"unknown function {quote(name)}{hint}")
    if name in _REDUCTIONS and len(arguments) == 1:
        result = _REDUCTIONS[name](tape, along_last_axis(arguments[0], axis))
        if name == "cumsum" and axis is not None:
            return result.rearranged(np.moveaxis(result.array, -1, axis))
        return result
    if axis is not None:
        raise FormulaError(f"{name} takes no axis here")
    if name in _EXTREMES:
        return functools.reduce(functools.partial(elementwise, tape, _EXTREMES[name]), arguments)
    if name in _REDUCTIONS:
        raise FormulaError(f"{name} takes one array; write {name}([a, b]), or {name}(m, axis=0)")
    function, least, most = _OTHERS.get(name) or (lambda tape, value: elementwise(tape, _UNARY[name], value), 1, 1)
    if not least <= len(arguments) <= most:
        count = f"{least} to {most} arguments" if least < most else f"{least} argument{'s' * (least > 1)}"
        raise FormulaError(f"{name} takes {count}, got {len(arguments)}")
    return function(tape, *arguments)


def whole_constant(value: Value, role: str) -> int:
    if not (value.constant and value.whole and not value.shape):
        raise FormulaError(f"{role} must be a constant whole number")
    return int(value.array)
