"""exp, log, sin and cos without branches or calls, so that loops over them use vector instructions.

Each brings its argument near 0 with a constant in several parts (Cody and Waite), and sums a Taylor series there.
They are within three units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from paretod_engine.runtime.jit import helper

# Adding this rounds to a whole number, which then stands in the low bits.
_ROUNDER = 1.5 * 2.0**52
# The leading parts end in zero bits, so that their multiples are exact.
_LN2 = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")
_HALF_PI = float.fromhex("0x1.921fb544p0"), float.fromhex("0x1.0b4611a6p-34"), float.fromhex("0x1.3198a2e037073p-69")
# Beyond this the multiples of those parts are no longer exact.
LARGEST_ANGLE = 1e6
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, 1, -1))
_LOG_SERIES = tuple(2 / (2 * k + 1) for k in range(10, 0, -1))
_SIN_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COS_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SMALLEST_NORMAL = 2.0**-1022


def _reinterpreted(source: Any, target: Any) -> Any:
    def declare(_: Any, value: Any) -> Any:
        return target(source), lambda context, builder, _, given: builder.bitcast(
            given[0], context.get_value_type(target)
        )

    return intrinsic(declare)


_bits, _number = _reinterpreted(types.float64, types.int64), _reinterpreted(types.int64, types.float64)


@intrinsic  # type: ignore[untyped-decorator]
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        from llvmlite import ir

        kind = ir.FunctionType(given[0].type, [given[0].type] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [given[0].type], kind), given)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    """By Horner's rule, highest power first, and written out: an inner loop would stop the outer one vectorising."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        total = builder.extract_value(given[0], 0)
        for place in range(1, len(coefficients)):
            product = builder.fmul(total, given[1], flags=["contract"])
            total = builder.fadd(product, builder.extract_value(given[0], place), flags=["contract"])
        return total

    return types.float64(coefficients, types.float64), generate


@helper
def exp(x: float) -> float:
    x = 710.0 if x > 710.0 else -746.0 if x < -746.0 else x
    shifted = x * (1 / math.log(2)) + _ROUNDER
    k, power = shifted - _ROUNDER, _bits(shifted) - _bits(_ROUNDER)
    r = (x - k * _LN2[0]) - k * _LN2[1]
    near_one = 1.0 + multiply_add(r * r, _polynomial(_EXP_SERIES, r), r)
    # In two steps, each a normal number, so that the product overflows and underflows as it should.
    half = power >> 1
    result: float = near_one * _number((half + 1023) << 52) * _number((power - half + 1023) << 52)
    return result


@helper
def log(x: float) -> float:
    tiny = x < _SMALLEST_NORMAL
    bits = _bits(x * 2.0**54 if tiny else x)
    power = (bits - _SQRT_HALF_BITS) >> 52
    k = (_number(_bits(_ROUNDER) + power) - _ROUNDER) - (54.0 if tiny else 0.0)
    # log(1 + u) is 2 atanh(s). The large terms are added last, and are exact.
    u = _number(bits - (power << 52)) - 1.0
    s, half_square = u / (2.0 + u), 0.5 * u * u
    tail = multiply_add(s, multiply_add(s * s, _polynomial(_LOG_SERIES, s * s), half_square), k * _LN2[1])
    result = k * _LN2[0] + (u - (half_square - tail))
    special = -np.inf if x == 0.0 else np.inf if x > 0.0 else np.nan
    return result if (x > 0.0) & (x < np.inf) else special


@helper
def turned_sine(x: float, quarter_turns: int) -> float:
    """sin(x) for 0 quarter turns, and cos(x) for 1. Only for angles up to LARGEST_ANGLE."""
    shifted = x * (2 / math.pi) + _ROUNDER
    k, quadrant = shifted - _ROUNDER, _bits(shifted) + quarter_turns
    r = ((x - k * _HALF_PI[0]) - k * _HALF_PI[1]) - k * _HALF_PI[2]
    square = r * r
    sine = r if r == 0.0 else multiply_add(r * square, _polynomial(_SIN_SERIES, square), r)
    cosine = multiply_add(square, _polynomial(_COS_SERIES, square), 1.0)
    result: float = _number(_bits(cosine if quadrant & 1 else sine) ^ ((quadrant & 2) << 62))
    return result
