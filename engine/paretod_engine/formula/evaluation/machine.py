"""The kernel that runs every formula. See `instructions` for what it is told."""

import math

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Vector
from paretod_engine.formula.evaluation.instructions import (
    ELEMENTS,
    END_LINE,
    FIRST_LINE,
    LANE_GROUP,
    LISTED,
    OP,
    TARGET,
    A,
    B,
    C,
    Op,
)
from paretod_engine.formula.evaluation.vector_math import LARGEST_ANGLE, exp, log, multiply_add, turned_sine
from paretod_engine.runtime.jit import helper, parallel_kernel

_STRIP = 64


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
    elif op == Op.ADD_INTO:
        for i in range(lanes):
            out[i] += a[i]
    elif op == Op.SQUARE:
        for i in range(lanes):
            out[i] = a[i] * a[i]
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
    elif op == Op.MULTIPLY_INTO:
        for i in range(lanes):
            out[i] *= a[i]
    elif op == Op.MINIMUM_INTO:
        for i in range(lanes):
            out[i] = a[i] if (a[i] < out[i]) | (a[i] != a[i]) else out[i]
    elif op == Op.MAXIMUM_INTO:
        for i in range(lanes):
            out[i] = a[i] if (a[i] > out[i]) | (a[i] != a[i]) else out[i]
    elif op == Op.COPY:
        for i in range(lanes):
            out[i] = a[i]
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
def _transcendental(op: int, out: Vector, a: Vector, lanes: int) -> None:
    if op == Op.EXP:
        for i in range(lanes):
            out[i] = exp(a[i])
    elif op == Op.LOG:
        for i in range(lanes):
            out[i] = log(a[i])
    else:
        quarter_turns, large = 0 if op == Op.SIN else 1, 0
        for i in range(lanes):
            out[i] = turned_sine(a[i], quarter_turns)
            large += abs(a[i]) > LARGEST_ANGLE
        for i in range(lanes if large else 0):
            if abs(a[i]) > LARGEST_ANGLE:
                out[i] = math.sin(a[i]) if op == Op.SIN else math.cos(a[i])


@helper
def _library(op: int, a: float, b: float) -> float:
    if op == Op.POWER:
        return np.nan if a != a or b != b else a**b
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
def _weighted_sum(out: Vector, terms: Indices, weights: Vector, count: int, registers: Matrix, lanes: int) -> None:
    for i in range(lanes):
        out[i] = 0.0
    # Four terms at a time spare most of the loads and stores of the total.
    for term in range(0, count - 3, 4):
        p, q = registers[np.uint64(terms[term])], registers[np.uint64(terms[term + 1])]
        r, s = registers[np.uint64(terms[term + 2])], registers[np.uint64(terms[term + 3])]
        wp, wq, wr, ws = weights[term], weights[term + 1], weights[term + 2], weights[term + 3]
        for i in range(lanes):
            partial = multiply_add(wq, q[i], multiply_add(wp, p[i], out[i]))
            out[i] = multiply_add(ws, s[i], multiply_add(wr, r[i], partial))
    for term in range(count - count % 4, count):
        source, weight = registers[np.uint64(terms[term])], weights[term]
        for i in range(lanes):
            out[i] = multiply_add(weight, source[i], out[i])


@helper
def _index(
    op: int, out: Vector, index: Vector, b: int, c: int, operands: Indices, constants: Vector, registers: Matrix
) -> None:
    if op == Op.OFFSET:
        for i in range(len(out)):
            inside = (index[i] >= -b) & (index[i] < b) & (index[i] == np.floor(index[i]))
            out[i] = (index[i] + (b if index[i] < 0.0 else 0)) * c if inside else np.nan
    elif op == Op.CONSTANT_AT:
        for i in range(len(out)):
            out[i] = constants[b + int(index[i])] if index[i] >= 0.0 else np.nan
    else:
        for i in range(len(out)):
            out[i] = registers[operands[b + int(index[i])], i] if index[i] >= 0.0 else np.nan


@helper
def _operand(code: IndexMatrix, line: int, column: int, element: int, operands: Indices) -> int:
    start, step = code[line, column], code[line, column + 1]
    operand: int = operands[np.uint64(start + element)] if step == LISTED else start + step * element
    return operand


@helper
def _run_loop(
    code: IndexMatrix, count: int, operands: Indices, constants: Vector, registers: Matrix, lanes: int
) -> None:
    for element in range(count):
        for line in range(len(code)):
            op, out = code[line, OP], registers[np.uint64(_operand(code, line, TARGET, element, operands))]
            a, b = _operand(code, line, A, element, operands), _operand(code, line, B, element, operands)
            c = _operand(code, line, C, element, operands)
            if op == Op.LOAD:
                number = constants[np.uint64(a)]
                for i in range(lanes):
                    out[i] = number
            elif op < Op.EXP:
                _arithmetic(op, out, registers[np.uint64(a)], registers[np.uint64(b)], registers[np.uint64(c)], lanes)
            elif op < Op.POWER:
                _transcendental(op, out, registers[np.uint64(a)], lanes)
            elif op < Op.WEIGHTED_SUM:
                first, second = registers[np.uint64(a)], registers[np.uint64(b)]
                for i in range(lanes):
                    out[i] = _library(op, first[i], second[i])
            elif op == Op.WEIGHTED_SUM:
                _weighted_sum(out, operands[a:], constants[c:], b, registers, lanes)
            else:
                _index(op, out, registers[np.uint64(a)], b, c, operands, constants, registers)


@helper
def _load_variables(block: Matrix, registers: Matrix) -> None:
    """In strips, so that both sides are read and written by whole cache lines. Spare lanes repeat the last row."""
    width = block.shape[1]
    for strip in range(0, width, _STRIP):
        for lane in range(0, registers.shape[1], LANE_GROUP):
            last = len(block) - 1
            for variable in range(strip, min(strip + _STRIP, width)):
                for offset in range(LANE_GROUP):
                    row, column = np.uint64(min(lane + offset, last)), np.uint64(variable)
                    registers[column, np.uint64(lane + offset)] = block[row, column]


@parallel_kernel
def execute(
    code: IndexMatrix,
    loops: IndexMatrix,
    operands: Indices,
    constants: Vector,
    outputs: Indices,
    registers: Matrix,
    values: Matrix,
    results: Matrix,
    load: bool,
) -> None:
    """A vectorised interpreter: runs `loops` on every row of `values`, a block of lanes at a time.

    The variables go to the first registers if `load` is set, and the registers in `outputs` go to `results`. O(n w),
    where w is the program's work for one solution.
    """
    lanes = registers.shape[1]
    for first in range(0, len(values), lanes):
        block = values[first : first + lanes]
        if load:
            _load_variables(block, registers)
        for loop in range(len(loops)):
            body = code[loops[loop, FIRST_LINE] : loops[loop, END_LINE]]
            _run_loop(body, loops[loop, ELEMENTS], operands, constants, registers, lanes)
        for column in range(len(outputs)):
            for lane in range(len(block)):
                results[first + lane, column] = registers[outputs[column], lane]
