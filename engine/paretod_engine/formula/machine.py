"""The kernel that runs every formula.

A program is a list of instructions on scalar registers. Each register holds one number for each of several solutions,
its lanes, so the cost of decoding an instruction is shared and the arithmetic is vectorised.
"""

import math
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Vector
from paretod_engine.runtime.jit import helper, kernel


class Op(IntEnum):
    """An instruction is (op, target, a, b, c). Unless noted, a, b and c are registers."""

    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    MINIMUM = auto()
    MAXIMUM = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    EQUAL = auto()
    NOT_EQUAL = auto()
    WHERE = auto()
    NEGATIVE = auto()
    ABS = auto()
    SQRT = auto()
    FLOOR = auto()
    CEIL = auto()
    RINT = auto()
    # From here the maths library is called for each lane.
    POWER = auto()
    MOD = auto()
    ARCTAN2 = auto()
    SIGN = auto()
    EXP = auto()
    LOG = auto()
    LOG2 = auto()
    LOG10 = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ARCSIN = auto()
    ARCCOS = auto()
    ARCTAN = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    # From here b and c are plain numbers.
    SUM = auto()  # of the b registers listed from operands[a]
    WEIGHTED_SUM = auto()  # the same, each times a weight from constants[c] on
    OFFSET = auto()  # register a as an index into an axis of length b, times the stride c; NaN if there is none such
    CONSTANT_AT = auto()  # constants[b + register a]
    REGISTER_AT = auto()  # the register operands[b + register a]


class Program(NamedTuple):
    code: IndexMatrix
    operands: Indices
    constants: Vector
    # The first registers receive the variables. Those that hold literals are filled once.
    registers: Matrix


@helper
def _arithmetic(op: int, out: Vector, a: Vector, b: Vector, c: Vector, lanes: int) -> None:
    # NaN passes through comparisons, so that they cannot hide a failed evaluation.
    if op == Op.ADD:
        for i in range(lanes):
            out[i] = a[i] + b[i]
    elif op == Op.MULTIPLY:
        for i in range(lanes):
            out[i] = a[i] * b[i]
    elif op == Op.SUBTRACT:
        for i in range(lanes):
            out[i] = a[i] - b[i]
    elif op == Op.DIVIDE:
        for i in range(lanes):
            out[i] = a[i] / b[i]
    elif op == Op.SQRT:
        for i in range(lanes):
            out[i] = math.sqrt(a[i])
    elif op == Op.NEGATIVE:
        for i in range(lanes):
            out[i] = -a[i]
    elif op == Op.ABS:
        for i in range(lanes):
            out[i] = abs(a[i])
    elif op == Op.MINIMUM:
        for i in range(lanes):
            out[i] = a[i] if (a[i] < b[i]) | (a[i] != a[i]) else b[i]
    elif op == Op.MAXIMUM:
        for i in range(lanes):
            out[i] = a[i] if (a[i] > b[i]) | (a[i] != a[i]) else b[i]
    elif op == Op.WHERE:
        for i in range(lanes):
            out[i] = np.nan if a[i] != a[i] else b[i] if a[i] != 0.0 else c[i]
    elif op <= Op.NOT_EQUAL:
        less = 0.0 if op == Op.EQUAL else 1.0
        equal = 1.0 if (op == Op.LESS_EQUAL) | (op == Op.EQUAL) else 0.0
        greater = 1.0 if op == Op.NOT_EQUAL else 0.0
        for i in range(lanes):
            out[i] = less if a[i] < b[i] else greater if a[i] > b[i] else equal if a[i] == b[i] else np.nan
    else:
        for i in range(lanes):
            out[i] = np.floor(a[i]) if op == Op.FLOOR else np.ceil(a[i]) if op == Op.CEIL else np.rint(a[i])


@helper
def _library(op: int, out: Vector, a: Vector, b: Vector, lanes: int) -> None:
    if op == Op.SIN:
        for i in range(lanes):
            out[i] = math.sin(a[i])
    elif op == Op.COS:
        for i in range(lanes):
            out[i] = math.cos(a[i])
    elif op == Op.EXP:
        for i in range(lanes):
            out[i] = math.exp(a[i])
    elif op == Op.POWER:
        for i in range(lanes):
            out[i] = np.nan if a[i] != a[i] or b[i] != b[i] else a[i] ** b[i]
    else:
        for i in range(lanes):
            out[i] = _rare(op, a[i], b[i])


@helper
def _rare(op: int, a: float, b: float) -> float:
    if op == Op.LOG:
        return math.log(a)
    if op == Op.LOG2:
        return math.log2(a)
    if op == Op.LOG10:
        return math.log10(a)
    if op == Op.MOD:
        return a % b
    if op == Op.ARCTAN2:
        return math.atan2(a, b)
    if op == Op.SIGN:
        return 1.0 if a > 0.0 else -1.0 if a < 0.0 else a
    if op == Op.TAN:
        return math.tan(a)
    if op == Op.ARCSIN:
        return math.asin(a)
    if op == Op.ARCCOS:
        return math.acos(a)
    if op == Op.ARCTAN:
        return math.atan(a)
    if op == Op.SINH:
        return math.sinh(a)
    return math.cosh(a) if op == Op.COSH else math.tanh(a)


@helper
def _gather(
    op: int, out: Vector, a: int, b: int, c: int, operands: Indices, constants: Vector, registers: Matrix, lanes: int
) -> None:
    if op <= Op.WEIGHTED_SUM:
        for i in range(lanes):
            out[i] = 0.0
        for term in range(b):
            source = registers[operands[a + term]]
            weight = constants[c + term] if op == Op.WEIGHTED_SUM else 1.0
            for i in range(lanes):
                out[i] += weight * source[i]
        return
    index = registers[a]
    if op == Op.OFFSET:
        for i in range(lanes):
            inside = (index[i] >= -b) & (index[i] < b) & (index[i] == np.floor(index[i]))
            out[i] = (index[i] + (b if index[i] < 0.0 else 0)) * c if inside else np.nan
    elif op == Op.CONSTANT_AT:
        for i in range(lanes):
            out[i] = constants[b + int(index[i])] if index[i] >= 0.0 else np.nan
    else:
        for i in range(lanes):
            out[i] = registers[operands[b + int(index[i])], i] if index[i] >= 0.0 else np.nan


@kernel
def execute(
    code: IndexMatrix, operands: Indices, constants: Vector, registers: Matrix, values: Matrix, outputs: Indices
) -> Matrix:
    """Run a program on each row of `values` and return the registers named in `outputs`."""
    results = np.empty((len(values), len(outputs)))
    for first in range(0, len(values), registers.shape[1]):
        lanes = min(registers.shape[1], len(values) - first)
        block = values[first : first + lanes]
        for variable in range(values.shape[1]):
            register = registers[variable]
            for lane in range(lanes):
                register[lane] = block[lane, variable]
        for line in range(len(code)):
            op, out, a, b, c = code[line, 0], registers[code[line, 1]], code[line, 2], code[line, 3], code[line, 4]
            if op < Op.POWER:
                _arithmetic(op, out, registers[a], registers[b], registers[c], lanes)
            elif op < Op.SUM:
                _library(op, out, registers[a], registers[b], lanes)
            else:
                _gather(op, out, a, b, c, operands, constants, registers, lanes)
        for column in range(len(outputs)):
            register = registers[outputs[column]]
            for lane in range(lanes):
                results[first + lane, column] = register[lane]
    return results
