"""Sparse linear expressions."""

from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Floats, Indices, Integers, Matrix, Vector


class LinearRows(NamedTuple):
    """Row r is constants[r] plus the sum of coefficients[k] * x[columns[k]], for k from starts[r] to starts[r + 1]."""

    starts: Indices
    columns: Indices
    coefficients: Vector
    constants: Vector

    @classmethod
    def from_entries(cls, rows: Integers, columns: Integers, coefficients: Floats, constants: Floats) -> "LinearRows":
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(len(constants) + 1))
        return cls(starts, columns[order], coefficients[order], np.array(constants, dtype=np.float64))

    @classmethod
    def from_dense(cls, matrix: Matrix, constants: Floats) -> "LinearRows":
        rows, columns = np.nonzero(matrix)
        return cls.from_entries(rows, columns, matrix[rows, columns], constants)

    @property
    def size(self) -> int:
        return len(self.constants)

    @property
    def owners(self) -> Indices:
        """The row of each coefficient."""
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    def select(self, wanted: Integers) -> "LinearRows":
        """The rows at the ascending positions `wanted`."""
        rows = self.owners
        kept = np.isin(rows, wanted)
        renumbered = np.searchsorted(wanted, rows[kept])
        return LinearRows.from_entries(renumbered, self.columns[kept], self.coefficients[kept], self.constants[wanted])
