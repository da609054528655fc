"""Tasks that work on a job."""

from typing import Any, NamedTuple

from cachetools import LRUCache

from paretod.v1 import job_pb2
from paretod_engine import run
from paretod_engine.plan import Plan
from paretod_engine.report import Snapshot, take_snapshot
from paretod_engine.state import State
from paretod_server.tasks import Advance, Conclude, JobTask, PlanMissing, Slice, Validate
from paretod_server.worker.objectives import objective_messages
from paretod_server.worker.reports import result_message, snapshot_message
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
    answer = _slice(prepared, state, snapshots, ended=reason is not None)
    if reason:
        answer.update.stop_reason = job_pb2.StopReason.Value(f"STOP_REASON_{reason.upper()}")
        del _prepared[task.key]
    return answer._replace(state=state.to_bytes())


def conclude(task: Conclude) -> Slice:
    prepared, state = prepare(task), State.from_bytes(task.state)
    return _slice(prepared, state, [take_snapshot(prepared.plan, state, final=True)], ended=True)


def _slice(prepared: Prepared, state: State, snapshots: list[Snapshot], ended: bool) -> Slice:
    problem = prepared.plan.problem
    update = job_pb2.Job(
        generations=max(state.generation, 0),
        evaluations=state.evaluations,
        failed_evaluations=state.failed_evaluations,
        progress=state.progress,
        run_seconds=state.seconds,
    )
    messages = [snapshot_message(problem, snapshot, prepared.snapshot_variables) for snapshot in snapshots]
    result = result_message(prepared.plan, state, snapshots[-1].front).SerializeToString() if ended else None
    return Slice(None, update, messages, result)
