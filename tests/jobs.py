"""Jobs in the shape of a job file, and a way to run them in this process."""

from pathlib import Path

import numpy as np

from paretod.v1 import job_pb2
from paretod_client.specs.builder import load_spec
from paretod_client.transport.responses import read_result
from paretod_engine import run
from paretod_engine.algorithms.registry import ALGORITHMS
from paretod_engine.limits import Limits
from paretod_engine.snapshots import front_of
from paretod_server.wire.objectives import objective_messages
from paretod_server.worker.results import result_message
from paretod_server.worker.specs import read_setup

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
# These need no model of the problem, and suit cheap evaluations.
GENERAL_ALGORITHMS = [name for name in ALGORITHMS if name not in ("hybrid_ga", "fuzzy_programming", "bayesian")]
ENDLESS = {"generations": 10**12}


def real(name, lower, upper, **more):
    return {"name": name, "real": {"lower": lower, "upper": upper}, **more}


def integer(name, lower, upper, **more):
    return {"name": name, "integer": {"lower": lower, "upper": upper}, **more}


def formula_job(variables, objectives, constraints=(), *, data=None, definitions=(), **options):
    goals = [{"minimize": goal} if isinstance(goal, str) else goal for goal in objectives]
    formula = {"variables": variables, "objectives": goals, "constraints": constraints, "definitions": definitions}
    return {"problem": {"formula": formula | {"data": data or {}}}, "seed": 1, "stop": {"generations": 60}} | options


def benchmark_job(name="zdt1", *, variables=None, objectives=None, **options):
    benchmark = {"name": name, "variables": variables, "objectives": objectives}
    return {"problem": {"benchmark": benchmark}, "seed": 1, "stop": {"generations": 20}} | options


def setup_of(job, **limits):
    return read_setup(load_spec(job).spec, Limits(**limits))


def finish(setup, state=None):
    state, snapshots = state or run.new_state(setup), []
    while not run.stop_reason(setup, state):
        snapshots += run.advance(setup, state, 1e9)
    return state, snapshots


def solve(job):
    """The Result that the service would give, without a server."""
    setup = setup_of(job)
    state, _ = finish(setup)
    message = job_pb2.Job(
        state=job_pb2.JOB_STATE_SUCCEEDED,
        stop_reason=f"STOP_REASON_{run.stop_reason(setup, state).upper()}",
        objectives=objective_messages(setup.problem.objectives),
        generations=state.generation,
        evaluations=state.evaluations,
        failed_evaluations=state.failed_evaluations,
        result=result_message(setup, state, front_of(setup, state)),
    )
    return read_result(message)


def assert_is_front(result):
    """Finite, distinct and mutually non-dominated, by brute force."""
    signs = [-1 if direction == "maximize" else 1 for direction in result.directions.values()]
    points = result.objectives * signs
    assert len(points)
    assert np.isfinite(points).all()
    no_worse = (points[:, None] <= points[None]).all(axis=2)
    assert no_worse.sum() == len(points)
