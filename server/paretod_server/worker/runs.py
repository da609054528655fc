"""Tasks that work on a job."""

from typing import Any, NamedTuple

from cachetools import LRUCache

from paretod.v1 import job_pb2
from paretod_engine import run
from paretod_engine.run_setup import Plan
from paretod_engine.snapshots import Snapshot, take_snapshot
from paretod_engine.state import State
from paretod_server.execution.tasks import Advance, Conclude, JobTask, PlanMissing, Reopen, Slice, Validate
from paretod_server.wire.objectives import objective_messages
from paretod_server.worker.results import result_message, snapshot_message
from paretod_server.worker.specs import read_plan

_CACHE_BYTES = 512 << 20
_LEAST_PLAN_BYTES = _CACHE_BYTES // 128


class Prepared(NamedTuple):
    plan: Plan
    snapshot_variables: bool
    nbytes: int


_prepared: LRUCache[str, Prepared] = LRUCache(
    _CACHE_BYTES, getsizeof=lambda entry: min(max(entry.nbytes, _LEAST_PLAN_BYTES), _CACHE_BYTES // 2)
)


def prepare(task: JobTask[Any]) -> Prepared:
    if task.key not in _prepared:
        if task.spec is None:
            raise PlanMissing
        spec = job_pb2.JobSpec.FromString(task.spec)
        plan = read_plan(spec, task.limits)
        _prepared[task.key] = Prepared(plan, spec.snapshot_variables, 2 * len(task.spec) + plan.problem.nbytes)
    return _prepared[task.key]


def validate(task: Validate) -> job_pb2.Job:
    plan = prepare(task).plan
    objectives = objective_messages(plan.problem.objectives)
    return job_pb2.Job(algorithm=plan.algorithm_name, seed=plan.seed, objectives=objectives)


def advance(task: Advance) -> Slice:
    prepared = prepare(task)
    state = State.from_bytes(task.state) if task.state else run.new_state(prepared.plan)
    snapshots = run.advance(prepared.plan, state, task.seconds)
    reason = run.stop_reason(prepared.plan, state)
    if reason:
        del _prepared[task.key]
    return describe_slice(prepared, state, snapshots, ended=reason is not None, reason=reason)


def conclude(task: Conclude) -> Slice:
    prepared, state = prepare(task), State.from_bytes(task.state)
    return describe_slice(prepared, state, [take_snapshot(prepared.plan, state, final=True)], ended=True)


def reopen(task: Reopen) -> Slice:
    prepared = prepare(task)
    state = State.from_bytes(task.state) if task.state else run.new_state(prepared.plan)
    run.reopen(prepared.plan, state)
    return describe_slice(prepared, state, [], ended=False)


def describe_slice(
    prepared: Prepared, state: State, snapshots: list[Snapshot], ended: bool, reason: str | None = None
) -> Slice:
    plan = prepared.plan
    update = job_pb2.Job(
        stop_reason=job_pb2.StopReason.Value(f"STOP_REASON_{(reason or 'unspecified').upper()}"),
        generations=max(state.generation, 0),
        evaluations=state.evaluations,
        failed_evaluations=state.failed_evaluations,
        progress=state.progress,
        run_seconds=state.seconds,
    )
    messages = [snapshot_message(plan.problem, snapshot, prepared.snapshot_variables) for snapshot in snapshots]
    result = None
    if ended:
        result = result_message(plan, state, snapshots[-1].front).SerializeToString() if snapshots else b""
    return Slice(state.to_bytes(), update, messages, result)
