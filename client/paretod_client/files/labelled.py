"""The array behind `{file: ...}`, with the labels along its axes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paretod_client.errors import InvalidJob, blaming, invalid, refuse_unknown
from paretod_client.files.tables import Table
from paretod_client.files.words import NUMBERING, fold, is_noun, key
from paretod_client.values import scalars
from paretod_client.values.arrays import Floats

_OPTIONS = ("file", "column", "sheet", "decimal", "header", "skip_hidden", "empty")


class Labelled(NamedTuple):
    values: Floats
    # For each axis, its labels if it has any.
    labels: tuple[list[str] | None, ...]
    path: Path
    notices: Sequence[str] = ()
    # Where rows have both a number and a name, the one that is not their label.
    aliases: list[str] | None = None


def open_table(options: Mapping[str, Any], folder: Path, field: str) -> Table:
    refuse_unknown(options, _OPTIONS, field)
    if "file" not in options:
        raise invalid(field, "expected a number, a list or {file: ...}")
    given: dict[str, Any] = {}
    for names, read in ((("sheet", "decimal", "empty"), scalars.text), (("header", "skip_hidden"), scalars.truth)):
        given |= {name: read(options[name], f"{field}.{name}") for name in names if name in options}
    if (empty := given.pop("empty", None)) not in (None, "forbidden"):
        raise invalid(f"{field}.empty", f"expected forbidden, got {empty!r}")
    return Table(file_path(options["file"], folder, field), sparse=empty is not None, **given)


def file_path(name: Any, folder: Path, field: str) -> Path:
    return folder / (name if isinstance(name, Path) else scalars.text(name, f"{field}.file").replace("\\", "/"))


def read_labelled(options: Mapping[str, Any], folder: Path, field: str) -> Labelled:
    with blaming(field):
        table = open_table(options, folder, field)
        wanted = options.get("column")
        names = [] if wanted is None else wanted if isinstance(wanted, list) else [wanted]
        columns = [table.find(scalars.text(name, f"{field}.column")) for name in names]
        totals = [] if names else table.summary_columns(table.number_columns)
        columns = columns or [column for column in table.number_columns if column not in totals]
        keys, alias = _label_columns(table, columns)
        for column in (c for c in range(table.width) if c not in columns + keys and not names):
            kind = "a total" if column in totals else "a numbering" if column in table.key_columns else "text"
            table.layout.guesses.append(f"left out {table.title(column)} as {kind}")
        found = _labelled(table, columns, keys)
        return found._replace(notices=table.notices(columns), aliases=None if alias is None else table.texts(alias))


def _label_columns(table: Table, columns: list[int]) -> tuple[list[int], int | None]:
    """The columns that label the rows, and another that names them as well."""

    def names_rows(column: int) -> bool:
        texts = set(map(fold, table.texts(column)))
        return column in table.label_columns and column not in columns and len(texts - {""}) == len(table.rows)

    keys = _key_columns(table, columns)
    if table.width < 3 or not names_rows(1):
        return keys, None
    if 0 in table.key_columns and 0 not in columns:
        # Each table numbers its rows in its own order, so a numbering cannot match them.
        numbered = key(table.heading(0)) in NUMBERING or not is_noun(table.heading(0)) or not names_rows(0)
        return ([1], 0 if names_rows(0) else None) if numbered else (keys, 1)
    # The first column only groups the rows, as a region does its stores.
    grouped = keys == [0, 1] and len(set(table.texts(0))) > 1 and (len(columns) > 1 or not table.sparse)
    return [1] if grouped else keys, None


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
        if place not in rows and not table.sparse:
            wanted = " / ".join(axis[index] for axis, index in zip(axes, place, strict=True))
            raise InvalidJob(f"{table.path} has no row for {wanted}; to ignore a column of text, set the column option")
        order.append(rows.get(place, len(values)))
    values = np.vstack([values, np.full(values.shape[1], np.inf)])
    return values[order].reshape(*map(len, axes), -1), list(axes)
