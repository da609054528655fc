"""Asking the processor for memory ahead of its use. A large population is read in random order, far from any cache."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from paretod_engine.arrays import Indices, Matrix
from paretod_engine.runtime.jit import helper

# How many steps of a loop ahead to ask.
AHEAD = 8
_LINE_BYTES, _MOST_BYTES = 64, 512
# Smaller arrays stay in the cache anyway.
_CACHED_NUMBERS = 1 << 16


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level of cache, as data.
        builder.call(function, [builder.inttoptr(arguments[0], cgutils.voidptr_t), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(types.int64), generate


@helper
def prefetch_row(matrix: Matrix, row: int) -> None:
    """A hint never faults, so the row need not exist."""
    if matrix.size > _CACHED_NUMBERS:
        length = matrix.strides[0]
        start = int(matrix.ctypes.data) + row * length
        for offset in range(0, min(length + _LINE_BYTES - 1, _MOST_BYTES), _LINE_BYTES):
            _prefetch(start + offset)


@helper
def prefetch_item(items: Indices, place: int) -> None:
    """Ask for one element, which need not exist."""
    _prefetch(int(items.ctypes.data) + place * items.itemsize)
