"""The task that moves a caller-evaluated job on by one generation."""

import numpy as np

from paretod_engine import run
from paretod_engine.external import ask_tell
from paretod_engine.snapshots import take_snapshot
from paretod_engine.state import State
from paretod_server.execution.tasks import AdvanceExternal, Slice
from paretod_server.worker.runs import describe_slice, setup_for


def advance(task: AdvanceExternal) -> Slice:
    setup = setup_for(task)
    state = State.from_bytes(task.state) if task.state else run.new_state(setup)
    completed, cut_short = False, 0 < len(task.told) < ask_tell.awaited_count(state)
    if task.told:
        outcomes = np.frombuffer(b"".join(outcome for _, outcome in task.told), "<f8").reshape(len(task.told), -1)
        completed = ask_tell.accept(setup, state, np.array([candidate for candidate, _ in task.told]), outcomes)
    run.clock(setup, state, task.seconds)
    # Only the end of its time takes a job past a generation that is still out.
    timed_out = setup.stop.seconds is not None and task.seconds >= setup.stop.seconds
    batch = None if task.final or timed_out or state.progress >= 1 else ask_tell.offer(setup, state)
    run.clock(setup, state, task.seconds)
    due = state.generation >= 0 and (batch is None or (completed and run.snapshot_due(setup, state, task.snapshot_due)))
    snapshots = [take_snapshot(setup, state, final=batch is None)] if due else []
    reason = None if batch or task.final else run.stop_reason(setup, state) or "seconds"
    answer = describe_slice(setup, state, snapshots, ended=batch is None, reason=reason)
    if batch is None and cut_short and (task.final or timed_out):
        # The result counts what was told, and the stored run still awaits the rest, in case the job is extended.
        unfinished = State.from_bytes(task.state or b"")
        unfinished.seconds = task.seconds
        return answer._replace(state=unfinished.to_bytes())
    if batch is None:
        return answer
    rows = batch.values.astype("<f8", copy=False)
    return answer._replace(candidates=[(batch.first_id + place, row.tobytes()) for place, row in enumerate(rows)])
