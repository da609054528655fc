"""The tasks of a caller-evaluated job that goes trial by trial."""

import numpy as np

from paretod_engine import run
from paretod_engine.external import by_trial
from paretod_engine.external.problem import ExternalProblem
from paretod_engine.run_setup import RunSetup
from paretod_engine.snapshots import take_snapshot
from paretod_engine.state import State
from paretod_server.execution.tasks import ProposeTrials, Slice, TakeInTrials, TrialRecord
from paretod_server.worker.runs import describe_slice, setup_for


def propose(task: ProposeTrials) -> list[bytes]:
    setup = setup_for(task)
    points = by_trial.next_points(setup, _read(setup, task.record), task.count)[: task.most]
    return [point.tobytes() for point in points.astype("<f8", copy=False)]


def take_in(task: TakeInTrials) -> Slice:
    setup = setup_for(task)
    state = State.from_bytes(task.state) if task.state else run.new_state(setup)
    timed_out = setup.stop.seconds is not None and task.seconds >= setup.stop.seconds
    shown = state.generation if by_trial.is_past_design(setup, state) else -1
    record = _read(setup, task.record)
    by_trial.take_in(setup, state, record, task.final or timed_out)
    by_trial.clock(setup, state, task.seconds)
    ended, every = task.final or timed_out or state.progress >= 1, setup.snapshot_every or 1
    if setup.problem.noisy and ended and not (task.final or timed_out):
        # The result's estimates must rest on the last outcomes too.
        by_trial.take_in(setup, state, record, final=True)
    due = ended or (by_trial.is_past_design(setup, state) and state.generation // every > shown // every)
    snapshots = [take_snapshot(setup, state, final=ended)] if due and state.generation >= 0 else []
    reason = (run.stop_reason(setup, state) or "seconds") if ended and not task.final else None
    return describe_slice(setup, state, snapshots, ended, reason)


def _read(setup: RunSetup, record: TrialRecord) -> by_trial.Record:
    problem = setup.problem
    assert isinstance(problem, ExternalProblem)
    widths = problem.space.size, len(problem.objectives) + problem.constraints, problem.space.size
    return by_trial.Record(
        *(np.frombuffer(raw, "<f8").reshape(-1, n).copy() for raw, n in zip(record, widths, strict=True))
    )
