"""Writing tables so that users' text stays text in a spreadsheet."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from paretod_client.errors import InvalidJob, ParetodError

Sheet = Sequence[Sequence[Any]]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_XLSX_COLUMNS, _XLSX_ROWS = 16_384, 1_048_576
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def as_sheet(rows: Sequence[Mapping[str, Any]]) -> Sheet:
    return [list(rows[0]), *(list(row.values()) for row in rows)] if rows else []


def check_target(path: Path, suffixes: Iterable[str]) -> str:
    """The format that the name asks for. Called before a long run too, so that its result has somewhere to go."""
    if path.suffix.lower() not in suffixes:
        raise InvalidJob(f"{path}: the name must end in {' or '.join(suffixes)}")
    if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InvalidJob(f"cannot write {path}: its folder must exist and be writable")
    return path.suffix.lower()


def write_file(path: Path, content: bytes) -> None:
    """An earlier file of that name is replaced only by a whole new one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise ParetodError(f"cannot write {path}: {error.strerror}") from None


def csv_bytes(sheet: Sheet) -> bytes:
    stream = io.StringIO()
    csv.writer(stream).writerows([_csv_cell(cell) for cell in row] for row in sheet)
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
    return stream.getvalue().encode("ascii" if stream.getvalue().isascii() else "utf-8-sig")


def _csv_cell(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + cell
    return "" if isinstance(cell, float) and math.isnan(cell) else cell


def xlsx_bytes(sheets: Mapping[str, Sheet]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    def cell_for(page: Any, value: Any) -> Any:
        if isinstance(value, float):
            # The library would round to 16 digits, which can move a solution across a constraint.
            value, kind = (repr(value), "n") if math.isfinite(value) else ("", "s")
        elif isinstance(value, str) or (isinstance(value, int) and abs(value) >= 10**15):
            value, kind = _CONTROL_CHARACTERS.sub(" ", str(value)), "s"
        else:
            return value
        cell = WriteOnlyCell(page, value)
        cell.data_type = kind
        return cell

    for sheet in sheets.values():
        if sheet and (len(sheet[0]) > _XLSX_COLUMNS or len(sheet) > _XLSX_ROWS):
            raise ParetodError(f"{len(sheet):,} x {len(sheet[0]):,} cells do not fit a worksheet; use CSV or JSON")
    workbook, stream = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, sheet in sheets.items():
        page = workbook.create_sheet(title)
        page.freeze_panes = "A2"
        for row in sheet:
            page.append([cell_for(page, value) for value in row])
    workbook.save(stream)
    return stream.getvalue()
