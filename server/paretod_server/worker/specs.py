"""From a JobSpec message to the engine's plan."""

from typing import Any

import numpy as np
from google.protobuf.message import Message
from numpy.typing import NDArray

from paretod.v1 import array_pb2, job_pb2
from paretod_engine.limits import Limits
from paretod_engine.plan import Options, Plan
from paretod_engine.stopping import Stop
from paretod_server.worker.arrays import optional_array, read_array
from paretod_server.worker.indicators import indicator_names
from paretod_server.worker.problems import read_problem
from paretod_server.worker.tables import optional_matrix


def read_plan(spec: job_pb2.JobSpec, limits: Limits) -> Plan:
    problem = read_problem(spec.problem, limits)
    algorithm = spec.algorithm.WhichOneof("kind") or "auto"
    given = _given(spec)
    limits.check("population", len(spec.initial), "initial", "the number of initial solutions")
    options = Options(
        algorithm=algorithm,
        settings=_given(getattr(spec.algorithm, algorithm)),
        population=given.get("population"),
        front_size=given.get("front_size"),
        stop=Stop(**_given(spec.stop)),
        seed=spec.seed,
        initial=[read_assignment(solution, f"initial[{row}]") for row, solution in enumerate(spec.initial)],
        snapshot_every=given.get("snapshot_every"),
        reference_point=optional_array(spec, "reference_point", ""),
        indicators=indicator_names(spec.indicators),
        reference_front=optional_matrix(spec, "reference_front", len(problem.objectives)),
    )
    return Plan(problem, options, limits)


def read_assignment(message: array_pb2.Assignment, field: str) -> dict[str, NDArray[Any]]:
    return {
        name: np.array(value.labels.labels, dtype=object)
        if value.HasField("labels")
        else read_array(value.numbers, f"{field}.{name}")
        for name, value in message.variables.items()
    }


def _given(message: Message) -> dict[str, Any]:
    return {descriptor.name: value for descriptor, value in message.ListFields()}
