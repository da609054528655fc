"""Tasks that work on a job."""

from typing import Any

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
# In additions: about a millisecond.
_MOST_WORK_AT_ONCE = 1e7


# Each with about the memory that it takes.
_setups: LRUCache[str, tuple[RunSetup, int]] = LRUCache(
    _CACHE_BYTES, getsizeof=lambda entry: min(max(entry[1], _LEAST_SETUP_BYTES), _CACHE_BYTES // 2)
)


def setup_for(task: JobTask[Any]) -> RunSetup:
    """Raises SetupMissing if this worker does not hold it, and the task has come without its spec."""
    if task.key not in _setups:
        if task.spec is None:
            raise SetupMissing
        setup = read_setup(job_pb2.JobSpec.FromString(task.spec), task.limits)
        _setups[task.key] = setup, 2 * len(task.spec) + setup.problem.nbytes
    return _setups[task.key][0]


def validate(task: Validate) -> Validated:
    setup = setup_for(task)
    objectives = objective_messages(setup.problem.objectives)
    job = job_pb2.Job(algorithm=setup.algorithm_name, seed=setup.seed, objectives=objectives)
    is_quick = setup.algorithm.generation_work <= _MOST_WORK_AT_ONCE and not setup.indicators
    first = advance(Advance(task.key, None, task.limits, None, 0.0)) if is_quick else None
    return Validated(job, 8 * setup.algorithm.size * setup.problem.space.size, first)


def advance(task: Advance) -> Slice:
    setup = setup_for(task)
    state = State.from_bytes(task.state) if task.state else run.new_state(setup)
    snapshots = run.advance(setup, state, task.seconds)
    reason = run.stop_reason(setup, state)
    if reason:
        del _setups[task.key]
    return describe_slice(setup, state, snapshots, ended=reason is not None, reason=reason)


def conclude(task: Conclude) -> Slice:
    setup, state = setup_for(task), State.from_bytes(task.state)
    return describe_slice(setup, state, [take_snapshot(setup, state, final=True)], ended=True)


def reopen(task: Reopen) -> Slice:
    setup = setup_for(task)
    state = State.from_bytes(task.state) if task.state else run.new_state(setup)
    run.reopen(setup, state)
    awaits_outcomes = setup.algorithm_name == "bayesian" or awaited_count(state) > 0
    return describe_slice(setup, state, [], ended=False)._replace(awaits_outcomes=awaits_outcomes)


def describe_slice(
    setup: RunSetup, state: State, snapshots: list[Snapshot], ended: bool, reason: str | None = None
) -> Slice:
    update = job_pb2.Job(
        stop_reason=job_pb2.StopReason.Value(f"STOP_REASON_{(reason or 'unspecified').upper()}"),
        generations=max(state.generation, 0),
        evaluations=state.evaluations,
        failed_evaluations=state.failed_evaluations,
        progress=state.progress,
        run_seconds=state.seconds,
    )
    messages = [snapshot_message(setup.problem, snapshot, setup.snapshot_variables) for snapshot in snapshots]
    result = None
    if ended:
        result = result_message(setup, state, snapshots[-1].front).SerializeToString() if snapshots else b""
    return Slice(state.to_bytes(), update, messages, result)
