"""Cells and rows, whatever file they came from."""

from typing import NamedTuple

from paretod_client.files.words import NO_VALUE, fold

Cell = str | float


class Uncalculated(str):
    """A formula whose value the workbook does not hold."""


class Row(NamedTuple):
    # As an editor or a spreadsheet counts it.
    number: int
    cells: list[Cell]

    def at(self, place: int) -> Cell:
        return self.cells[place] if place < len(self.cells) else ""

    def text(self, place: int) -> str:
        return text_of(self.at(place))

    @property
    def filled(self) -> list[int]:
        return [place for place, cell in enumerate(self.cells) if cell != ""]

    @property
    def quoted(self) -> str:
        text = ", ".join(map(self.text, self.filled))
        return repr(text if len(text) <= 60 else text[:57] + "...")


class Grid(NamedTuple):
    # None is empty.
    rows: list[Row]
    delimiter: str | None = None
    # Rows by their numbers, and columns by their places, which count from 0.
    hidden_rows: frozenset[int] = frozenset()
    hidden_places: frozenset[int] = frozenset()


def text_of(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.split())


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty or stands in for a value, as "n/a" does."""
    return isinstance(cell, str) and (isinstance(cell, Uncalculated) or fold(cell) in NO_VALUE)


def clean(text: str) -> str:
    text = text.replace("\u200b", "").replace("\ufeff", "").strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    # An apostrophe is how a spreadsheet is told that what follows is text.
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text
