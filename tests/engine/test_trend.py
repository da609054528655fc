"""The notices about a search that proves nothing."""

import pytest

from paretod_engine import run
from paretod_engine.snapshots import front_of, verdict_on
from paretod_engine.state import State
from tests.jobs import GENERAL_ALGORITHMS, benchmark_job, finish, formula_job, real, setup_of, solve


def says(words, result):
    return any(words in notice for notice in result.notices)


@pytest.mark.parametrize("algorithm", GENERAL_ALGORITHMS[:4])
def test_a_short_run_is_still_improving(algorithm):
    assert says(
        "still improving since generation 24", solve(benchmark_job(algorithm=algorithm, stop={"generations": 30}))
    )


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
@pytest.mark.parametrize("problem", ["zdt1", "dtlz2"])
def test_a_converged_run_is_quiet(algorithm, problem):
    assert solve(benchmark_job(problem, algorithm=algorithm, stop={"generations": 400})).notices == []


@pytest.mark.parametrize("goal", ["{}", "1e-12 * {}", "1e9 * {}", "1e6 + {}"])
def test_one_objective_on_any_scale(goal):
    job = formula_job([real("x", -5, 5, size=5)], [goal.format("sum((x - 1)^2)")], algorithm="gde3", population=30)
    assert says("still improving", solve(job | {"stop": {"generations": 25}}))
    assert solve(job | {"stop": {"generations": 400}}).notices == []


def test_a_falling_violation_and_one_that_is_stuck():
    job = formula_job([real("x", -5, 5, size=10)], ["x[0]"], ["sum(x^2) <= -1"], algorithm="nsga2")
    early, late = (solve(job | {"stop": {"generations": count}}) for count in (15, 250))
    assert says("still falling", early)
    assert says("does not prove", late)
    assert not says("still falling", late)


def test_many_failed_evaluations():
    job = formula_job([real("x", -9, 1)], ["sqrt(x)"], algorithm="nsga2", stop={"generations": 2})
    assert says("evaluations failed", solve(job))


@pytest.mark.parametrize(("total", "since"), [(22, 16), (40, 32), (500, None)])
def test_an_extension_is_judged_by_its_own_end(total, since):
    job = benchmark_job(algorithm="nsga2")
    state, longer = (
        State.from_bytes(finish(setup_of(job))[0].to_bytes()),
        setup_of(job | {"stop": {"generations": total}}),
    )
    run.reopen(longer, state)
    finish(longer, state)
    notices = verdict_on(longer, state, front_of(longer, state)).notices
    assert [f"since generation {since}," in notice for notice in notices] == [True] * bool(since)
