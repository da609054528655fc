"""Outcomes from a Tell into their stored form, and stored points and outcomes into a page of trials."""

import math
import struct
from collections.abc import Sequence

import numpy as np

from paretod.v1 import service_pb2 as api
from paretod_engine.variables import Variable
from paretod_server.errors import invalid
from paretod_server.wire.arrays import write_array
from paretod_server.wire.variables import write_variables


def read_outcomes(given: Sequence[api.Outcome], objectives: int, constraints: int) -> dict[int, bytes]:
    """The first outcome given for each id, as doubles. A failure is all NaN."""
    pack, outcomes = struct.Struct(f"<{objectives + constraints}d").pack, dict[int, bytes]()
    failure = pack(*[math.nan] * (objectives + constraints))
    for index, outcome in enumerate(given):
        if outcome.failed:
            outcomes.setdefault(outcome.id, failure)
            continue
        # A slice is several times as quick as iterating.
        values, excesses = outcome.objectives[:], outcome.constraints[:]
        if len(values) != objectives:
            raise invalid(f"outcomes[{index}].objectives", f"needs {objectives} values, got {len(values)}")
        if len(excesses) != constraints:
            raise invalid(f"outcomes[{index}].constraints", f"needs {constraints} values, got {len(excesses)}")
        outcomes.setdefault(outcome.id, pack(*values, *excesses))
    return outcomes


def write_trials(
    page: api.ListTrialsResponse,
    variables: Sequence[Variable],
    constraints: int,
    trials: Sequence[tuple[int, bytes, bytes | None]],
) -> None:
    """The page has its objectives already."""
    objectives, size = len(page.objectives), sum(variable.size for variable in variables)
    for number, objective in enumerate(page.objectives, 1):
        objective.name = objective.name or f"f{number}"
    untold = np.full(objectives + constraints, np.nan, "<f8").tobytes()
    outcomes = np.frombuffer(b"".join(outcome or untold for _, _, outcome in trials), "<f8")
    outcomes = outcomes.reshape(-1, objectives + constraints)
    page.ids.extend(id_ for id_, _, _ in trials)
    page.states.extend(
        api.TRIAL_STATE_DONE if finite else api.TRIAL_STATE_FAILED if outcome else api.TRIAL_STATE_PENDING
        for (_, _, outcome), finite in zip(trials, np.isfinite(outcomes).all(axis=1), strict=True)
    )
    write_array(page.values, outcomes[:, :objectives])
    write_array(page.constraints, outcomes[:, objectives:])
    points = np.frombuffer(b"".join(point for _, point, _ in trials), "<f8").reshape(-1, size)
    write_variables(page.variables, variables, points)
