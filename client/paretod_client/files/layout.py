"""What each row of a grid is for. A row becomes headings or data, or is left out with a notice, or is refused."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from paretod_client.errors import InvalidJob
from paretod_client.files import words
from paretod_client.files.cells import Cell, Row, Uncalculated
from paretod_client.files.numbers import readings


@dataclass
class Layout:
    path: Path
    # The places of the columns that hold numbers in a usual row, and of the first column.
    values: list[int]
    first: int
    headings: dict[int, str] = field(default_factory=dict)
    body: list[Row] = field(default_factory=list)
    units: Row | None = None
    directions: Row | None = None
    weights: Row | None = None
    # Each row that is neither headings nor data, with what it was taken for.
    left_out: list[tuple[Row, str]] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    def error(self, row: Row, place: int, problem: str) -> InvalidJob:
        heading = f" ({self.headings[place]})" if self.headings.get(place) else ""
        return InvalidJob(f"{self.path}, row {row.number}, column {place + 1}{heading}: {problem}")

    def over_values(self, row: Row) -> list[int]:
        return [place for place in self.values if row.at(place) != ""]

    def label_places(self, row: Row) -> list[int]:
        """The row's cells of text that stand before its last value."""
        return [p for p in range(self.values[-1]) if row.at(p) != "" and not readings(row.at(p)).is_number]

    def label(self, row: Row) -> str:
        """The first text that stands before the values, or beside them in a column of text."""
        return next((row.text(p) for p in self.label_places(row) if p == self.first or p not in self.values), "")

    def gives_directions(self, row: Row) -> bool:
        cells = [row.text(place) for place in self.over_values(row) if place != self.first or not self.label(row)]
        cells = cells or [row.text(place) for place in self.over_values(row)]
        named = words.key(self.label(row)) in words.DIRECTION_LABELS
        if named and set(cells) <= {"1", "-1"} and "-1" in cells:
            return True
        # Dashes alone are missing values, and "min" alone is minutes.
        plain = named or not set(map(words.fold, cells)) <= {"-", "\u2212", "min"} or cells.count("min") > 1
        return bool(cells) and plain and all(map(words.direction, cells))


def not_a_number(cell: Cell) -> str:
    if isinstance(cell, Uncalculated):
        return f"the formula {str(cell)!r} was never calculated; open the workbook in a spreadsheet and save it"
    return "the cell is empty" if cell == "" else f"{cell!r} is not a number"


def has_number(row: Row) -> bool:
    return any(readings(cell).is_number for cell in row.cells)


def empty_layout(rows: list[Row], path: Path, sparse: bool) -> Layout:
    """A layout that knows only which columns hold the numbers. In a `sparse` table no width is usual."""
    numeric = [row for row in rows if has_number(row)]
    if not numeric:
        for row in rows:
            for place in row.filled:
                if isinstance(row.at(place), Uncalculated):
                    raise Layout(path, [], 0).error(row, place, not_a_number(row.at(place)))
        raise InvalidJob(f"{path} holds no numbers")
    sample = numeric if sparse else numeric[:200]
    widths = Counter(len(row.filled) for row in sample)
    width = max(widths, key=lambda count: (widths[count], count))
    usual = sample if sparse else [row for row in sample if len(row.filled) >= width]
    first = min(row.filled[0] for row in usual)
    counts = Counter(place for row in usual for place in row.filled if readings(row.at(place)).is_number)
    values = [place for place, count in counts.items() if 2 * count >= len(usual) or (sparse and place != first)]
    values = sorted(values or counts)
    # A first column that mixes names with numbers holds labels.
    if values[0] == first and len(values) > 1 and counts[first] < len(usual):
        values = values[1:]
    return Layout(path, values, first)
