"""The sheet of an xlsx, xls or ods workbook that holds the table, with what it hides and merges."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from paretod_client.errors import InvalidJob, nearest
from paretod_client.files.cells import Cell, Grid, Row, Uncalculated, clean

_XLS_MARK, _ZIP_MARK = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class _Sheet:
    """Rows and columns count from 0."""

    name: str
    visible: bool
    values: dict[tuple[int, int], Any]
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[range, range]] = field(default_factory=list)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLS_MARK, _ZIP_MARK))


def read_workbook(content: bytes, path: Path, wanted: str | None) -> Grid:
    reader: Callable[[bytes], Iterator[_Sheet]] = _xlsx_sheets
    kind = "xlsx workbook"
    if content.startswith(_XLS_MARK):
        reader, kind = _xls_sheets, "xls workbook; if it has a password, save it without"
    elif b"opendocument.spreadsheet" in content[:200] or path.suffix.lower() == ".ods":
        reader, kind = _ods_sheets, "ods workbook"
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = list(reader(content))
    except ImportError:
        raise
    except Exception:
        # The libraries pass on whatever their zip and XML readers raise.
        raise InvalidJob(f"{path} is not a readable {kind}") from None
    grids = {s.name: _grid(s) for s in sheets if s.name == wanted or (wanted is None and s.visible)}
    if wanted is not None and not grids:
        raise InvalidJob(f"{path} has no sheet {wanted!r}; {nearest(wanted, [sheet.name for sheet in sheets])}")
    filled = {name: grid for name, grid in grids.items() if grid.rows}
    if "solutions" in filled and "run" in filled:
        # A saved result.
        return filled["solutions"]
    numeric = {n: g for n, g in filled.items() if any(isinstance(c, float) for row in g.rows for c in row.cells)}
    if len(candidates := numeric or filled) > 1:
        raise InvalidJob(f"{path} has several sheets ({', '.join(candidates)}); choose one with the sheet option")
    return next(iter(candidates.values()), Grid([]))


def _cell(value: Any) -> Cell:
    if type(value) in (int, float):
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return value if isinstance(value, Uncalculated) else "" if value is None else clean(str(value))


def _grid(sheet: _Sheet) -> Grid:
    rows: dict[int, dict[int, Cell]] = {}
    for (row, column), value in sheet.values.items():
        if (cell := _cell(value)) != "":
            rows.setdefault(row, {})[column] = cell
    for down, across in sheet.merged:
        cell = rows.get(down[0], {}).get(across[0], "")
        # A number holds for each cell that it covers. Text across columns is a title or the heading of a group.
        for row in (row for row in down if row in rows and cell != ""):
            spread = isinstance(cell, float) and across[0] > min(rows[row], default=0)
            rows[row].update(dict.fromkeys(across if spread else across[:1], cell))
    width = max((max(cells) + 1 for cells in rows.values()), default=0)
    return Grid(
        [Row(row + 1, [rows[row].get(place, "") for place in range(max(rows[row]) + 1)]) for row in sorted(rows)],
        hidden_rows=frozenset(row + 1 for span in sheet.hidden_rows for row in span if row in rows),
        hidden_places=frozenset(place for span in sheet.hidden_columns for place in span if place < width),
    )


def _xlsx_sheets(content: bytes) -> Iterator[_Sheet]:
    import openpyxl

    formulas: Any = None
    page: Any
    for page in openpyxl.load_workbook(io.BytesIO(content), data_only=True).worksheets:
        # The public ways to iterate would make every cell up to the farthest one that has a style.
        cells = page._cells
        values = {(row - 1, column - 1): cell.value for (row, column), cell in cells.items()}
        for row, column in (place for place, cell in cells.items() if cell.value is None and cell.data_type == "n"):
            formulas = formulas or openpyxl.load_workbook(io.BytesIO(content))
            if (source := formulas[page.title].cell(row, column)).data_type == "f":
                values[row - 1, column - 1] = Uncalculated(getattr(source.value, "text", source.value))
        yield _Sheet(
            page.title,
            page.sheet_state == "visible",
            values,
            [range(row - 1, row) for row, size in page.row_dimensions.items() if size.hidden],
            [range(size.min - 1, size.max) for size in page.column_dimensions.values() if size.hidden],
            [(range(m.min_row - 1, m.max_row), range(m.min_col - 1, m.max_col)) for m in page.merged_cells.ranges],
        )


def _xls_sheets(content: bytes) -> Iterator[_Sheet]:
    # Unlike calamine, xlrd tells which rows and columns are hidden.
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    converters = {
        xlrd.XL_CELL_DATE: lambda value: xlrd.xldate_as_datetime(value, book.datemode),
        xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
        xlrd.XL_CELL_BOOLEAN: bool,
    }
    for page in book.sheets():
        yield _Sheet(
            page.name,
            not page.visibility,
            {
                (row, column): converters[cell.ctype](cell.value) if cell.ctype in converters else cell.value
                for row in range(page.nrows)
                for column, cell in enumerate(page.row(row))
            },
            [range(row, row + 1) for row, size in page.rowinfo_map.items() if size.hidden],
            [range(column, column + 1) for column, size in page.colinfo_map.items() if size.hidden],
            [(range(top, bottom), range(left, right)) for top, bottom, left, right in page.merged_cells],
        )


def _ods_sheets(content: bytes) -> Iterator[_Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    # Calamine gives the values alone.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        tables = {t.get(_ODS + "name"): t for t in ElementTree.XML(archive.read("content.xml")).iter(_ODS + "table")}
    for page in book.sheets_metadata:
        rows = book.get_sheet_by_name(page.name).to_python(skip_empty_area=False)
        values: dict[tuple[int, int], Any] = {(r, c): v for r, row in enumerate(rows) for c, v in enumerate(row)}
        sheet = _Sheet(page.name, page.visible == SheetVisibleEnum.Visible, values)
        for span, column in _spans(tables[page.name].iter(_ODS + "table-column"), "columns"):
            sheet.hidden_columns += [span] * (column.get(_ODS + "visibility", "visible") != "visible")
        for span, line in _spans(tables[page.name].iter(_ODS + "table-row"), "rows"):
            sheet.hidden_rows += [span] * (line.get(_ODS + "visibility", "visible") != "visible")
            for (left, *_), cell in _spans(iter(line), "columns"):
                down, across = (int(cell.get(f"{_ODS}number-{axis}-spanned", 1)) for axis in ("rows", "columns"))
                if down * across > 1:
                    sheet.merged.append((range(span[0], span[0] + down), range(left, left + across)))
                if (formula := cell.get(_ODS + "formula")) and not len(cell) and values.get((span[0], left), "") == "":
                    values[span[0], left] = Uncalculated(formula.removeprefix("of:"))
        yield sheet


def _spans(elements: Iterator[ElementTree.Element], axis: str) -> Iterator[tuple[range, ElementTree.Element]]:
    """Each element with the rows or columns that it stands for."""
    start = 0
    for element in elements:
        span = range(start, start + int(element.get(f"{_ODS}number-{axis}-repeated", 1)))
        yield span, element
        start = span.stop
