"""The file that `paretod select` ranks: any table, or a saved result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from paretod_client.errors import InvalidJob, invalid, nearest
from paretod_client.files.saved_results import UNKNOWN_RUN, direction_of, load_result, result_in
from paretod_client.files.tables import Table, fold
from paretod_client.values.outcomes import ResultData


def read_alternatives(
    path: Path, columns: Sequence[str], reading: Mapping[str, Any]
) -> tuple[ResultData, list[str] | None]:
    """The rows as a result, and their labels if they have any."""
    if path.suffix.lower() == ".json":
        return _narrowed(load_result(path), columns), None
    table = Table(path, **reading)
    if result := result_in(table):
        return _narrowed(result, columns), None
    chosen = [table.find(name) for name in columns] or table.number_columns
    headings = [table.headings[column] if table.headings else "" for column in chosen]
    directions = dict(direction_of(heading or f"f{place + 1}") for place, heading in enumerate(headings))
    if len(set(map(fold, directions))) < len(chosen):
        raise InvalidJob(f"{path} has two columns with one heading: {', '.join(headings)}")
    values, labelled = table.numbers(chosen), [column for column in table.label_columns if column not in chosen]
    result = ResultData(
        **UNKNOWN_RUN,
        feasible=True,
        directions=directions,
        objectives=values,
        variables={},
        violations=np.zeros(len(values)),
    )
    return result, [" / ".join(filter(None, parts)) for parts in zip(*map(table.texts, labelled), strict=True)] or None


def _narrowed(result: ResultData, columns: Sequence[str]) -> ResultData:
    places = {fold(name): place for place, name in enumerate(result.directions)}
    for name in (name for name in columns if fold(name) not in places):
        raise invalid("--columns", f"there is no objective {name!r}; {nearest(name, result.directions)}")
    kept = sorted({places[fold(name)] for name in columns} or places.values())
    directions = dict(list(result.directions.items())[place] for place in kept)
    return replace(result, directions=directions, objectives=result.objectives[:, kept])
