"""Running a program on a population, in blocks of lanes, on as many threads as are free."""

import threading
from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Vector
from paretod_engine.formula.evaluation.assembler import assemble
from paretod_engine.formula.evaluation.instructions import LANE_GROUP
from paretod_engine.formula.evaluation.machine import execute
from paretod_engine.formula.graph.nodes import Node
from paretod_engine.runtime import threads

# Enough lanes to share the decoding, and few enough to keep the registers in the processor's cache.
_CACHED_NUMBERS, _FEWEST_LANES, _MOST_LANES, _MOST_NUMBERS = 1 << 17, 16, 128, 1 << 24
# A program that reads each register this often gains more from wide lanes than it loses to the cache.
_WORK_PER_REGISTER_FOR_WIDTH = 20
# In additions: about a millisecond, for which waking a thread pays.
_WORK_TO_SHARE = 1e7
# A matrix product this large is always made in two halves, so that its rounding is the same on one thread and on two.
_WORK_TO_HALVE = 4e7
_scratch = threading.local()


class Evaluator:
    """Gives the elements of some nodes, side by side, for each row of values."""

    def __init__(self, outputs: Sequence[Node], variable_count: int) -> None:
        program = self._program = assemble(outputs, variable_count)
        self.nbytes = program.nbytes
        self.work = program.work
        count = program.register_count
        wide = program.work > _WORK_PER_REGISTER_FOR_WIDTH * count
        lanes = _MOST_LANES if wide else min(max(_CACHED_NUMBERS // count, _FEWEST_LANES), _MOST_LANES)
        self._lanes = max(1, min(lanes, _MOST_NUMBERS // count) // LANE_GROUP) * LANE_GROUP
        self._instructions, self._width = program[:5], len(program.outputs)
        # So few rows need no thread and no second block, which spares a small job the planning.
        self._few_rows = 0 if program.calls else min(self._lanes, _WORK_TO_SHARE // (program.work + 1))

    def __call__(self, values: Matrix) -> Matrix:
        program, count = self._program, len(values)
        results = np.empty((count, self._width))
        if 0 < count <= self._few_rows:
            registers = _registers(program.register_count, count + -count % LANE_GROUP)
            execute(*self._instructions, registers, values, results, True)
            return results
        work = count * program.work
        helpers = threads.granted() if work >= _WORK_TO_SHARE else 1
        # The machine gives the same numbers however the rows are split. BLAS may not, so there only sizes decide.
        least_blocks = (2 if work >= _WORK_TO_HALVE else 1) if program.calls else helpers
        lanes = self._lanes_for(count, least_blocks)
        if program.calls or helpers > 1:
            parts = [slice(first, first + lanes) for first in range(0, count, lanes or 1)]
            threads.share(lambda rows: self._run(values[rows], results[rows], lanes), parts, helpers)
        elif count:
            execute(*self._instructions, _registers(program.register_count, lanes), values, results, True)
        return results

    def single_call(self, count: int) -> tuple[IndexMatrix, IndexMatrix, Indices, Vector, Indices, Matrix] | None:
        """The first arguments of `execute`, with registers of their own, if one call of it suits `count` rows."""
        program, lanes = self._program, self._lanes_for(count, 1)
        if program.calls or count * program.work >= _WORK_TO_SHARE or program.register_count * lanes > _CACHED_NUMBERS:
            return None
        return *self._instructions, _aligned(program.register_count * lanes).reshape(-1, lanes)

    def _lanes_for(self, count: int, least_blocks: int) -> int:
        blocks = max(-(-count // self._lanes), least_blocks)
        return -(-count // (blocks * LANE_GROUP)) * LANE_GROUP

    def _run(self, values: Matrix, results: Matrix, lanes: int) -> None:
        code, loops, operands, constants, outputs, register_count, calls, _ = self._program
        registers, done, load = _registers(register_count, lanes), 0, True
        with np.errstate(all="ignore"):
            for due, call in calls:
                execute(code, loops[done:due], operands, constants, outputs[:0], registers, values, results, load)
                call(registers)
                done, load = due, False
        execute(code, loops[done:], operands, constants, outputs, registers, values, results, load)


def _registers(count: int, lanes: int) -> Matrix:
    """All programs of a thread share one buffer."""
    latest: Matrix | None = getattr(_scratch, "latest", None)
    if latest is not None and latest.shape == (count, lanes):
        return latest
    buffer = getattr(_scratch, "buffer", ())
    if len(buffer) < count * lanes:
        buffer = _scratch.buffer = _aligned(count * lanes)
    latest = _scratch.latest = np.ndarray((count, lanes), buffer=buffer)  # type: ignore[arg-type]
    return latest


def _aligned(count: int) -> Vector:
    """Zeros that start on a cache line."""
    numbers = np.zeros(count + LANE_GROUP)
    return numbers[-numbers.ctypes.data // 8 % LANE_GROUP :][:count]
