"""Ranking a table: from what the caller gave to the rows and columns that are sent, and back."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paretod.v1 import service_pb2 as api
from paretod_client.errors import invalid
from paretod_client.files.alternatives import Alternatives, Wanted, of_matrix, of_result, place_of, read_alternatives
from paretod_client.results import Choice, Result
from paretod_client.transport.calls import Call, SelectionOptions, Weights, select, write_table
from paretod_client.values import scalars
from paretod_client.values.arrays import Floats
from paretod_client.values.choices import TableChoice
from paretod_client.values.notices import with_labels, with_source
from paretod_client.values.wording import listed, plural

TableSource = ArrayLike | Result | str | os.PathLike[str]
_READING = ("sheet", "decimal", "header", "skip_hidden")
_SIDES = ("at_least", "at_most")


class TableOptions(SelectionOptions, total=False):
    """`Client.select` describes them."""

    columns: Sequence[str | int]
    ignore: Sequence[str | int]
    front: bool
    sheet: str | None
    decimal: str | None
    header: bool | None
    skip_hidden: bool


def select_from_table(
    table: TableSource,
    names: Sequence[str] | None,
    maximize: Sequence[str | int],
    weights: Weights,
    options: TableOptions,
) -> Call[TableChoice]:
    rest: dict[str, Any] = dict(options)
    front = scalars.truth(rest.pop("front", False), "front")
    maximize = _as_list(maximize)
    mentioned = [*maximize, *(weights if isinstance(weights, Mapping) else ())]
    mentioned += [name for side in _SIDES for name in rest.get(side) or ()]
    count = None if weights is None or isinstance(weights, str | Mapping) else np.size(np.array(weights, dtype=object))
    wanted = Wanted(_as_list(rest.pop("columns", ())), _as_list(rest.pop("ignore", ())), mentioned, count)
    found = _alternatives(table, names, wanted, {key: rest.pop(key) for key in _READING if key in rest})
    larger = found.maximized + [found.names[place_of(name, found.names, "maximize")] for name in maximize]
    if isinstance(table, str | os.PathLike):
        weights = _by_heading(weights, found, "weights")
        rest |= {side: _by_heading(rest[side], found, side) for side in _SIDES if side in rest}
        weights = _with_weight_row(found, Path(table), weights, rest.get("method") == "knee")
    kept = _front(found, larger, rest) if front and found.values.ndim == 2 else None
    request = api.SelectSolutionRequest()
    sent = write_table(request.table, found.values if kept is None else found.values[kept], found.names, larger)
    call = select(request, sent, weights, cast(SelectionOptions, rest))

    def read(response: api.SelectSolutionResponse) -> TableChoice:
        choice = call.read(response) if kept is None else _among_all(call.read(response), kept, found.values)
        choice = with_source(choice, found.notices, found.result.variables if found.result else {})
        if found.result:
            choice = replace(choice, variables=found.result.solution(choice.best)["variables"])
        return TableChoice(
            **vars(with_labels(choice, found.labels)),
            label=found.labels[choice.best] if found.labels else None,
            _labels=found.labels,
            _understood=_understood(found, larger, kept),
        )

    return Call(call.method, call.request, read)


def _as_list(names: Sequence[str | int] | None) -> list[str | int]:
    if names is None:
        return []
    return [names] if isinstance(names, str | int) else list(names)


def _alternatives(
    table: TableSource, names: Sequence[str] | None, wanted: Wanted, reading: Mapping[str, Any]
) -> Alternatives:
    if isinstance(table, str | os.PathLike):
        if names is not None:
            raise invalid("names", "is for a matrix; a file's columns are named by its headings")
        return read_alternatives(Path(table), wanted, reading)
    if reading:
        raise invalid(next(iter(reading)), "is for a table in a file")
    return of_result(table, wanted) if isinstance(table, Result) else of_matrix(table, names, wanted)


def _by_heading(named: Any, found: Alternatives, option: str) -> Any:
    if not isinstance(named, Mapping):
        return named
    return {found.names[place_of(name, found.names, option)]: value for name, value in named.items()}


def _with_weight_row(found: Alternatives, path: Path, weights: Weights, knee: bool) -> Weights:
    """The table's own weights, but for those that the caller gave."""
    if found.weights is None:
        return weights
    row, own = found.weights
    if knee or not (weights is None or isinstance(weights, Mapping)):
        found.notices.append(f"{path.name}: left out row {row} as weights, which are not used here.")
        return weights
    merged = dict(zip(found.names, own, strict=True)) | dict(weights or {})
    shown = listed([f"{name} {weight}" for name, weight in merged.items()])
    found.notices.append(f"{path.name}: row {row} is taken for weights and is not ranked; the weights are {shown}.")
    return merged


def _front(found: Alternatives, larger: list[str], bounds: Mapping[str, Any]) -> NDArray[np.intp] | None:
    """The rows within the bounds that no other such row dominates. None leaves it to the service to refuse them."""
    within = np.ones(len(found.values), dtype=bool)
    for side, passes in zip(_SIDES, (np.greater_equal, np.less_equal), strict=True):
        for name, limit in (bounds.get(side) or {}).items():
            within &= passes(found.values[:, place_of(name, found.names, side)], scalars.number(limit, side))
    if not (within.any() and np.isfinite(found.values).all()) or len(found.names) != found.values.shape[1]:
        return None
    points = found.values * [-1 if name in larger else 1 for name in found.names]
    # In this order no row is dominated by a later one.
    order = np.lexsort(points.T)
    left, kept = order[within[order]], []
    while len(left):
        best, left = left[0], left[1:]
        kept.append(best)
        left = left[(points[left] < points[best]).any(axis=1) | (points[left] == points[best]).all(axis=1)]
    return np.sort(kept)


def _among_all(choice: Choice, kept: NDArray[np.intp], values: Floats) -> Choice:
    """A ranking of some rows, with their positions in the whole table. The others have rank and score 0."""
    scores, ranks = np.zeros(len(values)), np.zeros(len(values), dtype=np.int64)
    scores[kept], ranks[kept] = choice.scores, choice.ranks
    return replace(
        choice,
        best=int(kept[choice.best]),
        top=kept[choice.top].tolist(),
        scores=scores,
        ranks=ranks,
        _values=values,
        notices=[re.sub(r"(?<=would be #)\d+", lambda row: str(kept[int(row[0])]), text) for text in choice.notices],
        _min_max_best=None if choice._min_max_best is None else int(kept[choice._min_max_best]),
    )


def _understood(found: Alternatives, larger: list[str], kept: NDArray[np.intp] | None) -> str:
    rows = f"{len(found.values)} {plural('row', len(found.values))}"
    rows += "" if kept is None else f", {len(kept)} on the front"
    criteria = listed([f"{name} ({'max' if name in larger else 'min'})" for name in found.names], 30)
    return f"{rows}; criteria: {criteria}" + (f"; left out: {listed(found.left_out)}" if found.left_out else "")
