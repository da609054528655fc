"""A table in a file: its headings, its labels and its numbers, and what was guessed or left out to find them."""

import copy
import functools
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paretod_client.errors import InvalidJob, nearest
from paretod_client.files import words
from paretod_client.files.body import read_body
from paretod_client.files.cells import Cell, Row, is_missing
from paretod_client.files.grids import read_grid
from paretod_client.files.headings import read_top
from paretod_client.files.layout import Layout, empty_layout, has_number, not_a_number
from paretod_client.files.numbers import Readings, readings
from paretod_client.files.words import fold
from paretod_client.values.wording import listed, plural

VIOLATION = "violation"
_NEARLY_A_NUMBER = re.compile(r"(\W*|(about|approx|ca|from|up to)\W*|[A-Z]{3} )[0-9]")


class Table:
    """Columns are counted from 0, among those that are not empty.

    A table for `ranking` may have rows of weights and statistics. In a `sparse` one, an empty cell is infinite.
    """

    def __init__(
        self,
        path: Path,
        *,
        sheet: str | None = None,
        decimal: str | None = None,
        header: bool | None = None,
        skip_hidden: bool = False,
        ranking: bool = False,
        sparse: bool = False,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InvalidJob(f"decimal must be '.' or ',', got {decimal!r}")
        self.path, self.sparse = path, sparse
        self._decimal, self._ranking, self._skip_hidden = decimal, ranking, skip_hidden
        self._grid = read_grid(path, sheet, decimal)
        self.layout = self._lay_out(header)
        self.rows = self.layout.body
        if not self.rows:
            raise InvalidJob(f"{path} has no rows of data")
        self.places = sorted({place for row in self.rows for place in row.filled}.union(self.layout.headings))
        if sparse and not self.layout.headings:
            # A column in which every pair is forbidden still counts.
            self.places = list(range(self.places[0], max(len(row.cells) for row in self.rows)))
        self.headings = [self.layout.headings.get(place, "") for place in self.places] if self.layout.headings else None
        self._readings = functools.cache(self._read_column)
        self.text_columns = [column for column in range(self.width) if self._holds_text(column)]
        # Columns of numbers that name or count the rows.
        self.key_columns = [c for c in range(self.width) if c not in self.text_columns and self._holds_keys(c)]
        self.label_columns = sorted(self.text_columns + self.key_columns)
        self.number_columns = [column for column in range(self.width) if column not in self.label_columns]
        self._refuse_strays()

    @property
    def width(self) -> int:
        return len(self.places)

    def only(self, wanted: Sequence[bool]) -> "Table":
        """The same columns, with some of the rows."""
        part = copy.copy(self)
        part.rows = [row for row, kept in zip(self.rows, wanted, strict=True) if kept]
        part._readings = functools.cache(part._read_column)
        return part

    def heading(self, column: int) -> str:
        return self.headings[column] if self.headings else ""

    def title(self, column: int) -> str:
        return f"column {self.places[column] + 1}" + (f" ({self.heading(column)})" if self.heading(column) else "")

    def error(self, row: Row, column: int, problem: str) -> InvalidJob:
        return self.layout.error(row, self.places[column], problem)

    def find(self, heading: str) -> int:
        if len(found := matches(heading, self.headings or ())) != 1:
            hint = nearest(heading, self.headings) if self.headings else "it has no row of headings"
            raise InvalidJob(f"{self.path} has {len(found) or 'no'} columns {heading!r}; {hint}")
        return found[0]

    def texts(self, column: int) -> list[str]:
        return [row.text(self.places[column]) for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        return all(reading.is_number and not reading.lettered for reading in self._readings(column))

    def counts_rows(self, column: int) -> bool:
        """Whether the column goes 1, 2, 3, perhaps from 0, past rows that are left out, or anew in each section."""
        counts = [reading.point for reading in self._readings(column)]
        if len(counts) < 2 or None in counts or (counts[0] not in (0, 1) and not self._grid.hidden_rows):
            return False
        gaps = np.diff([row.number for row in self.rows])
        steps = np.diff(np.array(counts))
        return bool(((steps == 1) | (steps == gaps) | ((gaps > 1) & (np.array(counts[1:]) == 1))).all())

    def numbers(self, columns: Sequence[int]) -> NDArray[np.float64]:
        if not columns:
            raise InvalidJob(f"{self.path} has no column of numbers")
        return np.array([self._numbers(column) for column in columns], dtype=np.float64).T.copy()

    def summary_columns(self, columns: Sequence[int]) -> list[int]:
        """Those that are headed as the total or the average of the others, and are so."""
        named = [column for column in columns if words.key(self.heading(column)) in words.TOTALS | words.MEANS]
        if not named or len(others := [column for column in columns if column not in named]) < 2:
            return []
        sums = self.numbers(others).sum(axis=1)
        own = {column: self.numbers([column])[:, 0] for column in named}
        return [c for c in named if any(np.allclose(own[c], sums / n, rtol=0.01) for n in (1, len(others)))]

    def notices(self, used: Sequence[int]) -> list[str]:
        """What was guessed or left out among the rows, and what is hidden among them and the `used` columns."""
        kinds: dict[str, list[Row]] = {}
        for row, kind in sorted(self.layout.left_out, key=lambda entry: entry[0].number):
            kinds.setdefault(kind, []).append(row)
        said = [f"left out {_rows(rows)} as {kind}" for kind, rows in kinds.items()]
        if self.layout.units:
            said.append(f"{_rows([self.layout.units])} is taken for units, which scale nothing")
        hidden = [f"row {row.number} ({row.quoted})" for row in self._grid.rows if self._tells_hidden(row)]
        if self._skip_hidden:
            top = max(self._grid.rows[:20], key=lambda row: (not has_number(row), len(row.filled)))
            places = sorted(p for p in self._grid.hidden_places if any(row.at(p) != "" for row in self._grid.rows))
            hidden += [f"column {place + 1} ({top.text(place)})" for place in places]
            if hidden:
                said.append(f"left out what is hidden: {listed(hidden)}")
        else:
            hidden += [self.title(column) for column in used if self.places[column] in self._grid.hidden_places]
            option = "--skip-hidden (skip_hidden=True)" if self._ranking else "skip_hidden: true"
            if hidden:
                said.append(f"hidden cells are read too: {listed(hidden)}; {option} leaves them out")
        return [f"{self.path.name}: {text}." for text in dict.fromkeys(said + self.layout.guesses)]

    def _tells_hidden(self, row: Row) -> bool:
        return row.number in self._grid.hidden_rows and (self._skip_hidden or has_number(row))

    def _lay_out(self, header: bool | None) -> Layout:
        grid, rows = self._grid, self._grid.rows
        if self._skip_hidden:
            shown = [Row(n, ["" if p in grid.hidden_places else c for p, c in enumerate(cells)]) for n, cells in rows]
            rows = [row for row in shown if row.filled and row.number not in grid.hidden_rows]
        self._saved = header is not False and _is_saved_result(rows)
        if self._saved:
            return Layout(self.path, [], 0, {p: rows[0].text(p) for p in rows[0].filled}, rows[1:])
        comments = [r for r in rows if str(r.cells[0]).startswith("# ") and not has_number(Row(0, r.cells[1:]))]
        rows = [row for row in rows if row not in comments]
        layout = empty_layout(rows, self.path, self.sparse)
        layout.left_out += [(row, "a comment") for row in comments]
        read_body(layout, read_top(layout, rows, header), self._ranking, self.sparse)
        if not self._ranking:
            unused = ((layout.weights, "weights"), (layout.directions, "directions"))
            layout.left_out += [(row, kind) for row, kind in unused if row]
        return layout

    def _cell(self, row: Row, column: int) -> Cell:
        return row.at(self.places[column])

    def _read_column(self, column: int) -> list[Readings]:
        return [readings(self._cell(row, column)) for row in self.rows]

    def _holds_text(self, column: int) -> bool:
        heading, found = self.heading(column), self._readings(column)
        cells = [self._cell(row, column) for row in self.rows]
        named = words.is_noun(heading) or words.key(heading) in words.REMARKS
        measured = words.key(heading) in words.MEASURES
        # Among labels, "3M" and "5 kg" are names.
        leads = column == 0 or (
            column == 1 and self.counts_rows(0) and not any(r.is_number and not r.lettered for r in found)
        )
        may_name = named or (leads and self.width > 1 and not measured)
        is_number = [r.is_number and not (r.lettered and may_name and r.unit not in words.CURRENCIES) for r in found]
        texts = [str(cell) for cell, number in zip(cells, is_number, strict=True) if not (number or is_missing(cell))]
        numbers = sum(is_number)
        if not texts:
            empty = all(cell == "" for cell in cells) and self._ranking
            return not numbers and (empty or words.key(heading) in words.REMARKS)
        if column and not named and all(r.is_number for r in found):
            return False
        if (named and self.width > 1) or (not numbers and all(map(words.is_date, texts))):
            return True
        if column == 0 or (leads and not all(r.is_number for r in found) and not measured):
            return len(texts) > numbers and not (measured and numbers)
        # Such as "10-12" or "about 5", which are faulty numbers rather than labels.
        faulty = sum(bool(_NEARLY_A_NUMBER.match(text)) for text in texts)
        return len(texts) - faulty > (numbers + faulty) * (3 if numbers else 1) and not (measured and numbers)

    def _holds_keys(self, column: int) -> bool:
        heading = words.key(self.heading(column))
        if self.width == 1 or heading in words.MEASURES:
            return False
        if self._saved:
            return column == 0 and (not heading or (heading in words.KEYS | words.NUMBERING and self.counts_rows(0)))
        first = column == 0 and self.headings is not None
        if first and (not heading or heading in words.KEYS or heading in ("#", "no", "nr", "index", "unnamed 0")):
            return True
        before_labels = column == 0 and 1 in self.text_columns and self.width > 2
        if (heading in words.NUMBERING or before_labels) and self.counts_rows(column):
            return self._ranking or column == 0
        if not self._ranking:
            return False
        if words.is_identifier(self.heading(column)) or heading == "phone":
            return True
        whole = all(text.rstrip(".").isdecimal() for text in self.texts(column))
        distinct = whole and len(set(self.texts(column))) == len(self.rows)
        # A numbering may have been sorted with its rows.
        shuffled = distinct and {r.point for r in self._readings(column)} == set(range(1, len(self.rows) + 1))
        if shuffled and (heading in ("rank", "ranking", "position") or before_labels):
            return True
        return first and distinct and words.is_noun(heading) and (heading != "year" or not self.text_columns)

    def _refuse_strays(self) -> None:
        for column in self.number_columns:
            if self.headings and column and not self.headings[column]:
                row = next(row for row in self.rows if self._cell(row, column) != "")
                raise self.error(row, column, f"{row.text(self.places[column])!r} has no heading above it")

    def _numbers(self, column: int) -> list[float]:
        decimal = self._decimal or self._proven_decimal([column])
        if decimal is None and any(reading.ambiguous for reading in self._readings(column)):
            decimal = self._proven_decimal(self.number_columns) or ("." if self._grid.delimiter == "," else None)
        numbers = []
        for row, reading in zip(self.rows, self._readings(column), strict=True):
            number = reading.comma if decimal == "," else reading.point
            cell = self._cell(row, column)
            if not self._ranking and ((cell == "" and self.sparse) or cell in ("inf", "Inf", ".inf", "\u221e")):
                number = math.inf
            elif number is None or not math.isfinite(number) or (decimal is None and reading.ambiguous):
                raise self.error(row, column, _fault(cell, reading, decimal))
            numbers.append(number)
        self._check_units(column)
        return numbers

    def _check_units(self, column: int) -> None:
        found = [(row, r) for row, r in zip(self.rows, self._readings(column), strict=True) if r.is_number]
        first, unit = next(((row, r.unit) for row, r in found if r.unit), (None, ""))
        if first is None:
            return
        place = self.places[column]
        stated = fold(f"{self.heading(column)} {self.layout.units.text(place) if self.layout.units else ''}")
        implied = unit in words.CURRENCIES or unit == "%" or bool(re.search(rf"\b{re.escape(unit)}s?\b", stated))
        for row, reading in found:
            if reading.unit != unit and (reading.unit or (not implied and reading.point != 0)):
                other = f"{first.text(place)!r} in row {first.number}"
                raise self.error(row, column, f"{row.text(place)!r} is not in the unit of {other}; use one unit")
            if unit == "%" and not reading.unit and abs(reading.point or reading.comma or 0) > 1:
                self.layout.guesses.append(f"{self.title(column)} mixes percentages with plain numbers; 5% is 0.05")

    def _proven_decimal(self, columns: Sequence[int]) -> str | None:
        """The mark that the first cell which can only be read one way uses."""
        return next((r.proven_decimal for column in columns for r in self._readings(column) if r.proven_decimal), None)


def matches(name: str, headings: Sequence[str]) -> list[int]:
    """The headings that a name means: exactly, or else whatever its case, or else without a unit in brackets."""
    for form in (str, fold, lambda text: fold(words.without_brackets(words.marked_direction(text)[0]))):
        wanted = name if form is str else fold(name)
        if found := [place for place, heading in enumerate(headings) if form(heading) == wanted]:
            return found
    return []


def _is_saved_result(rows: list[Row]) -> bool:
    """Nothing is guessed in a table as `Result.save` writes it, whose names and labels may be any words at all."""
    if len(rows) < 2 or VIOLATION not in rows[0].cells[1:]:
        return False
    end = rows[0].cells.index(VIOLATION, 1) + 1
    return all(readings(row.at(place)).is_number for row in rows[1:] for place in range(end))


def _rows(rows: list[Row]) -> str:
    return f"{plural('row', len(rows))} {listed([f'{row.number} ({row.quoted})' for row in rows])}"


def _fault(cell: Cell, reading: Readings, decimal: str | None) -> str:
    if reading.ambiguous:
        return f"{cell!r} may be {reading.point:.15g} or {reading.comma:.15g}; set decimal to '.' or ','"
    if reading.proven_decimal not in (None, decimal):
        return f"{cell!r} does not use the decimal mark {decimal!r} of the other numbers"
    return not_a_number(cell)
