"""The functions that work element by element, each declared once: value, derivatives, shape and range."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from paretod_engine.arrays import Floats

# The least and the greatest value of each element.
Range = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Function:
    # That of its instruction in the machine.
    name: str
    numpy: Callable[..., Any]
    # From the result and the arguments, the derivative by each argument. None for a function that moves in steps.
    slopes: Callable[..., tuple[Any, ...]] | None
    # From the arguments' ranges, that of the result. It may be left out where `trend` tells.
    extent: Callable[..., Any] | None = None
    # 1 if it never falls as any argument rises, and -1 if it never rises.
    trend: int = 0
    # 1 if it is convex, and -1 if it is concave.
    curvature: int = 0
    # Where a function of one argument has a value.
    domain: tuple[float, float] = (-math.inf, math.inf)
    # Whether its results are whole numbers always, or where its arguments are.
    whole: Literal["always", "kept", "no"] = "no"
    # Whether finite arguments give a finite result, overflow aside.
    finite: bool = True
    # How many leading arguments pass a NaN on, where NumPy would hide it.
    passes_nan: int = 0

    def __call__(self, *arguments: Floats) -> Floats:
        result: Floats = self.numpy(*arguments)
        if self.passes_nan:
            failed = functools.reduce(np.logical_or, map(np.isnan, arguments[: self.passes_nan]))
            result = np.where(failed, np.nan, result)
        return result

    def range_of(self, *ranges: Range) -> Range:
        if self.extent:
            lower, upper = self.extent(*ranges)
        else:
            ends = [self.numpy(*(np.clip(given[side], *self.domain) for given in ranges)) for side in (0, 1)]
            lower, upper = ends[:: self.trend]
        return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _corners(function: Callable[..., Floats], a: Range, b: Range) -> Range:
    values = [function(x, y) for x in a for y in b]
    return functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)


def _product_range(a: Range, b: Range) -> Range:
    return _corners(lambda x, y: np.where((x == 0) | (y == 0), 0.0, x * y), a, b)


def _quotient_range(a: Range, b: Range) -> Range:
    has_pole = (b[0] <= 0) & (b[1] >= 0)
    return _product_range(a, (np.where(has_pole, -np.inf, 1 / b[1]), np.where(has_pole, np.inf, 1 / b[0])))


def _magnitude_range(a: Range) -> Range:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _power_range(a: Range, b: Range) -> Range:
    lower, upper = _corners(np.power, _magnitude_range(a), b)
    never_negative = (a[0] >= 0) | ((b[0] == b[1]) & (b[0] % 2 == 0))
    return np.where(never_negative, lower, -upper), upper


def _power_slopes(y: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    return np.where(b == 0, 0.0, b * a ** (b - 1)), np.where(a > 0, y * np.log(a), 0.0)


def _order_range(holds: Callable[..., Any]) -> Callable[[Range, Range], Range]:
    return lambda a, b: (1.0 * holds(a[1], b[0]), 1.0 * holds(a[0], b[1]))


def _equality_range(a: Range, b: Range) -> tuple[Any, Any]:
    return 1.0 * ((a[0] == b[1]) & (a[1] == b[0])), 1.0 * ((a[0] <= b[1]) & (b[0] <= a[1]))


def _inequality_range(a: Range, b: Range) -> tuple[Any, Any]:
    surely, perhaps = _equality_range(a, b)
    return 1 - perhaps, 1 - surely


def _within(lower: float, upper: float) -> Callable[..., tuple[float, float]]:
    return lambda *_: (lower, upper)


def _comparison(name: str, numpy: Any, extent: Callable[..., Range]) -> Function:
    return Function(name, lambda a, b: 1.0 * numpy(a, b), None, extent, whole="always", passes_nan=2)


def _logarithm(name: str, numpy: Any, scale: float) -> Function:
    return Function(name, numpy, lambda y, a: (scale / a,), trend=1, curvature=-1, domain=(0, math.inf), finite=False)


ADD = Function("add", np.add, lambda y, a, b: (1.0, 1.0), trend=1, whole="kept")
SUBTRACT = Function(
    "subtract", np.subtract, lambda y, a, b: (1.0, -1.0), lambda a, b: (a[0] - b[1], a[1] - b[0]), whole="kept"
)
MULTIPLY = Function("multiply", np.multiply, lambda y, a, b: (b, a), _product_range, whole="kept")
DIVIDE = Function("divide", np.divide, lambda y, a, b: (1 / b, -y / b), _quotient_range, finite=False)
POWER = Function("power", np.power, _power_slopes, _power_range, whole="kept", finite=False, passes_nan=2)
MOD = Function(
    "mod",
    np.mod,
    lambda y, a, b: (1.0, -np.floor(a / b)),
    lambda a, b: (np.minimum(b[0], 0), np.maximum(b[1], 0)),
    whole="kept",
    finite=False,
)
MINIMUM = Function("minimum", np.minimum, lambda y, a, b: (a < b, a >= b), trend=1, curvature=-1, whole="kept")
MAXIMUM = Function("maximum", np.maximum, lambda y, a, b: (a > b, a <= b), trend=1, curvature=1, whole="kept")
ARCTAN2 = Function(
    "arctan2", np.arctan2, lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)), _within(-math.pi, math.pi)
)
LESS = _comparison("less", np.less, _order_range(np.less))
LESS_EQUAL = _comparison("less_equal", np.less_equal, _order_range(np.less_equal))
EQUAL = _comparison("equal", np.equal, _equality_range)
NOT_EQUAL = _comparison("not_equal", np.not_equal, _inequality_range)
WHERE = Function(
    "where",
    np.where,
    lambda y, c, a, b: (0.0, c != 0, c == 0),
    lambda c, a, b: (np.minimum(a[0], b[0]), np.maximum(a[1], b[1])),
    passes_nan=1,
)
NEGATIVE = Function("negative", np.negative, lambda y, a: (-1.0,), trend=-1, whole="kept")
ABS = Function("abs", np.abs, lambda y, a: (np.sign(a),), _magnitude_range, curvature=1, whole="kept")
SQUARE = Function(
    "square", np.square, lambda y, a: (2 * a,), lambda a: np.square(_magnitude_range(a)), curvature=1, whole="kept"
)
SQRT = Function("sqrt", np.sqrt, lambda y, a: (0.5 / y,), trend=1, curvature=-1, domain=(0, math.inf), finite=False)
EXP = Function("exp", np.exp, lambda y, a: (y,), trend=1, curvature=1, finite=False)
LOG = _logarithm("log", np.log, 1.0)
LOG2 = _logarithm("log2", np.log2, 1 / math.log(2))
LOG10 = _logarithm("log10", np.log10, 1 / math.log(10))
SIN = Function("sin", np.sin, lambda y, a: (np.cos(a),), _within(-1, 1))
COS = Function("cos", np.cos, lambda y, a: (-np.sin(a),), _within(-1, 1))
TAN = Function("tan", np.tan, lambda y, a: (1 + y * y,), _within(-math.inf, math.inf))
ARCSIN = Function("arcsin", np.arcsin, lambda y, a: ((1 - a * a) ** -0.5,), trend=1, domain=(-1, 1), finite=False)
ARCCOS = Function("arccos", np.arccos, lambda y, a: (-((1 - a * a) ** -0.5),), trend=-1, domain=(-1, 1), finite=False)
ARCTAN = Function("arctan", np.arctan, lambda y, a: (1 / (1 + a * a),), trend=1)
SINH = Function("sinh", np.sinh, lambda y, a: (np.cosh(a),), trend=1, finite=False)
COSH = Function(
    "cosh", np.cosh, lambda y, a: (np.sinh(a),), lambda a: np.cosh(_magnitude_range(a)), curvature=1, finite=False
)
TANH = Function("tanh", np.tanh, lambda y, a: (1 - y * y,), trend=1)
FLOOR = Function("floor", np.floor, None, trend=1, whole="always")
CEIL = Function("ceil", np.ceil, None, trend=1, whole="always")
RINT = Function("rint", np.rint, None, trend=1, whole="always")
SIGN = Function("sign", np.sign, None, trend=1, whole="always")

COMPARISONS = (LESS, LESS_EQUAL, EQUAL, NOT_EQUAL)
# What a reduction or a running total by each of these starts from.
IDENTITIES = {ADD: 0.0, MULTIPLY: 1.0, MINIMUM: math.inf, MAXIMUM: -math.inf}
