"""From the pages of ListTrials to rows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from paretod.v1 import problem_pb2
from paretod.v1 import service_pb2 as api
from paretod_client.files.saved_trials import Trials, trial_columns
from paretod_client.transport.responses import read_variables
from paretod_client.values.arrays import read_array

_STATES = {api.TRIAL_STATE_PENDING: "pending", api.TRIAL_STATE_DONE: "done", api.TRIAL_STATE_FAILED: "failed"}


def read_trials(pages: Sequence[api.ListTrialsResponse]) -> Trials:
    maximize = problem_pb2.DIRECTION_MAXIMIZE
    directions = {o.name: "maximize" if o.direction == maximize else "minimize" for o in pages[0].objectives}
    rows: list[dict[str, Any]] = []
    for page in pages:
        states = np.array([_STATES.get(state, "unknown") for state in page.states])
        outcomes = read_array(page.values), read_array(page.constraints)
        columns = trial_columns(np.array(page.ids), states, directions, *outcomes, read_variables(page.variables))
        cells = [list(map(_none_for_nan, column.tolist())) for column in columns.values()]
        rows += [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
    missing = pages[0].unrecorded
    notice = f"The first {missing:,} points of this job are missing: the release that ran them kept no trials."
    return Trials(rows, list(columns), directions, [notice] if missing else [])


def _none_for_nan(cell: object) -> object:
    return None if isinstance(cell, float) and math.isnan(cell) else cell
