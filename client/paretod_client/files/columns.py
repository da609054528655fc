"""The cells of a table's body, column by column."""

import copy
import functools
from collections.abc import Sequence
from typing import Self

import numpy as np

from paretod_client.errors import InvalidJob
from paretod_client.files.cells import Cell, Grid, Row
from paretod_client.files.layout import Layout
from paretod_client.files.numbers import Readings, readings


class Columns:
    """They are counted from 0, among those that are not empty.

    A table for `ranking` may have rows of weights and statistics. In a `sparse` one, an empty cell is infinite.
    """

    def __init__(self, grid: Grid, layout: Layout, ranking: bool, sparse: bool) -> None:
        self.grid, self.layout, self.ranking, self.sparse = grid, layout, ranking, sparse
        self.rows = layout.body
        self.places = sorted({place for row in self.rows for place in row.filled}.union(layout.headings))
        if sparse and not layout.headings:
            # A column in which every pair is forbidden still counts.
            self.places = list(range(self.places[0], max(len(row.cells) for row in self.rows)))
        self.headings = [layout.headings.get(place, "") for place in self.places] if layout.headings else None
        self.readings = functools.cache(self._read_column)

    @property
    def width(self) -> int:
        return len(self.places)

    def only(self, wanted: Sequence[bool]) -> Self:
        """The same columns, with some of the rows."""
        part = copy.copy(self)
        part.rows = [row for row, kept in zip(self.rows, wanted, strict=True) if kept]
        part.readings = functools.cache(part._read_column)
        return part

    def heading(self, column: int) -> str:
        return self.headings[column] if self.headings else ""

    def title(self, column: int) -> str:
        return f"column {self.places[column] + 1}" + (f" ({self.heading(column)})" if self.heading(column) else "")

    def error(self, row: Row, column: int, problem: str) -> InvalidJob:
        return self.layout.error(row, self.places[column], problem)

    def texts(self, column: int) -> list[str]:
        return [row.text(self.places[column]) for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        return all(reading.is_number and not reading.lettered for reading in self.readings(column))

    def counts_rows(self, column: int) -> bool:
        """Whether the column goes 1, 2, 3, perhaps from 0, past rows that are left out, or anew in each section."""
        counts = [reading.point for reading in self.readings(column)]
        if len(counts) < 2 or None in counts or (counts[0] not in (0, 1) and not self.grid.hidden_rows):
            return False
        gaps = np.diff([row.number for row in self.rows])
        steps = np.diff(np.array(counts))
        return bool(((steps == 1) | (steps == gaps) | ((gaps > 1) & (np.array(counts[1:]) == 1))).all())

    def cell(self, row: Row, column: int) -> Cell:
        return row.at(self.places[column])

    def _read_column(self, column: int) -> list[Readings]:
        return [readings(self.cell(row, column)) for row in self.rows]
