"""Recording a program.

While formulas are lowered, an array of unknown numbers is an array of register ids. NumPy then does the slicing,
broadcasting and shape checking, once, and the program is left with scalar arithmetic alone.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_engine.arrays import Floats, Integers
from paretod_engine.formula.machine import Op, Program
from paretod_engine.formula.syntax import FormulaError
from paretod_engine.variables import is_whole

_MAX_AXES = 8
# Enough lanes to share the decoding, and few enough to keep the registers in the processor's cache.
_CACHED_NUMBERS, _FEWEST_LANES, _MOST_LANES = 1 << 16, 16, 136
_MOST_NUMBERS = 1 << 24


@dataclass(frozen=True)
class Value:
    """An array in a formula: numbers if it is constant, register ids if not."""

    array: NDArray[Any]
    whole: bool = False
    linear: bool = False

    @classmethod
    def of(cls, numbers: Floats | float) -> "Value":
        array = np.asarray(numbers, dtype=np.float64)
        return cls(array, whole=is_whole(array), linear=True)

    @property
    def constant(self) -> bool:
        return self.array.dtype.kind == "f"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def rearranged(self, array: Any) -> "Value":
        """The same kind of value, made of some of this one's elements."""
        return Value.of(array) if self.constant else replace(self, array=np.asarray(array))


class Tape:
    def __init__(self, variable_count: int, max_size: int) -> None:
        self._register_count = variable_count
        self._max_size = max_size
        self._size = 0
        self._code: list[Integers] = [np.empty((0, 5), np.int64)]
        self._literals: dict[float, int] = {}
        self._literal_arrays: list[tuple[Integers, Floats]] = []
        self.operands = _Pool(np.int64)
        self.constants = _Pool(np.float64)

    def reserve(self, shape: tuple[int, ...]) -> None:
        """Account for an array before it is made."""
        if len(shape) > _MAX_AXES:
            raise FormulaError(f"an array may have {_MAX_AXES} axes, not {len(shape)}")
        self._size += math.prod(shape)
        if self._size > self._max_size:
            raise FormulaError(
                f"the formulas need {self._size:,} intermediate numbers, "
                f"over the limit max_formula_size of {self._max_size:,}"
            )

    def allocate(self, shape: tuple[int, ...]) -> Integers:
        self.reserve(shape)
        first = self._register_count
        self._register_count += math.prod(shape)
        return np.arange(first, self._register_count).reshape(shape)

    def registers_of(self, value: Value) -> Integers:
        """The registers that hold a value, which are made now for a constant."""
        if not value.constant:
            return value.array
        if value.shape:
            registers = self.allocate(value.shape)
            self._literal_arrays.append((registers.ravel(), value.array.ravel()))
            return registers
        number = float(value.array)
        if number not in self._literals:
            self._literals[number] = int(self.allocate(()))
        return np.array(self._literals[number])

    def emit(self, op: Op, shape: tuple[int, ...], *arguments: Integers | int) -> Integers:
        """Record one instruction for each element of `shape`, and return the registers that they fill."""
        targets = self.allocate(shape)
        self.record(op, targets, *arguments)
        return targets

    def record(self, op: Op, targets: Integers, *arguments: Integers | int) -> None:
        lines = np.zeros((*targets.shape, 5), np.int64)
        for column, entries in enumerate((int(op), targets, *arguments)):
            lines[..., column] = entries
        self._code.append(lines.reshape(-1, 5))

    def finish(self) -> Program:
        lanes = min(max(_CACHED_NUMBERS // self._register_count // 8 * 8, _FEWEST_LANES), _MOST_LANES)
        lanes = max(1, min(lanes, _MOST_NUMBERS // self._register_count))
        registers = np.zeros((self._register_count, lanes))
        registers[list(self._literals.values())] = np.array(list(self._literals))[:, None]
        for rows, numbers in self._literal_arrays:
            registers[rows] = numbers[:, None]
        return Program(np.concatenate(self._code), self.operands.joined(), self.constants.joined(), registers)


class _Pool:
    """A flat array, built piece by piece, that instructions point into."""

    def __init__(self, dtype: type) -> None:
        self._pieces: list[NDArray[Any]] = [np.empty(0, dtype)]
        self._starts: dict[int, tuple[int, NDArray[Any]]] = {}
        self._length = 0

    def add(self, array: NDArray[Any]) -> int:
        """Where the array's elements start. A table that is used twice is stored once."""
        if id(array) not in self._starts:
            # Holding the array keeps its id from being reused.
            self._starts[id(array)] = (self._length, array)
            self._pieces.append(array.ravel())
            self._length += array.size
        return self._starts[id(array)][0]

    def joined(self) -> NDArray[Any]:
        return np.concatenate(self._pieces)
