"""Where a table starts in its grid, below any title, and whether it has headings."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from paretod_client.errors import InvalidJob
from paretod_client.files.grids import Cell, Row
from paretod_client.files.numbers import readings

NO_VALUE = {"", "-", "?", "na", "n/a", "nan", "null", "none", "#n/a", "#div/0!", "#value!", "#ref!", "inf", "-inf"}


def find_body(rows: list[Row], header: bool | None, path: Path) -> tuple[Row | None, list[Row]]:
    """The row of headings, if there is one, and the rows below. Titles and # comments are left out."""
    rows = [row for row in rows if not str(row.cells[0]).startswith("# ") or _has_number(row.cells[1:])]
    widths = Counter(len(_filled(row)) for row in rows if _has_number(row.cells))
    if not widths:
        raise InvalidJob(f"{path} holds no numbers")
    width = max(widths, key=lambda count: (widths[count], count))
    start = next(place for place in range(len(rows)) if _starts_body(rows, place, width))
    first = rows[start]
    last_number = max(place for place, cell in enumerate(first.cells) if readings(cell).is_number)
    over_numbers = [row for row in rows[:start] if row.cells[last_number : last_number + 1] not in ([], [""])]
    if header is not False and over_numbers and over_numbers[-1] is rows[start - 1]:
        if header is None and _may_be_faulty_data(over_numbers, last_number, width):
            raise InvalidJob(
                f"{path}, row {over_numbers[-1].number}, column {last_number + 1}: "
                f"{over_numbers[-1].cells[last_number]!r} is not a number; "
                "if this row is the headings, set header to true"
            )
        return rows[start - 1], rows[start:]
    # Headings that are numbers show by the empty corner above the labels.
    indent = next(place for place, cell in enumerate(rows[-1].cells) if cell != "")
    corner_empty = first.cells[indent : indent + 1] == [""] and not _has_number([rows[-1].cells[indent]])
    if not (header or (header is None and corner_empty)):
        return None, rows[start:]
    if start + 1 == len(rows):
        raise InvalidJob(f"{path} has no rows under its headings")
    return first, rows[start + 1 :]


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _has_number(cells: Sequence[Cell]) -> bool:
    return any(readings(cell).is_number for cell in cells)


def _starts_body(rows: list[Row], place: int, width: int) -> bool:
    cells = _filled(rows[place])
    # A title such as "Costs, 2026" has a number too, but it is short, and headings may follow it.
    is_title = len(cells) < width - 1 and not _has_number(cells[:1])
    before_headings = place < 3 and place + 2 < len(rows) and not _has_number(rows[place + 1].cells)
    return _has_number(cells) and not is_title and not (before_headings and len(cells) < width)


def _may_be_faulty_data(over_numbers: list[Row], column: int, width: int) -> bool:
    """Whether what would pass for the headings might be a first row of data, which must not vanish in silence."""
    text = str(over_numbers[-1].cells[column]).casefold()
    if text in NO_VALUE:
        return True
    if len(over_numbers) == 1:
        return False
    # Above one or two columns, a title is as wide as the headings.
    return len(_filled(over_numbers[-2])) >= width if width > 2 else any(map(str.isdigit, text))
