"""Indexing as NumPy does it, by constants and by variables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from paretod_engine.arrays import Integers
from paretod_engine.formula.arithmetic import common_shape
from paretod_engine.formula.machine import Op
from paretod_engine.formula.syntax import FormulaError
from paretod_engine.formula.tape import Tape, Value

# None inserts an axis.
Index = Value | slice | None


def subscript(tape: Tape, target: Value, indices: Sequence[Index]) -> Value:
    places = [place for place, index in enumerate(indices) if index is not None]
    if len(places) > len(target.shape):
        has = f"has shape {target.shape}" if target.shape else "is a single number"
        raise FormulaError(f"too many indices: the value {has}")
    # Where variables index, the key takes element 0; their offsets are added when the program runs.
    key: list[Any] = list(indices)
    varying: list[tuple[int, int, Value]] = []
    lengths = list(target.shape[len(places) :])
    for axis, place in enumerate(places):
        index, length = indices[place], target.shape[axis]
        if isinstance(index, Value):
            key[place] = _fixed_positions(index, length)
            if not index.constant:
                varying.append((place, axis, index))
        else:
            lengths.append(len(range(length)[key[place]]))
    picked = common_shape([(), *(index.shape for index in indices if isinstance(index, Value))])
    tape.reserve((*picked, *lengths, *[1] * (len(indices) - len(places))))
    if not varying:
        return target.rearranged(target.array[tuple(key)])

    strides = [math.prod(target.shape[axis + 1 :]) for axis in range(len(target.shape))]
    grids = np.indices(target.shape, sparse=True)
    base = sum(np.broadcast_to(grid * s, target.shape)[tuple(key)] for grid, s in zip(grids, strides, strict=True))
    offsets = None
    for place, axis, index in varying:
        registers = tape.emit(Op.OFFSET, index.shape, index.array, target.shape[axis], strides[axis])
        spread = _spread(registers, target.shape, key, place, axis)
        offsets = spread if offsets is None else tape.emit(Op.ADD, spread.shape, offsets, spread)
    assert offsets is not None
    op, pool = (Op.CONSTANT_AT, tape.constants) if target.constant else (Op.REGISTER_AT, tape.operands)
    return Value(tape.emit(op, offsets.shape, offsets, pool.add(target.array) + base), target.whole)


def _fixed_positions(index: Value, length: int) -> Integers:
    if not index.whole:
        raise FormulaError("an index must be a whole number; use floor or round")
    positions = index.array.astype(np.int64) if index.constant else np.zeros(index.shape, np.int64)
    outside = (positions < -length) | (positions >= length)
    if outside.any():
        raise FormulaError(f"index {positions[outside][0]} is out of range for {length} elements, counted from 0")
    return positions


def _spread(registers: Integers, shape: tuple[int, ...], key: list[Any], place: int, axis: int) -> Integers:
    """For each element of the result, the register that holds its offset along one axis."""
    along_axis = registers.reshape([registers.size if other == axis else 1 for other in range(len(shape))])
    table = np.broadcast_to(along_axis, (*shape[:axis], registers.size, *shape[axis + 1 :]))
    own_positions = np.arange(registers.size).reshape(registers.shape)
    return np.asarray(table[(*key[:place], own_positions, *key[place + 1 :])])
