"""Generations that run in one kernel must be those that ask, evaluate and tell would give."""

import pytest

from paretod_engine import run
from paretod_engine.algorithms.nsga2_burst import evolve
from tests.engine.test_contract import without_time
from tests.jobs import finish, formula_job, integer, real, setup_of

X = [real("x", -1, 2, size=5)]
BOWLS = ["sum(x^2)", "sum((x - 1)^2)"]
MIXED = [*X, integer("n", 0, 3, size=2), {"name": "p", "size": 4, "permutation": {}}]
JOBS = {
    "two objectives": formula_job(X, BOWLS),
    "one, maximised": formula_job(X, [{"maximize": "x[0] * x[1] - sum(x^2)"}], population=7),
    "failures": formula_job(X, ["sqrt(x[0])", "log(x[1]) - x[0]"], population=131),
    "constraints": formula_job(X, BOWLS, ["x[0] * x[1] >= 0.3", "sum(x) <= 3"]),
    "few points": formula_job(MIXED[1:], ["sum(n) + p[0]", "p[1] - n[0]"]),
    "mixed": formula_job(MIXED, ["sum(x^2) + sum(n)", "p[0] - x[0] * n[1]"], snapshot_every=7),
    "a budget that ends within a generation": formula_job(X, BOWLS, population=30, stop={"evaluations": 2015}),
    "two rules": formula_job(X, BOWLS, population=10, stop={"evaluations": 700, "generations": 61}, snapshot_every=1),
    "violations from rounding": formula_job(MIXED, ["x[0]^2 - sum(n)", "x[1]"], ["0.1 * n[0] + 0.2 * n[1] <= 0.3"]),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_burst_changes_nothing(name, monkeypatch):
    evolve.prepare()
    setup, bursts = setup_of(JOBS[name] | {"algorithm": "nsga2"}), []
    stepwise, snapshots = run.new_state(setup), []
    while not run.stop_reason(setup, stepwise):
        snapshots += run.advance(setup, stepwise, 0)

    burst = setup.algorithm.burst
    monkeypatch.setattr(setup.algorithm, "burst", lambda *given: bursts.append(burst(*given)) or bursts[-1])
    state, taken = finish(setup)

    assert without_time(state) == without_time(stepwise)
    assert bursts[-1] == 0 if name == "violations from rounding" else sum(bursts) > 0.9 * state.generation
    if setup.snapshot_every:
        assert [(s.generation, s.hypervolume) for s in taken] == [(s.generation, s.hypervolume) for s in snapshots]


@pytest.mark.parametrize(
    "job",
    [
        formula_job(X, BOWLS, ["sum(x) == 1"]),
        formula_job([{"name": "x", "size": 2, "real": {"lower": 0.1, "upper": 10, "log": True}}], BOWLS),
        formula_job(X, [*BOWLS, "x[0]"]),
    ],
    ids=["repair", "a log variable", "three objectives"],
)
def test_steps_that_the_kernel_lacks_rule_it_out(job):
    setup = setup_of(job | {"algorithm": "nsga2"})
    state = run.new_state(setup)
    run.advance(setup, state, 0)
    assert setup.algorithm.burst(state, 5) == 0
