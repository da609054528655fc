"""What the assembler makes and the evaluator runs."""

from collections.abc import Sequence
from typing import NamedTuple

from paretod_engine.arrays import IndexMatrix, Indices, Vector
from paretod_engine.formula.evaluation.library_calls import LibraryCall


class Program(NamedTuple):
    """Loops of instructions, and library calls between them. The first five fields go to `machine.execute`."""

    code: IndexMatrix
    loops: IndexMatrix
    operands: Indices
    constants: Vector
    outputs: Indices
    register_count: int
    # Each is made after so many loops.
    calls: Sequence[tuple[int, LibraryCall]]
    # About how many additions one solution is worth.
    work: float

    @property
    def nbytes(self) -> int:
        return self.operands.nbytes + self.constants.nbytes + self.code.nbytes + sum(c.nbytes for _, c in self.calls)
