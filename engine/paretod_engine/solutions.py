"""Evaluated solutions.

Every objective is minimised. A violation of 0 means feasible. A failed evaluation has infinite objectives and an
infinite violation, so the rule for constraints also ranks it last.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.prefetch import AHEAD, prefetch_row


class Solutions(NamedTuple):
    """A row of each array for each solution."""

    genes: Matrix
    objectives: Matrix
    violations: Vector

    @classmethod
    def unevaluated(cls, genes: Matrix, objective_count: int) -> "Solutions":
        return cls(genes, np.full((len(genes), objective_count), np.inf), np.full(len(genes), np.inf))

    @classmethod
    def joined(cls, parts: Sequence["Solutions"]) -> "Solutions":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.violations)

    def take(self, rows: Indices) -> "Solutions":
        return Solutions(self.genes.take(rows, 0), self.objectives.take(rows, 0), self.violations.take(rows))

    def join(self, other: "Solutions") -> "Solutions":
        return Solutions(*map(np.concatenate, zip(self, other, strict=True)))

    def joint_scores(self, other: "Solutions") -> tuple[Matrix, Vector]:
        """The objectives and violations of `join(other)`, without copying any genes."""
        return np.concatenate((self.objectives, other.objectives)), np.concatenate((self.violations, other.violations))

    def take_joint(self, other: "Solutions", rows: Indices) -> "Solutions":
        """`join(other).take(rows)`, copying only the rows taken."""
        return Solutions(*take_rows(*self, *other, rows))


@helper
def copy_row(source: Matrix, row: int, target: Matrix, place: int) -> None:
    """Copy a row of `source` to a place in `target`."""
    origin, destination = source[np.uint64(row)], target[np.uint64(place)]
    for column in range(len(origin)):
        destination[column] = origin[column]


@helper
def same_row(matrix: Matrix, first: int, second: int) -> bool:
    """Whether two rows are equal in every column."""
    same = True
    for column in range(matrix.shape[1]):
        same &= matrix[first, column] == matrix[second, column]
    return same


@helper
def _gather_rows(first: Matrix, second: Matrix, rows: Indices, taken: Matrix) -> None:
    for place in range(len(rows)):
        row, coming = rows[place], rows[min(place + AHEAD, len(rows) - 1)]
        prefetch_row(first if coming < len(first) else second, coming if coming < len(first) else coming - len(first))
        copy_row(first if row < len(first) else second, row if row < len(first) else row - len(first), taken, place)


@kernel
def take_rows(
    genes: Matrix,
    objectives: Matrix,
    violations: Vector,
    more_genes: Matrix,
    more_objectives: Matrix,
    more_violations: Vector,
    rows: Indices,
) -> tuple[Matrix, Matrix, Vector]:
    """Gather rows from two sets of solutions as if they were joined, with prefetching. O(n (d + m))."""
    taken_genes = np.empty((len(rows), genes.shape[1]))
    taken_objectives = np.empty((len(rows), objectives.shape[1]))
    taken_violations = np.empty(len(rows))
    _gather_rows(genes, more_genes, rows, taken_genes)
    _gather_rows(objectives, more_objectives, rows, taken_objectives)
    for place in range(len(rows)):
        row = rows[place]
        taken_violations[place] = violations[row] if row < len(genes) else more_violations[row - len(genes)]
    return taken_genes, taken_objectives, taken_violations


@kernel
def mark_failures(objectives: Matrix, violations: Vector) -> int:
    """Give every row that holds NaN or an infinity the form of a failed evaluation, and count them. O(n m)."""
    failures = 0
    for row in range(len(violations)):
        finite = math.isfinite(violations[row])
        for column in range(objectives.shape[1]):
            finite &= math.isfinite(objectives[row, column])
        if not finite:
            failures += 1
            violations[row] = np.inf
            for column in range(objectives.shape[1]):
                objectives[row, column] = np.inf
    return failures
