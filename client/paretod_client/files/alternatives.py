"""What `select` ranks: the rows of any table or of a saved result, by which columns, and what to say about that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paretod_client.errors import InvalidJob, invalid, nearest
from paretod_client.files import words
from paretod_client.files.layout import not_a_number
from paretod_client.files.numbers import readings
from paretod_client.files.saved_results import load_result, result_in
from paretod_client.files.tables import Table, matches
from paretod_client.values.arrays import Floats, to_array
from paretod_client.values.outcomes import ResultData
from paretod_client.values.wording import listed


class Wanted(NamedTuple):
    """What the caller said about the columns."""

    columns: Sequence[str | int] = ()
    ignore: Sequence[str | int] = ()
    # A column that has a weight, a direction or a bound is a criterion, whatever it looks like.
    mentioned: Sequence[str | int] = ()
    weight_count: int | None = None


@dataclass
class Alternatives:
    names: list[str]
    values: Floats
    maximized: list[str] = field(default_factory=list)
    labels: list[str] | None = None
    notices: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    # Those of a row of weights, with its number.
    weights: tuple[int, list[float]] | None = None
    result: ResultData | None = None


def read_alternatives(path: Path, wanted: Wanted, reading: Mapping[str, Any]) -> Alternatives:
    if path.suffix.lower() == ".json":
        return of_result(load_result(path), wanted)
    table = Table(path, ranking=True, **reading)
    if result := result_in(table):
        found = of_result(result, wanted)
        found.notices += table.notices(range(table.width))
        return found
    return _of_table(table, wanted)


def of_result(result: ResultData, wanted: Wanted) -> Alternatives:
    names = result.objective_names
    kept = sorted(_kept(names, range(len(names)), wanted))
    return Alternatives(
        [names[column] for column in kept],
        result.objectives[:, kept],
        [names[column] for column in kept if result.directions[names[column]] == "maximize"],
        notices=list(result.notices),
        left_out=[f"column {name}" for column, name in enumerate(names) if column not in kept],
        result=result,
    )


def of_matrix(table: Any, names: Sequence[str] | None, wanted: Wanted) -> Alternatives:
    if hasattr(table, "columns") and hasattr(table, "iloc"):
        return _of_frame(table, [str(name) for name in (table.columns if names is None else names)], wanted)
    values = to_array(table, "table")
    usual = [f"f{column + 1}" for column in range(values.shape[-1] if values.ndim else 0)]
    headings = [str(name) for name in (getattr(table, "columns", usual) if names is None else names)]
    if values.ndim != 2 or len(headings) != len(usual) or not usual:
        # The service says what is wrong with it.
        return Alternatives(headings, values)
    kept = _kept(headings, range(len(headings)), wanted)
    return Alternatives([headings[column] for column in kept], values[:, kept])


def place_of(name: str | int, headings: Sequence[str], option: str) -> int:
    if not isinstance(name, str) and name in range(len(headings)):
        return int(name)
    if len(found := matches(str(name), headings)) > 1:
        raise invalid(option, f"{name!r} may mean {' or '.join(repr(headings[place]) for place in found)}")
    if not found:
        raise invalid(option, f"there is no column {name!r}; {nearest(str(name), filter(None, headings))}")
    return found[0]


def _kept(headings: Sequence[str], usual: Sequence[int], wanted: Wanted, doubtful: Sequence[int] = ()) -> list[int]:
    """The columns that were asked for. Those that are `doubtful` count only if the caller seems to count them."""
    ignored = {place_of(name, headings, "ignore") for name in wanted.ignore}
    mentioned = {place for name in wanted.mentioned for place in matches(str(name), headings)}
    counted = wanted.weight_count == len({*usual, *doubtful} - ignored)
    default = sorted({*usual, *(column for column in doubtful if counted or column in mentioned)})
    chosen = list(dict.fromkeys(place_of(name, headings, "columns") for name in wanted.columns)) or default
    if chosen and ignored.issuperset(chosen):
        raise invalid("ignore", "leaves no column to rank by")
    return [column for column in chosen if column not in ignored]


def _of_frame(frame: Any, headings: list[str], wanted: Wanted) -> Alternatives:
    if len(headings) != frame.shape[1]:
        raise invalid("names", f"expected {frame.shape[1]} names, one for each column, got {len(headings)}")
    cells = [frame.iloc[:, column].tolist() for column in range(len(headings))]
    texts = [c for c, column in enumerate(cells) if _is_text(column, frame.dtypes.iloc[c].kind)]
    counts = [list(range(start, start + len(frame))) for start in (0, 1)]
    by_position = any(not isinstance(name, str) for name in wanted.mentioned)
    keys = [c for c, name in enumerate(headings) if c not in texts and words.is_noun(name) and cells[c] in counts]
    keys = [] if by_position else keys
    kept = _kept(headings, [c for c in range(len(headings)) if c not in texts + keys], wanted, keys)
    found = Alternatives([headings[column] for column in kept], to_array(frame.iloc[:, kept], "table"))
    found.maximized = [name for name in found.names if name.lower().endswith(" (max)")]
    found.notices += [f"Column {name!r} is maximised, as its heading says." for name in found.maximized]
    if texts or (len(frame) and isinstance(frame.index[0], str)):
        found.labels = [str(label) for label in (cells[texts[0]] if texts else frame.index)]
    for column in (c for c in keys + texts[1:] if c not in kept and not wanted.columns):
        found.notices.append(f"Left out column {headings[column]!r} as {'text' if column in texts else 'a numbering'}.")
    return found


def _is_text(cells: list[Any], kind: str) -> bool:
    texts = [cell for cell in cells if isinstance(cell, str) and not readings(cell).is_number]
    return kind == "M" or (
        bool(texts) and len(texts) == sum(isinstance(c, str | int | float) and c == c for c in cells)
    )


def _of_table(table: Table, wanted: Wanted) -> Alternatives:
    layout, every = table.layout, range(table.width)
    headings = table.headings or [""] * table.width
    for count, column in enumerate(table.number_columns, 1):
        headings[column] = headings[column] or f"f{count}"
    ignored = {place_of(name, headings, "ignore") for name in wanted.ignore}
    numeric = [column for column in table.number_columns if column not in ignored]
    totals = [] if wanted.columns else table.summary_columns(numeric)
    chosen = _kept(headings, [c for c in table.number_columns if c not in totals], wanted, totals + table.key_columns)
    marks = [words.marked_direction(headings[column]) for column in chosen]
    names = [name for name, _ in marks]
    if len(set(map(words.fold, names))) < len(chosen):
        raise InvalidJob(f"{table.path} has two columns with one heading: {', '.join(names)}")
    values = table.numbers(chosen)
    directions = [_direction(table, column, mark) for column, (_, mark) in zip(chosen, marks, strict=True)]
    naming = _naming_columns(table, [c for c in table.label_columns if c not in chosen and c not in ignored])
    labels = [" / ".join(filter(None, parts)) for parts in zip(*map(table.texts, naming), strict=True)]
    unused = [column for column in every if column not in chosen + naming]
    for column in (c for c in unused if c not in ignored and not wanted.columns):
        kind = "text" if any(table.texts(column)) else "empty"
        kind = "a total" if column in totals else "a numbering" if column in table.key_columns else kind
        hint = "" if column in table.text_columns else "; --columns can name it"
        layout.guesses.append(f"left out {table.title(column)} as {kind}{hint}")
    _note_doubts(table, [] if wanted.columns else chosen, naming, labels)
    rows = [f"row {row.number}" for row, _ in sorted(layout.left_out, key=lambda entry: entry[0].number)]
    return Alternatives(
        names,
        values,
        [name for name, direction in zip(names, directions, strict=True) if direction == "maximize"],
        labels or None,
        table.notices(chosen),
        rows + [table.title(column) for column in unused],
        _weights(table, chosen),
    )


def _naming_columns(table: Table, columns: list[int]) -> list[int]:
    """The columns of text before the numbers, or else the first other text, or else a numbering."""
    texts = [column for column in columns if column in table.text_columns and any(table.texts(column))]
    texts = [c for c in texts if not all(map(words.is_date, filter(None, table.texts(c))))] or texts
    leading = [column for column in texts if column < min(table.number_columns, default=0)]
    keys = [column for column in columns if column in table.key_columns]
    return leading or [column for column in keys if column == 0 and not table.counts_rows(0)] or texts[:1] or keys[:1]


def _note_doubts(table: Table, chosen: list[int], naming: list[int], labels: list[str]) -> None:
    say = table.layout.guesses.append
    if not table.headings:
        say(f"found no headings, so row {table.rows[0].number} is ranked; set header to true if it is the headings")
    if table.layout.directions:
        say(f"row {table.layout.directions.number} gives the directions")
    for column in naming:
        if column in table.key_columns:
            say(f"{table.title(column)} names the rows, and is not ranked")
        elif column != naming[0]:
            say(f"{table.title(column)} is text, so it is part of the labels and is not ranked")
    for column in chosen:
        if len(table.rows) > 2 and table.counts_rows(column) and words.key(table.heading(column)) not in words.MEASURES:
            say(f"{table.title(column)} is ranked, but counts the rows; --ignore leaves it out")
    if len(measures := [label for label in labels if words.key(label) in words.MEASURES]) > 1:
        say(f"{listed(measures)} are ranked as alternatives; if they are criteria, transpose the table")


def _direction(table: Table, column: int, marked: str | None) -> str | None:
    row = table.layout.directions
    if row is None or not (text := row.text(table.places[column])):
        return marked
    given = {"1": "maximize", "-1": "minimize"}.get(text) or words.direction(text)
    if given is None or marked not in (None, given):
        raise table.error(row, column, f"{text!r} {'contradicts the heading' if given else 'is neither min nor max'}")
    return given


def _weights(table: Table, chosen: list[int]) -> tuple[int, list[float]] | None:
    if (row := table.layout.weights) is None:
        return None
    weights = []
    for column in chosen:
        reading = readings(cell := row.at(table.places[column]))
        if not reading.is_number:
            raise table.error(row, column, f"this row is taken for weights, but {not_a_number(cell)}")
        # No weight is written with a thousands separator.
        weights.append(float(np.nanmin(np.array(reading[:2], dtype=np.float64))))
    return row.number, weights
