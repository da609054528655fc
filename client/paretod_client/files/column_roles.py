"""Guessing which columns name the rows, and so hold no values."""

import re

from paretod_client.files import words
from paretod_client.files.cells import is_missing
from paretod_client.files.columns import Columns

_NEARLY_A_NUMBER = re.compile(r"(\W*|(about|approx|ca|from|up to)\W*|[A-Z]{3} )[0-9]")


def holds_text(table: Columns, column: int) -> bool:
    heading, found = table.heading(column), table.readings(column)
    cells = [table.cell(row, column) for row in table.rows]
    named = words.is_noun(heading) or words.key(heading) in words.REMARKS
    measured = words.key(heading) in words.MEASURES
    # Among labels, "3M" and "5 kg" are names.
    leads = column == 0 or (
        column == 1 and table.counts_rows(0) and not any(r.is_number and not r.lettered for r in found)
    )
    may_name = named or (leads and table.width > 1 and not measured)
    is_number = [r.is_number and not (r.lettered and may_name and r.unit not in words.CURRENCIES) for r in found]
    texts = [str(cell) for cell, number in zip(cells, is_number, strict=True) if not (number or is_missing(cell))]
    numbers = sum(is_number)
    if not texts:
        empty = all(cell == "" for cell in cells) and table.ranking
        return not numbers and (empty or words.key(heading) in words.REMARKS)
    if column and not named and all(r.is_number for r in found):
        return False
    if (named and table.width > 1) or (not numbers and all(map(words.is_date, texts))):
        return True
    if column == 0 or (leads and not all(r.is_number for r in found) and not measured):
        return len(texts) > numbers and not (measured and numbers)
    # Such as "10-12" or "about 5", which are faulty numbers rather than labels.
    faulty = sum(bool(_NEARLY_A_NUMBER.match(text)) for text in texts)
    return len(texts) - faulty > (numbers + faulty) * (3 if numbers else 1) and not (measured and numbers)


def holds_keys(table: Columns, column: int, text_columns: list[int], is_saved_result: bool) -> bool:
    """Whether its numbers name or count the rows."""
    heading = words.key(table.heading(column))
    if table.width == 1 or heading in words.MEASURES:
        return False
    if is_saved_result:
        return column == 0 and (not heading or (heading in words.KEYS | words.NUMBERING and table.counts_rows(0)))
    first = column == 0 and table.headings is not None
    if first and (not heading or heading in words.KEYS or heading in ("#", "no", "nr", "index", "unnamed 0")):
        return True
    before_labels = column == 0 and 1 in text_columns and table.width > 2
    if (heading in words.NUMBERING or before_labels) and table.counts_rows(column):
        return table.ranking or column == 0
    if not table.ranking:
        return False
    if words.is_identifier(table.heading(column)) or heading == "phone":
        return True
    whole = all(text.rstrip(".").isdecimal() for text in table.texts(column))
    distinct = whole and len(set(table.texts(column))) == len(table.rows)
    # A numbering may have been sorted with its rows.
    shuffled = distinct and {r.point for r in table.readings(column)} == set(range(1, len(table.rows) + 1))
    if shuffled and (heading in ("rank", "ranking", "position") or before_labels):
        return True
    return first and distinct and words.is_noun(heading) and (heading != "year" or not text_columns)
