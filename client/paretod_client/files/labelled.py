"""The array behind `{file: ...}`, with the labels along its axes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paretod_client.errors import InvalidJob, invalid, nearest
from paretod_client.files.tables import Table, fold
from paretod_client.values import scalars
from paretod_client.values.arrays import Floats

_OPTIONS = ("file", "column", "sheet", "decimal", "header")


class Labelled(NamedTuple):
    values: Floats
    # For each axis, its labels if it has any.
    labels: tuple[list[str] | None, ...]
    path: Path


def open_table(options: Mapping[str, Any], folder: Path, field: str) -> Table:
    for key in options.keys() - set(_OPTIONS):
        raise invalid(f"{field}.{key}", f"unknown key; {nearest(str(key), _OPTIONS)}")
    if "file" not in options:
        raise invalid(field, "expected a number, a list or {file: ...}")
    texts = {key: scalars.text(options[key], f"{field}.{key}") for key in ("sheet", "decimal") if key in options}
    header = scalars.truth(options["header"], f"{field}.header") if "header" in options else None
    return Table(file_path(options["file"], folder, field), header=header, **texts)


def file_path(name: Any, folder: Path, field: str) -> Path:
    return folder / (name if isinstance(name, Path) else scalars.text(name, f"{field}.file").replace("\\", "/"))


def read_labelled(options: Mapping[str, Any], folder: Path, field: str) -> Labelled:
    try:
        table = open_table(options, folder, field)
        wanted = options.get("column")
        names = [] if wanted is None else wanted if isinstance(wanted, list) else [wanted]
        columns = [table.find(scalars.text(name, f"{field}.column")) for name in names] or table.number_columns
        return _labelled(table, columns, _key_columns(table, columns))
    except InvalidJob as error:
        raise (error if error.field else invalid(field, str(error))) from None


def _key_columns(table: Table, columns: list[int]) -> list[int]:
    """Other columns of text may be remarks, so only as many are labels as it takes to tell the rows apart."""
    texts = [column for column in table.label_columns if column not in columns]
    for count in range(1, len(texts) + 1):
        keys = list(zip(*map(table.texts, texts[:count]), strict=True))
        if len(set(keys)) == len(keys) and (texts[count - 1] == count - 1 or all(map(all, keys))):
            return texts[:count]
    return [column for place, column in enumerate(texts) if column == place]


def _labelled(table: Table, columns: list[int], label_columns: list[int]) -> Labelled:
    """Each column of labels is an axis, and so are the columns of numbers, unless there is only one."""
    values = table.numbers(columns)
    headings = [table.headings[column] for column in columns] if table.headings else None
    if headings and len(set(map(fold, headings))) < len(headings):
        repeated = next(h for place, h in enumerate(headings) if fold(h) in map(fold, headings[:place]))
        raise InvalidJob(f"{table.path} has two columns {repeated!r}")
    axes: list[list[str] | None] = [None]
    if label_columns:
        values, axes = _pivot(table, label_columns, values)
    if len(columns) == 1:
        return Labelled(values[..., 0], tuple(axes), table.path)
    if len(values) == 1 and not label_columns:
        return Labelled(values[0], (headings,), table.path)
    return Labelled(values, (*axes, headings), table.path)


def _pivot(table: Table, label_columns: list[int], values: Floats) -> tuple[Floats, list[list[str] | None]]:
    axes: list[list[str]] = []
    places = []
    for column in label_columns:
        seen: dict[str, tuple[int, str]] = {}
        for row, label in zip(table.rows, table.texts(column), strict=True):
            if not label:
                raise table.error(row, column, "the label is missing")
            seen.setdefault(fold(label), (len(seen), label))
        axes.append([label for _, label in seen.values()])
        places.append([seen[fold(label)][0] for label in table.texts(column)])
    rows: dict[tuple[int, ...], int] = {}
    for position, place in enumerate(zip(*places, strict=True)):
        if rows.setdefault(place, position) != position:
            first = table.rows[rows[place]].number
            raise table.error(table.rows[position], label_columns[0], f"repeats the label of row {first}")
    order = []
    for place in np.ndindex(*map(len, axes)):
        if place not in rows:
            wanted = " / ".join(axis[index] for axis, index in zip(axes, place, strict=True))
            raise InvalidJob(f"{table.path} has no row for {wanted}; to ignore a column of text, set the column option")
        order.append(rows[place])
    return values[order].reshape(*map(len, axes), -1), list(axes)
