"""The trials of a caller-evaluated job as a table."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_client.files.saved_results import FORMATS, MAXIMIZED, UNKNOWN_RUN, columns_of
from paretod_client.files.sheets import Sheet, check_target, csv_bytes, write_file, xlsx_bytes
from paretod_client.files.tables import VIOLATION
from paretod_client.installation import require_libraries
from paretod_client.values.arrays import Floats
from paretod_client.values.outcomes import File, ResultData, Variables


class Trials(list[dict[str, Any]]):
    """Every point of an `external` problem, from `Job.trials`: a list with a dict for each, oldest first.

    The keys are `id`, `state`, each objective, `constraint[k]`, and each element of each variable. `state` is
    "pending", "done" or "failed". Values are as they were told, and None where there is none.

    Attributes:
        columns: The keys, in order.
        directions: "minimize" or "maximize" for each objective's name.
        notices: A sentence if the job's first points are missing, because a release that kept no trials ran them.
    """

    def __init__(
        self, rows: Iterable[dict[str, Any]], columns: list[str], directions: dict[str, str], notices: list[str]
    ) -> None:
        super().__init__(rows)
        self.columns, self.directions, self.notices = columns, directions, notices

    def to_pandas(self) -> Any:
        """Make a table of the trials.

        Returns:
            A data frame with the same columns, and NaN for a missing outcome.

        Raises:
            ParetodError: pandas is not installed.
        """
        require_libraries("to_pandas", "pandas")
        import pandas

        outcomes = self.columns[2 : 2 + len(self.directions)]
        outcomes += [column for column in self.columns if column.startswith("constraint[")]
        return pandas.DataFrame(list(self), columns=self.columns).astype(dict.fromkeys(outcomes, float))

    def to_list(self) -> list[dict[str, Any]]:
        """Give the rows in a form that JSON can hold.

        Returns:
            A plain list of dicts, with None for an infinity too.
        """
        return [{k: None if v in (math.inf, -math.inf) else v for k, v in row.items()} for row in self]

    def save(self, path: File) -> None:
        """Write the trials to a file, which can be the `evaluated` of another search.

        Args:
            path: A name that ends in .csv, .xlsx or .json. In a table, " (max)" follows a maximised objective's name.

        Raises:
            InvalidJob: The name has another ending, or its folder is missing or not writable.
            ParetodError: Writing failed, or the table is too large for a worksheet.
        """
        kind, headings = check_target(Path(path), FORMATS), list(self.columns)
        if kind == ".json":
            write_file(Path(path), json.dumps(self.to_list()).encode() + b"\n")
            return
        for place, direction in enumerate(self.directions.values(), 2):
            if direction == "maximize":
                headings[place] += MAXIMIZED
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
        columns[f"{heading} (objective)" if heading in columns else heading] = values
    columns |= {f"constraint[{place}]": values for place, values in enumerate(constraints.T)}
    for heading, values in named[len(directions) :]:
        columns[f"{heading} (variable)" if heading in columns else heading] = values
    return columns
