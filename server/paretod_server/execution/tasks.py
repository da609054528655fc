"""What the server asks of workers, and what comes back.

A task names its handler rather than holding it, so the server process never imports numba and a worker loads only the
kernels that it needs. Tasks are pickled between the service's own processes; callers' text is inert bytes in them.
"""

import pkgutil
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from paretod.v1 import job_pb2, service_pb2
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import Limits

Answer = TypeVar("Answer")


class Task(Generic[Answer]):
    handler: ClassVar[str]

    def perform(self) -> Answer:
        answer: Answer = pkgutil.resolve_name(f"paretod_server.worker.{self.handler}")(self)
        return answer


class SetupMissing(Exception):
    """The worker does not hold the job's compiled problem, and needs the task again with its spec."""


class TaskFailed(Exception):
    """A fault of ours. The text is a traceback, for the log alone."""


class WorkerLost(Exception):
    """The worker died with the task in hand."""


class WorkerStalled(Exception):
    """The worker was stopped from outside, which is no fault of the task."""


class TaskTimedOut(Exception):
    """The task ran for too long, and its worker was killed."""


@dataclass(frozen=True)
class JobTask(Task[Answer]):
    # Workers cache a job's setup under this key, so that a large problem travels once.
    key: str
    spec: bytes | None
    limits: Limits


class TakenSnapshot(NamedTuple):
    sequence: int
    message: bytes


class Slice(NamedTuple):
    state: bytes
    # The fields of the job that have changed.
    update: job_pb2.Job
    snapshots: list[TakenSnapshot]
    # A serialized Result, if the job has ended.
    result: bytes | None
    # For the caller to evaluate: ids, each with its variables' values as raw doubles.
    candidates: Sequence[tuple[int, bytes]] = ()
    # Whether the state still awaits the outcomes of candidates that were handed out earlier.
    awaits_outcomes: bool = False


class Validated(NamedTuple):
    job: job_pb2.Job
    # About how large the job's state will be.
    state_bytes: int
    # The first slice, where that is known to take less than another trip to a worker.
    first: Slice | None


@dataclass(frozen=True)
class Validate(JobTask[Validated]):
    """Check a spec, and describe the job that it would be."""

    handler = "runs:validate"


@dataclass(frozen=True)
class Advance(JobTask[Slice]):
    """Run one slice, from the start if there is no state."""

    handler = "runs:advance"
    state: bytes | None
    seconds: float


@dataclass(frozen=True)
class Conclude(JobTask[Slice]):
    """Describe a state as if the job had ended there."""

    handler = "runs:conclude"
    state: bytes


@dataclass(frozen=True)
class Reopen(JobTask[Slice]):
    """Ready the state of an ended job for the spec's new stop rules."""

    handler = "runs:reopen"
    state: bytes | None


@dataclass(frozen=True)
class AdvanceExternal(JobTask[Slice]):
    """Take in what the caller has told, and make the next candidates unless this is `final`."""

    handler = "external_runs:advance"
    state: bytes | None
    # Ids, each with its objectives and constraints as raw doubles.
    told: Sequence[tuple[int, bytes]]
    seconds: float
    snapshot_due: bool
    final: bool = False


class TrialRecord(NamedTuple):
    """All that a job has handed out, in the order of the ids, as raw doubles."""

    told: bytes
    outcomes: bytes
    pending: bytes

    @classmethod
    def of(cls, rows: Sequence[tuple[bytes, bytes | None]]) -> "TrialRecord":
        """From each point with its outcome, if it has one."""
        told = b"".join(point for point, outcome in rows if outcome is not None)
        pending = b"".join(point for point, outcome in rows if outcome is None)
        return cls(told, b"".join(outcome or b"" for _, outcome in rows), pending)


@dataclass(frozen=True)
class ProposeTrials(JobTask[list[bytes]]):
    """The next points, each as raw doubles. Without a count, the search picks one."""

    handler = "trial_runs:propose"
    record: TrialRecord
    count: int | None
    most: int


@dataclass(frozen=True)
class TakeInTrials(JobTask[Slice]):
    """Bring the state up to the record, and report it as ended if this is `final`."""

    handler = "trial_runs:take_in"
    state: bytes | None
    record: TrialRecord
    seconds: float
    final: bool = False


@dataclass(frozen=True)
class Select(Task[service_pb2.SelectSolutionResponse]):
    """Rank the request's table."""

    handler = "selection:select"
    request: service_pb2.SelectSolutionRequest


@dataclass(frozen=True)
class Evaluate(Task[service_pb2.EvaluateSolutionsResponse]):
    handler = "evaluation:evaluate"
    request: service_pb2.EvaluateSolutionsRequest
    limits: Limits


@dataclass(frozen=True)
class Measure(Task[service_pb2.ComputeIndicatorsResponse]):
    handler = "indicators:compute"
    request: service_pb2.ComputeIndicatorsRequest


@dataclass(frozen=True)
class FindTrueFront(Task[service_pb2.GetTrueFrontResponse]):
    handler = "catalog:true_front"
    request: service_pb2.GetTrueFrontRequest
    limits: Limits


@dataclass(frozen=True)
class DescribeCatalog(Task[service_pb2.GetCatalogResponse]):
    handler = "catalog:describe"


def attempt(task: Task[Any]) -> object:
    """A task's answer, or the exception that stands for its failure."""
    try:
        return task.perform()
    except (InvalidInput, SetupMissing) as expected:
        return expected
    except MemoryError:
        return InvalidInput("problem", "it needs more memory than the worker can get")
    except Exception:
        return TaskFailed(traceback.format_exc())


def load_handlers() -> None:
    for kind in (*Task.__subclasses__(), *JobTask.__subclasses__()):
        if hasattr(kind, "handler"):
            pkgutil.resolve_name(f"paretod_server.worker.{kind.handler}")
