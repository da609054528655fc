"""Operators of the formula language. What is constant is computed at once, and the rest is recorded."""

import functools
from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Integers
from paretod_engine.formula.machine import Op
from paretod_engine.formula.syntax import FormulaError
from paretod_engine.formula.tape import Tape, Value

_COMPARING = {Op.LESS, Op.LESS_EQUAL, Op.EQUAL, Op.NOT_EQUAL}
_ALWAYS_WHOLE = _COMPARING | {Op.FLOOR, Op.CEIL, Op.RINT, Op.SIGN}
_KEEPS_WHOLE = {Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.MOD, Op.POWER, Op.MINIMUM, Op.MAXIMUM, Op.NEGATIVE, Op.ABS}
_OPERATORS = {
    "+": Op.ADD,
    "-": Op.SUBTRACT,
    "*": Op.MULTIPLY,
    "/": Op.DIVIDE,
    "%": Op.MOD,
    "<": Op.LESS,
    "<=": Op.LESS_EQUAL,
    "==": Op.EQUAL,
    "!=": Op.NOT_EQUAL,
}
_LARGEST_MULTIPLIED_POWER = 8


def apply_operator(tape: Tape, operator: str, left: Value, right: Value) -> Value:
    if operator == "^":
        return power(tape, left, right)
    if operator == "@":
        return matrix_product(tape, left, right)
    if operator in (">", ">="):
        return elementwise(tape, _OPERATORS[operator.replace(">", "<")], right, left)
    return elementwise(tape, _OPERATORS[operator], left, right)


def common_shape(shapes: Sequence[tuple[int, ...]]) -> tuple[int, ...]:
    if len(set(shapes)) == 1:
        return shapes[0]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise FormulaError(f"shapes {' and '.join(map(str, shapes))} do not fit together") from None


def elementwise(tape: Tape, op: Op, *values: Value) -> Value:
    shape = common_shape([value.shape for value in values])
    if all(value.constant for value in values):
        tape.reserve(shape)
        return Value.of(getattr(np, op.name.lower())(*(value.array for value in values)))
    if op is Op.WHERE:
        whole = values[1].whole and values[2].whole
    else:
        whole = op in _ALWAYS_WHOLE or (op in _KEEPS_WHOLE and all(value.whole for value in values))
    return Value(tape.emit(op, shape, *map(tape.registers_of, values)), whole, _stays_linear(op, values))


def _stays_linear(op: Op, values: Sequence[Value]) -> bool:
    if op is Op.MULTIPLY:
        keeps = values[0].constant or values[1].constant
    elif op is Op.DIVIDE:
        keeps = values[1].constant
    elif op is Op.WHERE:
        keeps = values[0].constant
    else:
        keeps = op in (Op.ADD, Op.SUBTRACT, Op.NEGATIVE)
    return keeps and all(value.linear for value in values)


def power(tape: Tape, base: Value, exponent: Value) -> Value:
    if exponent.constant and not exponent.shape and not base.constant:
        number = float(exponent.array)
        if number == 0.5:
            return elementwise(tape, Op.SQRT, base)
        if number == 1:
            return base
        if exponent.whole and 2 <= number <= _LARGEST_MULTIPLIED_POWER:
            half = power(tape, base, Value.of(number // 2))
            square = elementwise(tape, Op.MULTIPLY, half, half)
            return elementwise(tape, Op.MULTIPLY, square, base) if number % 2 else square
    return elementwise(tape, Op.POWER, base, exponent)


def along_last_axis(value: Value, axis: int | None) -> Value:
    """The value with the axis to reduce put last, or flattened if there is none."""
    if axis is None:
        return value.rearranged(value.array.ravel())
    if not -len(value.shape) <= axis < len(value.shape):
        raise FormulaError(f"there is no axis {axis} in shape {value.shape}")
    return value.rearranged(np.moveaxis(value.array, axis, -1))


def total(tape: Tape, value: Value) -> Value:
    """The sum along the last axis."""
    tape.reserve(value.shape)
    if value.constant:
        return Value.of(value.array.sum(axis=-1))
    starts = tape.operands.add(value.array) + _row_starts(value.shape)
    return value.rearranged(tape.emit(Op.SUM, value.shape[:-1], starts, value.shape[-1]))


def fold(tape: Tape, op: Op, value: Value) -> Value:
    """Combine the elements along the last axis, half against half."""
    if value.shape[-1] == 0:
        if op is not Op.MULTIPLY:
            raise FormulaError("the array is empty")
        return Value.of(np.ones(value.shape[:-1]))
    leftovers = []
    while (length := value.shape[-1]) > 1:
        if length % 2:
            leftovers.append(value.rearranged(value.array[..., -1]))
        halves = (value.array[..., : length // 2], value.array[..., length // 2 : length // 2 * 2])
        value = elementwise(tape, op, *map(value.rearranged, halves))
    return functools.reduce(functools.partial(elementwise, tape, op), leftovers, value.rearranged(value.array[..., 0]))


def running_total(tape: Tape, value: Value) -> Value:
    """Cumulative sums along the last axis."""
    tape.reserve(value.shape)
    if value.constant:
        return Value.of(value.array.cumsum(axis=-1))
    sums = value.array.copy()
    sums[..., 1:] = tape.allocate(sums[..., 1:].shape)
    tape.record(Op.ADD, sums[..., 1:], sums[..., :-1], value.array[..., 1:])
    return value.rearranged(sums)


def matrix_product(tape: Tape, left: Value, right: Value) -> Value:
    if not (1 <= len(left.shape) <= 2 and 1 <= len(right.shape) <= 2) or left.shape[-1] != right.shape[0]:
        raise FormulaError(f"shapes {left.shape} and {right.shape} do not fit a matrix product")
    # Both get the summed axis last, and the other axes placed as in the product.
    right = right.rearranged(right.array.T)
    if len(left.shape) == len(right.shape) == 2:
        left = left.rearranged(left.array[:, None, :])
    if left.constant == right.constant:
        return total(tape, elementwise(tape, Op.MULTIPLY, left, right))
    weights, terms = (left, right) if left.constant else (right, left)
    shape = common_shape([left.shape, right.shape])
    tape.reserve(shape)
    term_starts = tape.operands.add(terms.array) + _row_starts(terms.shape)
    weight_starts = tape.constants.add(weights.array) + _row_starts(weights.shape)
    sums = tape.emit(Op.WEIGHTED_SUM, shape[:-1], term_starts, shape[-1], weight_starts)
    return Value(sums, weights.whole and terms.whole, terms.linear)


def stack(tape: Tape, items: Sequence[Value]) -> Value:
    if len({item.shape for item in items}) > 1:
        raise FormulaError("the items of a list must have one shape")
    tape.reserve((len(items), *items[0].shape))
    if all(item.constant for item in items):
        return Value.of(np.stack([item.array for item in items]))
    registers = np.stack([tape.registers_of(item) for item in items])
    return Value(registers, all(item.whole for item in items), all(item.linear for item in items))


def _row_starts(shape: tuple[int, ...]) -> Integers:
    return np.arange(np.prod(shape[:-1], dtype=np.int64)).reshape(shape[:-1]) * shape[-1]
