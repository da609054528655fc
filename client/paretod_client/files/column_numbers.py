"""A column's numbers, under one decimal mark and in one unit."""

import math
import re
from collections.abc import Sequence

from paretod_client.files import words
from paretod_client.files.cells import Cell
from paretod_client.files.columns import Columns
from paretod_client.files.layout import not_a_number
from paretod_client.files.numbers import Readings
from paretod_client.files.words import fold


def read_numbers(table: Columns, column: int, decimal: str | None, number_columns: Sequence[int]) -> list[float]:
    """Unless `decimal` is given, the column's own cells settle it, or else those of the other `number_columns`."""
    decimal = decimal or _proven_decimal(table, [column])
    if decimal is None and any(reading.ambiguous for reading in table.readings(column)):
        decimal = _proven_decimal(table, number_columns) or ("." if table.grid.delimiter == "," else None)
    numbers = []
    for row, reading in zip(table.rows, table.readings(column), strict=True):
        number = reading.comma if decimal == "," else reading.point
        cell = table.cell(row, column)
        if not table.ranking and ((cell == "" and table.sparse) or cell in ("inf", "Inf", ".inf", "\u221e")):
            number = math.inf
        elif number is None or not math.isfinite(number) or (decimal is None and reading.ambiguous):
            raise table.error(row, column, _fault(cell, reading, decimal))
        numbers.append(number)
    _check_units(table, column)
    return numbers


def _check_units(table: Columns, column: int) -> None:
    found = [(row, r) for row, r in zip(table.rows, table.readings(column), strict=True) if r.is_number]
    first, unit = next(((row, r.unit) for row, r in found if r.unit), (None, ""))
    if first is None:
        return
    place = table.places[column]
    stated = fold(f"{table.heading(column)} {table.layout.units.text(place) if table.layout.units else ''}")
    implied = unit in words.CURRENCIES or unit == "%" or bool(re.search(rf"\b{re.escape(unit)}s?\b", stated))
    for row, reading in found:
        if reading.unit != unit and (reading.unit or (not implied and reading.point != 0)):
            other = f"{first.text(place)!r} in row {first.number}"
            raise table.error(row, column, f"{row.text(place)!r} is not in the unit of {other}; use one unit")
        if unit == "%" and not reading.unit and abs(reading.point or reading.comma or 0) > 1:
            table.layout.guesses.append(f"{table.title(column)} mixes percentages with plain numbers; 5% is 0.05")


def _proven_decimal(table: Columns, columns: Sequence[int]) -> str | None:
    """The mark that the first cell which can only be read one way uses."""
    return next((r.proven_decimal for column in columns for r in table.readings(column) if r.proven_decimal), None)


def _fault(cell: Cell, reading: Readings, decimal: str | None) -> str:
    if reading.ambiguous:
        return f"{cell!r} may be {reading.point:.15g} or {reading.comma:.15g}; set decimal to '.' or ','"
    if reading.proven_decimal not in (None, decimal):
        return f"{cell!r} does not use the decimal mark {decimal!r} of the other numbers"
    return not_a_number(cell)
