"""A table in a file: its headings, its labels and its numbers."""

import functools
import math
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paretod_client.errors import InvalidJob, nearest
from paretod_client.files.grids import Cell, Row, read_grid
from paretod_client.files.layout import NO_VALUE, find_body
from paretod_client.files.numbers import Readings, readings

# A first column under one of these headings holds labels, even if they are numbers.
_LABEL_HEADINGS = {"", "#", "id", "no", "no.", "nr", "nr.", "index", "name", "label", "code", "unnamed: 0"} | {
    f"{noun}{suffix}"
    for noun in ("store", "facility", "site", "customer", "origin", "destination", "conveyance", "option", "solution")
    for suffix in ("", " id", "_id")
}
_TOTALS = {"total", "totals", "sum", "grand total"}


def fold(label: str) -> str:
    """The form in which labels are compared: case and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def text_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.split())


class Table:
    """Columns are counted from 0, among those that are not empty."""

    def __init__(
        self, path: Path, *, sheet: str | None = None, decimal: str | None = None, header: bool | None = None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InvalidJob(f"decimal must be '.' or ',', got {decimal!r}")
        self.path = path
        self._decimal = decimal
        grid = read_grid(path, sheet, decimal)
        self._comma_delimited = grid.delimiter == ","
        heading_row, self.rows = find_body(grid.rows, header, path)
        framed = [heading_row, *self.rows] if heading_row else self.rows
        self._places = sorted({place for row in framed for place, cell in enumerate(row.cells) if cell != ""})
        self.headings = [text_of(self._cell(heading_row, c)) for c in range(self.width)] if heading_row else None
        self._readings = functools.cache(self._read_column)
        self.label_columns = [column for column in range(self.width) if self._holds_labels(column)]
        self.number_columns = [column for column in range(self.width) if column not in self.label_columns]
        self._refuse_stray_rows(header)

    @property
    def width(self) -> int:
        return len(self._places)

    def error(self, row: Row, column: int, problem: str) -> InvalidJob:
        heading = f" ({self.headings[column]})" if self.headings and self.headings[column] else ""
        return InvalidJob(f"{self.path}, row {row.number}, column {self._places[column] + 1}{heading}: {problem}")

    def find(self, heading: str) -> int:
        found = [column for column, text in enumerate(self.headings or ()) if fold(text) == fold(heading)]
        if len(found) != 1:
            hint = nearest(heading, self.headings) if self.headings else "it has no row of headings"
            raise InvalidJob(f"{self.path} has {len(found) or 'no'} columns {heading!r}; {hint}")
        return found[0]

    def texts(self, column: int) -> list[str]:
        return [text_of(self._cell(row, column)) for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        return all(reading.is_number for reading in self._readings(column))

    def numbers(self, columns: Sequence[int]) -> NDArray[np.float64]:
        if not columns:
            raise InvalidJob(f"{self.path} has no column of numbers")
        return np.array([self._numbers(column) for column in columns], dtype=np.float64).T.copy()

    def _cell(self, row: Row, column: int) -> Cell:
        return row.cells[self._places[column]] if self._places[column] < len(row.cells) else ""

    def _read_column(self, column: int) -> list[Readings]:
        return [readings(self._cell(row, column)) for row in self.rows]

    def _holds_labels(self, column: int) -> bool:
        texts = self.texts(column)
        if column == 0 and self.headings and self.width > 1 and fold(self.headings[0]) in _LABEL_HEADINGS:
            return True
        numbers = sum(reading.is_number for reading in self._readings(column))
        words = sum(fold(text) not in NO_VALUE for text in texts) - numbers
        # Values with a unit, such as "12 kg", are faulty numbers rather than labels.
        return words > numbers and (column == 0 or not all(text[:1].isdigit() for text in texts if text))

    def _refuse_stray_rows(self, header: bool | None) -> None:
        """Rows that would pass for data and are probably not."""
        if self.headings:
            for column in (c for c in range(1, self.width) if not self.headings[c]):
                row = next(row for row in self.rows if self._cell(row, column) != "")
                raise self.error(row, column, f"{self._cell(row, column)!r} has no heading above it")
        if not self.label_columns:
            return
        column = self.label_columns[0]
        for row, label in zip(self.rows, self.texts(column), strict=True):
            if column == 0 and fold(label) in _TOTALS:
                raise self.error(row, column, f"{label!r} looks like a total; remove the row or rename it")
        if header is None and not self.headings:
            top = [self._readings(c)[0].point for c in self.number_columns]
            counts_up = len(top) > 2 and None not in top and bool((np.diff(np.array(top)) == 1).all())
            if counts_up or fold(self.texts(column)[0]) in _LABEL_HEADINGS:
                raise self.error(self.rows[0], column, "is this row the headings? Set header to true or false")

    def _numbers(self, column: int) -> list[float]:
        decimal = self._decimal or self._proven_decimal([column])
        if decimal is None and any(reading.ambiguous for reading in self._readings(column)):
            decimal = self._proven_decimal(self.number_columns) or ("." if self._comma_delimited else None)
        numbers = []
        for row, reading in zip(self.rows, self._readings(column), strict=True):
            number = reading.comma if decimal == "," else reading.point
            if number is None or not math.isfinite(number) or (decimal is None and reading.ambiguous):
                raise self.error(row, column, _fault(self._cell(row, column), reading, decimal))
            numbers.append(number)
        return numbers

    def _proven_decimal(self, columns: Sequence[int]) -> str | None:
        """The mark that the first cell which can only be read one way uses."""
        return next((r.proven_decimal for column in columns for r in self._readings(column) if r.proven_decimal), None)


def _fault(cell: Cell, reading: Readings, decimal: str | None) -> str:
    if cell == "":
        return "the cell is empty"
    if reading.ambiguous:
        return f"{cell!r} may be {reading.point:.15g} or {reading.comma:.15g}; set decimal to '.' or ','"
    if reading.proven_decimal not in (None, decimal):
        return f"{cell!r} does not use the decimal mark {decimal!r} of the other numbers"
    return f"{cell!r} is not a number"
