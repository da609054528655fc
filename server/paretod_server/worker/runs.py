"""Tasks that work on a job."""

from typing import Any, NamedTuple

from cachetools import LRUCache

from paretod.v1 import job_pb2
from paretod_engine import run
from paretod_engine.external.ask_tell import awaited_count
from paretod_engine.run_setup import RunSetup
from paretod_engine.snapshots import Snapshot, take_snapshot
from paretod_engine.state import State
from paretod_server.execution.tasks import Advance, Conclude, JobTask, Reopen, SetupMissing, Slice, Validate, Validated
from paretod_server.wire.objectives import objective_messages
from paretod_server.worker.results import result_message, snapshot_message
from paretod_server.worker.specs import read_setup

_CACHE_BYTES = 512 << 20
_LEAST_SETUP_BYTES = _CACHE_BYTES // 128


class Prepared(NamedTuple):
    setup: RunSetup
    snapshot_variables: bool
    nbytes: int


_prepared: LRUCache[str, Prepared] = LRUCache(
    _CACHE_BYTES, getsizeof=lambda entry: min(max(entry.nbytes, _LEAST_SETUP_BYTES), _CACHE_BYTES // 2)
)


def prepare(task: JobTask[Any]) -> Prepared:
    if task.key not in _prepared:
        if task.spec is None:
            raise SetupMissing
        spec = job_pb2.JobSpec.FromString(task.spec)
        setup = read_setup(spec, task.limits)
        _prepared[task.key] = Prepared(setup, spec.snapshot_variables, 2 * len(task.spec) + setup.problem.nbytes)
    return _prepared[task.key]


def validate(task: Validate) -> Validated:
    setup = prepare(task).setup
    objectives = objective_messages(setup.problem.objectives)
    job = job_pb2.Job(algorithm=setup.algorithm_name, seed=setup.seed, objectives=objectives)
    return Validated(job, 8 * setup.algorithm.size * setup.problem.space.size)


def advance(task: Advance) -> Slice:
    prepared = prepare(task)
    state = State.from_bytes(task.state) if task.state else run.new_state(prepared.setup)
    snapshots = run.advance(prepared.setup, state, task.seconds)
    reason = run.stop_reason(prepared.setup, state)
    if reason:
        del _prepared[task.key]
    return describe_slice(prepared, state, snapshots, ended=reason is not None, reason=reason)


def conclude(task: Conclude) -> Slice:
    prepared, state = prepare(task), State.from_bytes(task.state)
    return describe_slice(prepared, state, [take_snapshot(prepared.setup, state, final=True)], ended=True)


def reopen(task: Reopen) -> Slice:
    prepared = prepare(task)
    state = State.from_bytes(task.state) if task.state else run.new_state(prepared.setup)
    run.reopen(prepared.setup, state)
    awaits_outcomes = prepared.setup.algorithm_name == "bayesian" or awaited_count(state) > 0
    return describe_slice(prepared, state, [], ended=False)._replace(awaits_outcomes=awaits_outcomes)


def describe_slice(
    prepared: Prepared, state: State, snapshots: list[Snapshot], ended: bool, reason: str | None = None
) -> Slice:
    setup = prepared.setup
    update = job_pb2.Job(
        stop_reason=job_pb2.StopReason.Value(f"STOP_REASON_{(reason or 'unspecified').upper()}"),
        generations=max(state.generation, 0),
        evaluations=state.evaluations,
        failed_evaluations=state.failed_evaluations,
        progress=state.progress,
        run_seconds=state.seconds,
    )
    messages = [snapshot_message(setup.problem, snapshot, prepared.snapshot_variables) for snapshot in snapshots]
    result = None
    if ended:
        result = result_message(setup, state, snapshots[-1].front).SerializeToString() if snapshots else b""
    return Slice(state.to_bytes(), update, messages, result)
