"""The black-box search where its first moves are not enough."""

import numpy as np
import pytest

from benchmarks.hard_ground import Function, from_pymoo, search
from paretod_engine import run
from paretod_engine.benchmarks.registry import true_front
from paretod_engine.indicators.measures import igd
from paretod_engine.ranking.stretches import best_of_each_stretch
from paretod_engine.snapshots import front_of
from paretod_engine.state import State
from tests.jobs import benchmark_job, finish, formula_job, real, setup_of, solve

BLACK_BOX = {"auto": {"use_structure": False}}


def test_it_learns_a_rotated_valley():
    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(8, 8)))[0]

    def valley(x):
        return (((x + 2) @ turn) ** 2 @ np.logspace(0, 6, 8))[:, None], np.zeros(len(x))

    assert search(Function(valley, [-5] * 8, [5] * 8, 1), 20_000, 1).objectives[0, 0] < 1e-8


def test_it_finds_the_best_basin_of_each_variable():
    rastrigin = "sum((x - 1.3)^2 + 10 - 10 * cos(2 * pi * (x - 1.3)))"
    job = formula_job([real("x", -5, 5, size=20)], [rastrigin], algorithm=BLACK_BOX, stop={})
    assert solve(job).objectives[0, 0] < 1e-4


def test_it_reaches_a_front_behind_infeasible_ground():
    """About one run in fifteen stops at a local front, so a single seed would test luck."""
    fronts = [search(from_pymoo("dascmop4", 8), 30_000, seed) for seed in range(1, 6)]
    assert all(front.feasible and np.ptp(front.genes[:, 0]) > 0.5 for front in fronts)
    # On the true front, the distance term is at its least feasible value of 0.5.
    assert sum(np.median(front.objectives[:, 0] - front.genes[:, 0]) < 0.55 for front in fronts) >= 4


def test_a_long_search_settles_onto_the_curve_of_solutions():
    def bowls(x):
        return np.column_stack([((x - 1) ** 2).sum(axis=1), ((x + 1) ** 2).sum(axis=1)]), np.zeros(len(x))

    # The solutions are the points whose variables are all equal.
    genes = search(Function(bowls, [-5] * 10, [5] * 10, 2), 60_000, 1).genes
    assert np.median(genes.std(axis=1)) < 0.005


def test_each_stretch_keeps_its_most_advanced_point():
    first = np.linspace(0, 1, 1001)
    lag = np.where(np.arange(1001) % 10, 4e-4, 0)
    kept = best_of_each_stretch(np.column_stack([first, 1 - first + lag]), 50)
    assert 50 <= len(kept) <= 52
    assert not lag[kept].any()


@pytest.mark.parametrize("bound", [1e4, 1e9])
def test_wide_bounds_and_huge_costs_do_not_blind_it(bound):
    goals = ["sum((x - 1)^2) + 1e9 * (x[0] > 5)", "sum((x + 1)^2)"]
    result = solve(formula_job([real("x", -bound, bound, size=4)], goals, algorithm=BLACK_BOX, stop={}))
    assert len(result.objectives) == 100
    assert np.median(np.sqrt(result.objectives).sum(axis=1)) < 4.02


def test_the_front_is_good_early_in_a_long_run_and_stays_so():
    setup = setup_of(benchmark_job("zdt4", stop={"evaluations": 2_500_000}))
    state = run.new_state(setup)
    for evaluations in (25_000, 30_000):
        while state.evaluations < evaluations:
            run.advance(setup, state, 0)
        assert igd(front_of(setup, state).objectives, true_front("zdt4")) < 0.006


def test_a_constrained_run_with_a_restart_resumes_from_any_generation():
    goals, rules = ["x[0] + sum(x[1:]^2)", "1 - x[0] + sum(x[1:]^2)"], ["sin(9 * x[0]) >= 0.2"]
    job = formula_job(
        [real("x", 0, 1, size=4)], goals, rules, algorithm=BLACK_BOX, population=30, stop={"generations": 1000}
    )
    setup, straight = setup_of(job), finish(setup_of(job))[0]
    state = run.new_state(setup)
    while not run.stop_reason(setup, state):
        run.advance(setup, state, 0)
        state = State.from_bytes(state.to_bytes())
    assert state.memory["epoch"][0] == 250
    np.testing.assert_array_equal(state.population.genes, straight.population.genes)
