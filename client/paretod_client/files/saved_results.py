"""Results as files, and back.

A table has the objectives, then the column `violation`, then one column for each element of each variable. The heading
of a maximised objective ends in " (max)", and that of a minimised one in " (min)" if its name would mislead.
"""

import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_client.errors import InvalidJob
from paretod_client.files.sheets import Sheet, as_sheet, check_target, csv_bytes, write_file, xlsx_bytes
from paretod_client.files.tables import VIOLATION, Table
from paretod_client.files.text import read_json
from paretod_client.files.words import fold
from paretod_client.values.outcomes import SUMMARY_KEYS, ResultData, with_gaps
from paretod_client.values.verdicts import verdict_of

FORMATS = (".csv", ".xlsx", ".json")
MAXIMIZED, _MINIMIZED, _VARIABLE = " (max)", " (min)", " (variable)"
_ELEMENT = re.compile(r"(.+?)(?:\[([0-9]+(?:\]\[[0-9]+)*)\])?")
UNKNOWN_RUN: dict[str, Any] = {"id": "", "state": "succeeded", "stop_reason": None, "algorithm": "", "seed": 0}
UNKNOWN_RUN |= {"generations": 0, "evaluations": 0, "failed_evaluations": 0}


def columns_of(result: ResultData, mark_directions: bool) -> dict[str, NDArray[Any]]:
    columns = {}
    for column, (name, direction) in enumerate(result.directions.items()):
        mark = ""
        if mark_directions and direction == "maximize":
            mark = MAXIMIZED
        elif fold(name) == VIOLATION or (mark_directions and has_direction(name)):
            mark = _MINIMIZED
        columns[name + mark] = result.objectives[:, column]
    columns[VIOLATION] = result.violations
    for name, values in result.variables.items():
        for place in np.ndindex(values.shape[1:]):
            heading = element_heading(name, place)
            is_taken = heading in columns or fold(heading) == VIOLATION
            columns[heading + _VARIABLE if is_taken else heading] = values[:, *place]
    return columns


def element_heading(variable: str, place: tuple[int, ...]) -> str:
    """Such as `x[2][0]`."""
    return variable + "".join(f"[{index}]" for index in place)


def save_result(result: ResultData, path: Path, plan_row: int | None) -> None:
    kind = check_target(path, FORMATS)
    if kind == ".json":
        write_file(path, json.dumps(result.to_dict(), allow_nan=False).encode() + b"\n")
        return
    columns = columns_of(result, mark_directions=True)
    solutions: Sheet = [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
    if kind == ".csv":
        write_file(path, csv_bytes(solutions))
        return
    plan = result.plan(plan_row) if plan_row is not None and len(result.objectives) else {}
    run = [["key", "value"], *([key, getattr(result, key)] for key in UNKNOWN_RUN)]
    if verdict := verdict_of(result):
        claims = {key: getattr(result, key) for key in ("method", "proof", "gap", "complete")} | {"verdict": verdict}
        run += [[key, value] for key, value in claims.items() if value is not None]
    run += [["plan shown", plan_row]] if plan else []
    run += [["notice", notice] for notice in result.notices]
    write_file(
        path, xlsx_bytes({"solutions": solutions, **{k: as_sheet(rows) for k, rows in plan.items()}, "run": run})
    )


def load_result(path: Path) -> ResultData:
    if path.suffix.lower() == ".json":
        result = _from_json(path)
        if len(faults := np.argwhere(~np.isfinite(result.objectives))):
            row, column = faults[0]
            raise InvalidJob(f"{path}: solution {row} has no finite value for {result.objective_names[column]!r}")
        return result
    if (tabled := result_in(Table(path))) is None:
        raise InvalidJob(f"{path} is not a saved result: it has no column {VIOLATION!r} after its objectives")
    return tabled


def result_in(table: Table) -> ResultData | None:
    """The result that a table holds, if it is one."""
    headings = table.headings or []
    if VIOLATION not in map(fold, headings[1:]):
        return None
    boundary = table.find(VIOLATION)
    goals = [
        column
        for column in range(boundary)
        if headings[column] and (column == boundary - 1 or column in table.number_columns)
    ]
    violations = table.numbers([boundary])[:, 0]
    # The solutions of a result share one violation. A column that varies is a criterion of somebody's own.
    if np.ptp(violations) > 0:
        return None
    return ResultData(
        **UNKNOWN_RUN,
        feasible=not violations.any(),
        directions=dict(direction_of(headings[column]) for column in goals),
        objectives=table.numbers(goals),
        variables=variables_in(table, range(boundary + 1, table.width)),
        violations=violations,
    )


def direction_of(heading: str) -> tuple[str, str]:
    """A heading without its mark, and the direction that the mark gives."""
    mark = heading[-len(MAXIMIZED) :].lower()
    name = heading[: -len(mark)] if mark in (MAXIMIZED, _MINIMIZED) else heading
    return name, "maximize" if mark == MAXIMIZED else "minimize"


def has_direction(heading: str) -> bool:
    return direction_of(heading)[0] != heading


def variables_in(table: Table, columns: Iterable[int]) -> dict[str, NDArray[Any]]:
    elements: dict[str, dict[tuple[int, ...], NDArray[Any]]] = {}
    for column in columns:
        match = _ELEMENT.fullmatch((table.headings or [])[column].removesuffix(_VARIABLE))
        if match:
            place = tuple(map(int, match[2].split("]["))) if match[2] else ()
            elements.setdefault(match[1], {})[place] = _values_in(table, column)
    variables = {}
    for name, found in elements.items():
        shape = tuple(index + 1 for index in max(found))
        if sorted(found) != list(itertools.islice(np.ndindex(shape), len(found) + 1)):
            raise InvalidJob(f"{table.path} lacks some of the columns of {name!r}")
        parts = [found[place] for place in sorted(found)]
        stack: Any = np.ma.stack if any(map(np.ma.is_masked, parts)) else np.stack
        variables[name] = stack(parts, axis=1).reshape(-1, *shape)
    return variables


def _values_in(table: Table, column: int) -> NDArray[Any]:
    texts = table.texts(column)
    # An empty cell is a conditional variable that does not exist there.
    if not all(texts):
        present = _values_in(table.only(list(map(bool, texts))), column) if any(texts) else np.empty(0)
        return with_gaps(present, np.array([not text for text in texts]))
    # A label such as 007 is not the number 7.
    if not table.is_numeric(column) or any(re.match("0[0-9]", text) for text in texts):
        return np.array(texts)
    numbers = table.numbers([column])[:, 0]
    return numbers.astype(np.int64) if all(re.fullmatch("-?[0-9]{1,16}", text) for text in texts) else numbers


def _from_json(path: Path) -> ResultData:
    try:
        return _from_dict(read_json(path))
    except InvalidJob:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InvalidJob(f"{path} is not a result as `paretod solve --out` writes it ({error!r})") from None


def _from_dict(content: dict[str, Any]) -> ResultData:
    """The reverse of `ResultData.to_dict`."""
    solutions = content["solutions"]
    directions = content.get("directions") or dict.fromkeys(solutions[0]["objectives"], "minimize")
    summary: dict[str, Any] = {key: content[key] for key in SUMMARY_KEYS if key in content}
    summary["directions"] = directions
    objectives = np.array([[solution["objectives"][name] for name in directions] for solution in solutions], np.float64)
    points = [solution["variables"] for solution in solutions]
    variables = {}
    for name in dict.fromkeys(name for point in points for name in point):
        present = np.array([point[name] for point in points if name in point])
        variables[name] = with_gaps(present, np.array([name not in point for point in points]))
    plain = ("objectives", "variables", "violation")
    details = [{key: value for key, value in solution.items() if key not in plain} for solution in solutions]
    return ResultData(
        **UNKNOWN_RUN | summary,
        objectives=objectives.reshape(-1, len(directions)),
        variables=variables,
        violations=np.array([solution.get("violation", 0) for solution in solutions], np.float64),
        compromise=content.get("compromise"),
        notices=[str(notice) for notice in content.get("notices") or ()],
        _details=dict(enumerate(details)),
        _model=content.get("model"),
    )
