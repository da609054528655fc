"""A CSV file or a workbook as rows of cells."""

import csv
import io
import re
from collections import Counter
from pathlib import Path

from paretod_client.errors import InvalidJob
from paretod_client.files.cells import Grid, Row, clean
from paretod_client.files.numbers import readings
from paretod_client.files.text import decode, read_bytes
from paretod_client.files.workbooks import is_workbook, read_workbook

# In order of preference: a comma may also be a decimal mark.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES, _SAMPLE_CELLS = 60, 40
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)


def read_grid(path: Path, sheet: str | None, decimal: str | None) -> Grid:
    content = read_bytes(path)
    if is_workbook(content):
        return read_workbook(content, path, sheet)
    text = decode(content, path)
    if declared := _DECLARED_DELIMITER.match(text):
        return Grid(_split(text[declared.end() - 1 :], declared[1], path), declared[1])
    delimiter = _find_delimiter(text, path, decimal)
    return Grid(_split(text, delimiter, path), delimiter)


def _split(text: str, delimiter: str | None, path: Path, strict: bool = True) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter or "\x1f", skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if strict and any(cell.count("\n") > 10 for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            if any(cleaned := list(map(clean, cells))):
                rows.append(Row(line, list(cleaned)))
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InvalidJob(f"{path}, row {line}: {error}") from None
    return rows


def _find_delimiter(text: str, path: Path, decimal: str | None) -> str | None:
    """The delimiter that leaves the most rows with numbers and of one width. None for a single column."""
    sample = "\n".join([line for line in text.split("\n") if line.strip()][:_SAMPLE_LINES])
    best, best_score = None, (0, 0)
    for delimiter in _DELIMITERS:
        rows = _split(sample, delimiter, path, strict=False)
        with_numbers = [row for row in rows if any(readings(cell).is_number for cell in row.cells[:_SAMPLE_CELLS])]
        widths = Counter(len(row.cells) for row in with_numbers or rows if len(row.cells) > 1)
        for width, count in widths.most_common(1):
            score = (count if with_numbers else 0, sum(len(row.cells) == width for row in rows))
            if score > best_score:
                best, best_score = delimiter, score
    lines = _split(sample, None, path, strict=False)
    numbers = [row for row in lines if readings(row.cells[0]).is_number]
    if not numbers or len(numbers) < len(lines) - lines.index(numbers[0]):
        return best
    # Every line of the body is one number, though commas or spaces might also divide it.
    above = [str(row.cells[0]) for row in lines[: lines.index(numbers[0])]]
    texts = [str(row.cells[0]) for row in numbers]
    if best is None and len({text.count(" ") for text in texts}) == 1 and re.search(r"\d \d", texts[0]):
        raise InvalidJob(f"{path}, row {numbers[0].number}: is {texts[0]!r} one number? Divide columns by commas")
    if best != "," or decimal == "," or len({text.count(",") for text in texts}) > 1 or "," not in texts[0]:
        return None
    if above and "," not in above[-1] and decimal is None:
        raise InvalidJob(
            f"{path}, row {numbers[0].number}: {texts[0]!r} may be one number or two; "
            "give every column a heading, or set decimal to ',' or '.'"
        )
    return ","
