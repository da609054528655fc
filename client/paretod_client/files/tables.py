"""A table in a file: its headings, its labels and its numbers, and what was guessed or left out to find them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paretod_client.errors import InvalidJob, nearest
from paretod_client.files import words
from paretod_client.files.body import read_body
from paretod_client.files.cells import Grid, Row
from paretod_client.files.column_numbers import read_numbers
from paretod_client.files.column_roles import holds_keys, holds_text
from paretod_client.files.columns import Columns
from paretod_client.files.grids import read_grid
from paretod_client.files.headings import read_top
from paretod_client.files.layout import Layout, empty_layout, has_number
from paretod_client.files.numbers import readings
from paretod_client.files.words import fold
from paretod_client.values.wording import listed, plural

VIOLATION = "violation"


class Table(Columns):
    """Reads a file, finds its body, and sorts its columns into labels and numbers."""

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
        self.path, self._decimal, self._skip_hidden = path, decimal, skip_hidden
        grid = read_grid(path, sheet, decimal)
        rows = _shown_rows(grid) if skip_hidden else grid.rows
        is_saved = header is not False and _is_saved_result(rows)
        layout = _saved_layout(path, rows) if is_saved else _guessed_layout(path, rows, header, ranking, sparse)
        if not layout.body:
            raise InvalidJob(f"{path} has no rows of data")
        super().__init__(grid, layout, ranking, sparse)
        texts = self.text_columns = [column for column in range(self.width) if holds_text(self, column)]
        self.key_columns = [c for c in range(self.width) if c not in texts and holds_keys(self, c, texts, is_saved)]
        self.label_columns = sorted(self.text_columns + self.key_columns)
        self.number_columns = [column for column in range(self.width) if column not in self.label_columns]
        self._refuse_strays()

    def find(self, heading: str) -> int:
        if len(found := matches(heading, self.headings or ())) != 1:
            hint = nearest(heading, self.headings) if self.headings else "it has no row of headings"
            raise InvalidJob(f"{self.path} has {len(found) or 'no'} columns {heading!r}; {hint}")
        return found[0]

    def numbers(self, columns: Sequence[int]) -> NDArray[np.float64]:
        if not columns:
            raise InvalidJob(f"{self.path} has no column of numbers")
        read = [read_numbers(self, column, self._decimal, self.number_columns) for column in columns]
        return np.array(read, dtype=np.float64).T.copy()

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
        hidden = [f"row {row.number} ({row.quoted})" for row in self.grid.rows if self._tells_hidden(row)]
        if self._skip_hidden:
            top = max(self.grid.rows[:20], key=lambda row: (not has_number(row), len(row.filled)))
            places = sorted(p for p in self.grid.hidden_places if any(row.at(p) != "" for row in self.grid.rows))
            hidden += [f"column {place + 1} ({top.text(place)})" for place in places]
            if hidden:
                said.append(f"left out what is hidden: {listed(hidden)}")
        else:
            hidden += [self.title(column) for column in used if self.places[column] in self.grid.hidden_places]
            option = "--skip-hidden (skip_hidden=True)" if self.ranking else "skip_hidden: true"
            if hidden:
                said.append(f"hidden cells are read too: {listed(hidden)}; {option} leaves them out")
        return [f"{self.path.name}: {text}." for text in dict.fromkeys(said + self.layout.guesses)]

    def _tells_hidden(self, row: Row) -> bool:
        return row.number in self.grid.hidden_rows and (self._skip_hidden or has_number(row))

    def _refuse_strays(self) -> None:
        for column in self.number_columns:
            if self.headings and column and not self.headings[column]:
                row = next(row for row in self.rows if self.cell(row, column) != "")
                raise self.error(row, column, f"{row.text(self.places[column])!r} has no heading above it")


def matches(name: str, headings: Sequence[str]) -> list[int]:
    """The headings that a name means: exactly, or else whatever its case, or else without a unit in brackets."""
    for form in (str, fold, lambda text: fold(words.without_brackets(words.marked_direction(text)[0]))):
        wanted = name if form is str else fold(name)
        if found := [place for place, heading in enumerate(headings) if form(heading) == wanted]:
            return found
    return []


def _shown_rows(grid: Grid) -> list[Row]:
    shown = [Row(n, ["" if p in grid.hidden_places else c for p, c in enumerate(cells)]) for n, cells in grid.rows]
    return [row for row in shown if row.filled and row.number not in grid.hidden_rows]


def _guessed_layout(path: Path, rows: list[Row], header: bool | None, ranking: bool, sparse: bool) -> Layout:
    comments = [r for r in rows if str(r.cells[0]).startswith("# ") and not has_number(Row(0, r.cells[1:]))]
    rows = [row for row in rows if row not in comments]
    layout = empty_layout(rows, path, sparse)
    layout.left_out += [(row, "a comment") for row in comments]
    read_body(layout, read_top(layout, rows, header), ranking, sparse)
    if not ranking:
        unused = ((layout.weights, "weights"), (layout.directions, "directions"))
        layout.left_out += [(row, kind) for row, kind in unused if row]
    return layout


def _saved_layout(path: Path, rows: list[Row]) -> Layout:
    return Layout(path, [], 0, {place: rows[0].text(place) for place in rows[0].filled}, rows[1:])


def _is_saved_result(rows: list[Row]) -> bool:
    """Nothing is guessed in a table as `Result.save` writes it, whose names and labels may be any words at all."""
    if len(rows) < 2 or VIOLATION not in rows[0].cells[1:]:
        return False
    end = rows[0].cells.index(VIOLATION, 1) + 1
    return all(readings(row.at(place)).is_number for row in rows[1:] for place in range(end))


def _rows(rows: list[Row]) -> str:
    return f"{plural('row', len(rows))} {listed([f'{row.number} ({row.quoted})' for row in rows])}"
