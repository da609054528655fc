"""Earlier outcomes of a caller's function: from a list, a table, a data frame, a result or a job's trials."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paretod.v1 import problem_pb2
from paretod_client.errors import InvalidJob, blaming, invalid, nearest, refuse_unknown
from paretod_client.files.cells import is_missing
from paretod_client.files.job_files import is_null
from paretod_client.files.labelled import file_path, open_table
from paretod_client.files.saved_results import direction_of, element_heading, has_direction, load_result
from paretod_client.files.tables import VIOLATION, Table, matches
from paretod_client.files.text import read_json
from paretod_client.values import scalars
from paretod_client.values.outcomes import ResultData

_KEYS = ("variables", "objectives", "constraints")
# Solutions and trials bring these along.
_INCIDENTAL_KEYS = ("id", "state", VIOLATION, "broken_constraints", "memberships")


class Outcome(NamedTuple):
    variables: Any
    objectives: list[float]
    constraints: list[float]


class EvaluatedReader:
    """Every source first becomes entries with the keys of a list under `evaluated`, which are then checked."""

    def __init__(self, problem: problem_pb2.ExternalProblem, folder: Path, field: str, notices: list[str]) -> None:
        self._problem, self._folder, self._field, self._notices = problem, folder, field, notices
        self._names = [goal.name or f"f{number + 1}" for number, goal in enumerate(problem.objectives)]

    def read(self, source: Any) -> list[Outcome]:
        with blaming(self._field):
            entries = self._entries(source)
        return [
            self._outcome(entry, f"{self._field}[{row}]")
            for row, entry in enumerate(entries)
            if not (isinstance(entry, Mapping) and _is_pending(entry.get("state")))
        ]

    def _entries(self, source: Any) -> Sequence[Any]:
        if isinstance(source, str | os.PathLike):
            source = {"file": Path(source)}
        if isinstance(source, Mapping) and "file" in source:
            if (path := file_path(source["file"], self._folder, self._field)).suffix.lower() != ".json":
                return self._from_table(open_table(source, self._folder, self._field))
            source = _from_json(path)
        if isinstance(source, ResultData):
            return source.solutions
        if isinstance(source, list) and source and all(map(_is_flat, source)):
            return self._from_rows(source)
        if hasattr(source, "to_pandas") and not isinstance(source, list):
            source = source.to_pandas()
        if hasattr(source, "columns") and hasattr(source, "notna"):
            return self._from_frame(source)
        if not isinstance(source, Sequence):
            raise InvalidJob(
                f"expected a list, {{file: ...}}, a data frame or a result, got {scalars.describe(source)}"
            )
        return source

    def _from_rows(self, rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        columns = self._columns(list(map(str, headings)), "the list of rows")
        return [self._entry({key: row.get(headings[column]) for key, column in columns.items()}) for row in rows]

    def _from_frame(self, frame: Any) -> list[dict[str, Any]]:
        columns = self._columns([str(heading) for heading in frame.columns], "the data frame")
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        return [self._entry({key: row[column] for key, column in columns.items()}) for row in rows]

    def _from_table(self, table: Table) -> list[dict[str, Any]]:
        if not table.headings:
            raise InvalidJob(f"{table.path} needs a row of headings that name the variables and the objectives")
        columns = self._columns(table.headings, table.path.name)
        self._notices += table.notices(list(columns.values()))
        worded = {variable.name for variable in self._problem.variables if variable.HasField("choice")}
        cells: dict[tuple[Any, ...], list[Any]] = {}
        for key, column in columns.items():
            texts = table.texts(column)
            if key == ("state",) or (key[0] == "variable" and key[1] in worded):
                cells[key] = [text or None for text in texts]
                continue
            filled = [not is_missing(text) and text.lower() != "nan" for text in texts]
            numbers = iter(table.only(filled).numbers([column]).ravel().tolist())
            cells[key] = [next(numbers) if is_filled else None for is_filled in filled]
        entries = [self._entry(dict(zip(cells, row, strict=True))) for row in zip(*cells.values(), strict=True)]
        unexplained = [
            row.number
            for row, entry in zip(table.rows, entries, strict=True)
            if None in entry["objectives"] + entry["constraints"] and entry["state"] not in ("pending", "failed")
        ]
        if unexplained:
            self._notices.append(
                f"{table.path.name}: rows that lack an outcome count as failed evaluations "
                f"({len(unexplained):,} in all; the first is row {unexplained[0]})."
            )
        return entries

    def _columns(self, headings: list[str], source: str) -> dict[tuple[Any, ...], int]:
        """The column of each element of each variable, of each objective and of each constraint."""
        found: dict[tuple[Any, ...], int] = {}

        def take(key: tuple[Any, ...], *names: str, needed: bool = True) -> None:
            for name in names:
                if free := [column for column in matches(name, headings) if column not in found.values()]:
                    found[key] = free[0]
                    return
            if needed:
                raise InvalidJob(f"{source} has no column {names[-1]!r}; {nearest(names[-1], headings)}")

        for variable in self._problem.variables:
            for place in np.ndindex(_shape(variable)):
                heading = element_heading(variable.name, place)
                take(("variable", variable.name, place), f"{heading} (variable)", heading, needed=not variable.when)
        for name in self._names:
            qualified = f"{name} (objective)"
            marked = [text for text in headings if has_direction(text) and direction_of(text)[0] in (name, qualified)]
            take(("objective", name), qualified, *marked, name)
        take((VIOLATION,), VIOLATION, needed=False)
        for index in range(self._problem.constraints):
            take(("constraint", index), f"constraint[{index}]", needed=(VIOLATION,) not in found)
        take(("state",), "state", needed=False)
        unused = [name for column, name in enumerate(headings) if column not in found.values() and name != "id"]
        if surplus := [name for name in unused if re.fullmatch(r"constraint\[[0-9]+\]", name)]:
            count = self._problem.constraints
            raise InvalidJob(f"{source} has a column {surplus[0]!r}, but the problem has {count} constraints")
        if unused:
            self._notices.append(f"{source}: left out the columns {', '.join(map(repr, unused[:10]))}.")
        return found

    def _entry(self, cells: Mapping[tuple[Any, ...], Any]) -> dict[str, Any]:
        variables = {}
        for variable in self._problem.variables:
            items = [cells.get(("variable", variable.name, place)) for place in np.ndindex(_shape(variable))]
            if any(item is not None for item in items):
                variables[variable.name] = np.array(items, dtype=object).reshape(_shape(variable)).tolist()
        entry = {"variables": variables, "objectives": [cells["objective", name] for name in self._names]}
        constraints = [value for key, value in cells.items() if key[0] == "constraint"]
        return entry | {"constraints": constraints, "state": cells.get(("state",)), VIOLATION: cells.get((VIOLATION,))}

    def _outcome(self, entry: Any, field: str) -> Outcome:
        if not isinstance(entry, Mapping):
            raise invalid(field, f"expected keys and values, got {scalars.describe(entry)}")
        refuse_unknown((key for key in entry if key not in _INCIDENTAL_KEYS), _KEYS, field)
        _require(entry, ("variables", "objectives"), field)
        if isinstance(given := entry["objectives"], Mapping):
            refuse_unknown(given, self._names, f"{field}.objectives", "objective")
            _require(given, self._names, f"{field}.objectives")
            given = [given[name] for name in self._names]
        objectives = _numbers(given, f"{field}.objectives") or [math.nan] * len(self._names)
        constraints = _numbers(entry.get("constraints"), f"{field}.constraints")
        if self._problem.constraints and not constraints and entry.get(VIOLATION) is not None:
            constraints = self._from_violation(entry[VIOLATION], field)
        variables = entry["variables"]
        if isinstance(variables, list | tuple):
            if len(variables) != len(declared := self._problem.variables):
                raise invalid(f"{field}.variables", f"needs {len(declared)} values, got {len(variables)}")
            variables = {variable.name: value for variable, value in zip(declared, variables, strict=True)}
        return Outcome(variables, objectives, constraints)

    def _from_violation(self, violation: Any, field: str) -> list[float]:
        if scalars.number(violation, f"{field}.{VIOLATION}") != 0:
            raise invalid(field, "a result does not hold the values of broken constraints; give the job's trials")
        self._notices.append(
            "A result does not hold the values of constraints, so those under `evaluated` count as just met. "
            "The job's trials tell the search more."
        )
        return [0.0] * self._problem.constraints


def _require(given: Mapping[str, Any], keys: Sequence[str], field: str) -> None:
    if missing := set(keys) - given.keys():
        raise invalid(f"{field}.{min(missing)}", "is missing")


def _shape(variable: problem_pb2.Variable) -> tuple[int, ...]:
    return tuple(variable.shape) or ((variable.size,) if variable.HasField("size") else ())


def _is_flat(entry: Any) -> bool:
    """Whether it is a row of a table, as those of `Job.trials()` are."""
    return isinstance(entry, Mapping) and not {"variables", "objectives"} & entry.keys()


def _is_pending(state: Any) -> bool:
    return isinstance(state, str) and state.strip().lower() == "pending"


def _numbers(given: Any, field: str) -> list[float]:
    """An empty value among them is a failure."""
    items = [] if is_null(given) else np.ravel(np.array(given, dtype=object)).tolist()
    return [math.nan if is_null(item) or item != item else scalars.number(item, field) for item in items]


def _from_json(path: Path) -> Any:
    content = read_json(path)
    return content if isinstance(content, list) else load_result(path)
