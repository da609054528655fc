"""The trials of a caller-evaluated job as a table."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_client.errors import ParetodError
from paretod_client.files.saved_results import FORMATS, MAXIMIZED, UNKNOWN_RUN, columns_of
from paretod_client.files.sheets import Sheet, check_target, csv_bytes, write_file, xlsx_bytes
from paretod_client.files.tables import VIOLATION
from paretod_client.values.arrays import Floats
from paretod_client.values.outcomes import File, ResultData, Variables


class Trials(list[dict[str, Any]]):
    """A row for each point, oldest first: `id`, `state`, the objectives, `constraint[k]`, and the variables' elements.

    `state` is pending, done or failed. A missing value is None. `notices` say if any points were not recorded.
    """

    def __init__(
        self, rows: Iterable[dict[str, Any]], columns: list[str], directions: dict[str, str], notices: list[str]
    ) -> None:
        super().__init__(rows)
        self.columns, self.directions, self.notices = columns, directions, notices

    def to_pandas(self) -> Any:
        try:
            import pandas
        except ImportError:
            raise ParetodError("to_pandas needs pandas: pip install pandas") from None
        outcomes = self.columns[2 : 2 + len(self.directions)]
        outcomes += [column for column in self.columns if column.startswith("constraint[")]
        return pandas.DataFrame(list(self), columns=self.columns).astype(dict.fromkeys(outcomes, float))

    def to_list(self) -> list[dict[str, Any]]:
        """The rows for JSON, which has no infinity: None stands for that too."""
        return [{k: None if v in (math.inf, -math.inf) else v for k, v in row.items()} for row in self]

    def save(self, path: File) -> None:
        """Write a .csv, .xlsx or .json file. In a table the heading of a maximised objective ends in " (max)"."""
        kind, headings = check_target(Path(path), FORMATS), list(self.columns)
        if kind == ".json":
            write_file(Path(path), json.dumps(self.to_list()).encode() + b"\n")
            return
        for place, direction in enumerate(self.directions.values(), 2):
            headings[place] += MAXIMIZED * (direction == "maximize")
        sheet: Sheet = [headings, *([row.get(column) for column in self.columns] for row in self)]
        write_file(Path(path), csv_bytes(sheet) if kind == ".csv" else xlsx_bytes({"trials": sheet}))


def trial_columns(
    ids: NDArray[Any],
    states: NDArray[Any],
    directions: dict[str, str],
    objectives: Floats,
    constraints: Floats,
    variables: Variables,
) -> dict[str, NDArray[Any]]:
    found: dict[str, Any] = {"directions": directions, "objectives": objectives, "variables": variables}
    result = ResultData(**UNKNOWN_RUN | found, feasible=True, violations=np.zeros(len(ids)))
    named = [column for column in columns_of(result, mark_directions=False).items() if column[0] != VIOLATION]
    columns = {"id": ids, "state": states}
    for heading, values in named[: len(directions)]:
        columns[heading + " (objective)" * (heading in columns)] = values
    columns |= {f"constraint[{place}]": values for place, values in enumerate(constraints.T)}
    for heading, values in named[len(directions) :]:
        columns[heading + " (variable)" * (heading in columns)] = values
    return columns
