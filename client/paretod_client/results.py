"""What the service returns, as plain data and NumPy arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod.v1 import job_pb2, problem_pb2, service_pb2
from paretod_client.arrays import Floats, read_array
from paretod_client.errors import JobFailed

Variables = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class JobStatus:
    """Where a job stands. `state` is queued, running, succeeded, failed or cancelled."""

    id: str
    state: str
    stop_reason: str | None
    error: str | None
    algorithm: str
    seed: int
    generations: int
    evaluations: int
    failed_evaluations: int
    progress: float
    run_seconds: float
    created: datetime
    ended: datetime | None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The search after one generation. `objectives` has a row for each solution of the front."""

    job_id: str
    sequence: int
    # Snapshots just before this one that were thinned away before they could be read.
    skipped: int
    generation: int
    evaluations: int
    progress: float
    feasible_share: float
    hypervolume: float
    hypervolume_estimated: bool
    reference_point: tuple[float, ...] | None
    feasible: bool
    # Those that the job lists under `indicators`.
    indicators: dict[str, float]
    objectives: Floats = field(repr=False)
    # Empty unless the job sets `snapshot_variables`.
    variables: Variables = field(repr=False)


@dataclass(frozen=True, eq=False)
class Result:
    """What a job found. `objectives`, and each array of `variables`, has a row for each solution."""

    id: str
    state: str
    stop_reason: str | None
    algorithm: str
    seed: int
    generations: int
    evaluations: int
    failed_evaluations: int
    feasible: bool
    # "minimize" or "maximize" for each objective's name, in the order of the columns.
    directions: dict[str, str]
    objectives: Floats = field(repr=False)
    variables: Variables = field(repr=False)
    violation: float = 0.0
    # For each solution that has any, its further entries in `solutions`, such as its broken constraints.
    _details: dict[int, dict[str, Any]] = field(default_factory=dict, repr=False)

    @property
    def objective_names(self) -> list[str]:
        return list(self.directions)

    @property
    def solutions(self) -> list[dict[str, Any]]:
        """Each solution's objectives, variables and violation, as plain Python values."""
        return [self.solution(row) for row in range(len(self.objectives))]

    def solution(self, row: int) -> dict[str, Any]:
        return {
            "objectives": dict(zip(self.directions, self.objectives[row].tolist(), strict=True)),
            "variables": {name: np.asarray(values[row]).tolist() for name, values in self.variables.items()},
            "violation": self.violation or 0,
            **self._details.get(row % len(self.objectives), {}),
        }

    def to_dict(self) -> dict[str, Any]:
        """The object that `paretod solve --json` prints."""
        return {name: getattr(self, name) for name in SUMMARY_KEYS} | {"solutions": self.solutions}


SUMMARY_KEYS = (
    *("id", "state", "stop_reason", "algorithm", "seed"),
    *("generations", "evaluations", "failed_evaluations", "feasible", "directions"),
)


@dataclass(frozen=True, eq=False)
class Choice:
    """A ranking. `scores` and `ranks` (1 is best) are in row order, and `best` is a position."""

    best: int
    weights: dict[str, float]
    # Those of the best row. A table has no variables.
    objectives: dict[str, float]
    variables: dict[str, Any]
    scores: Floats = field(repr=False)
    ranks: NDArray[np.int64] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `paretod select --json` prints."""
        return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in vars(self).items()}


def read_status(job: job_pb2.Job) -> JobStatus:
    return JobStatus(
        **_summary(job),
        error=job.error or None,
        progress=job.progress,
        run_seconds=job.run_seconds,
        created=job.create_time.ToDatetime(UTC),
        ended=job.end_time.ToDatetime(UTC) if job.HasField("end_time") else None,
    )


def read_result(job: job_pb2.Job) -> Result:
    if job.state == job_pb2.JOB_STATE_FAILED:
        raise JobFailed(f"job {job.id} failed: {job.error}")
    front = job.result.front
    details: dict[int, dict[str, Any]] = {}
    for broken in job.result.broken_constraints:
        entry = {"constraint": broken.constraint, "violation": broken.violation}
        details.setdefault(broken.solution, {}).setdefault("broken_constraints", []).append(entry)
    maximize = problem_pb2.DIRECTION_MAXIMIZE
    return Result(
        **_summary(job),
        feasible=front.feasible,
        directions={o.name: "maximize" if o.direction == maximize else "minimize" for o in job.objectives},
        objectives=read_array(front.objectives).reshape(-1, len(job.objectives)),
        variables=read_variables(front.variables),
        violation=front.violation,
        _details=details,
    )


def read_snapshot(job_id: str, message: job_pb2.Snapshot) -> Snapshot:
    front = message.front
    return Snapshot(
        job_id,
        message.sequence,
        message.skipped,
        message.generation,
        message.evaluations,
        message.progress,
        message.feasible_share,
        message.hypervolume,
        message.hypervolume_estimated,
        tuple(message.reference_point) or None,
        front.feasible,
        dict(message.indicators) if message.indicators else {},
        read_array(front.objectives),
        read_variables(front.variables),
    )


def read_choice(response: service_pb2.SelectSolutionResponse, table: Floats | None) -> Choice:
    names, best, front = [objective.name for objective in response.objectives], response.best, response.result.front
    values = read_array(front.objectives) if table is None else table
    return Choice(
        best=best,
        weights=dict(zip(names, response.weights, strict=True)),
        objectives=dict(zip(names, values[best].tolist(), strict=True)),
        variables={name: np.asarray(column[best]).tolist() for name, column in read_variables(front.variables).items()},
        scores=np.array(response.scores),
        ranks=np.array(response.ranks, dtype=np.int64),
    )


def read_variables(columns: Iterable[job_pb2.VariableColumn]) -> Variables:
    variables = {}
    for column in columns:
        if column.labels:
            values: NDArray[Any] = np.array(column.labels, dtype=str)
        else:
            values = np.array(column.integers, np.int64) if column.integers else np.array(column.reals, np.float64)
        variables[column.name] = values.reshape(-1, *column.shape)
    return variables


def _summary(job: job_pb2.Job) -> dict[str, Any]:
    return {
        "id": job.id,
        "state": _short_name(job_pb2.JobState, job.state),
        "stop_reason": _short_name(job_pb2.StopReason, job.stop_reason) if job.stop_reason else None,
        "algorithm": job.algorithm,
        "seed": job.seed,
        "generations": job.generations,
        "evaluations": job.evaluations,
        "failed_evaluations": job.failed_evaluations,
    }


def _short_name(enum: Any, number: int) -> str:
    # A newer server may know values that this SDK does not.
    name: str = enum.Name(number) if number in enum.values() else "unknown"
    return name.removeprefix(enum.Name(0).removesuffix("UNSPECIFIED")).lower()
