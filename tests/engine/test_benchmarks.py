"""Benchmarks against pymoo, pygmo and published values."""

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from paretod_engine.benchmarks.registry import BenchmarkProblem, true_front
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import Limits
from paretod_engine.runtime.rng import seeded
from tests.jobs import benchmark_job, solve

ZDT = ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"]
DTLZ = [f"dtlz{number}" for number in range(1, 8)]


@pytest.mark.parametrize(("name", "objectives"), [(n, None) for n in ZDT] + [(n, m) for n in DTLZ for m in (2, 3, 7)])
def test_values_match_pymoo(name, objectives):
    problem = BenchmarkProblem(name, Limits(), objectives=objectives)
    peer = get_problem(name, n_var=problem.space.size, n_obj=objectives) if objectives else get_problem(name)
    genes = problem.sample(seeded(1), 200)
    np.testing.assert_array_equal([problem.space.lower, problem.space.upper], [peer.xl, peer.xu])
    np.testing.assert_allclose(problem.evaluate(genes)[0], peer.evaluate(genes), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", ZDT + DTLZ)
def test_the_true_front_is_where_the_optimal_solutions_lie(name):
    problem = BenchmarkProblem(name, Limits())
    genes, positions = problem.sample(seeded(1), 40_000), len(problem.objectives) - 1
    genes[:, positions:] = 0.5 if name in DTLZ[:5] else 0
    if name == "dtlz4":
        genes[:, :positions] **= 0.01
    reached, front = moocore.filter_dominated(problem.evaluate(genes)[0]), true_front(name)
    assert moocore.igd(reached[:: 1 + len(reached) // 4000], front[::5]) < 0.02
    assert moocore.igd(front, reached[::20]) < 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("ZDT1",), "did you mean 'zdt1'"), (("zdt1", 1), "at least 2"), (("zdt1", None, 3), "always has 2")],
)
def test_bad_benchmarks(arguments, words):
    with pytest.raises(InvalidInput, match=words):
        BenchmarkProblem(arguments[0], Limits(), *arguments[1:])


@pytest.mark.parametrize("number", range(1, 11))
@pytest.mark.parametrize("variables", [7, 30])
def test_uf_matches_pygmo(number, variables):
    pygmo = pytest.importorskip("pygmo")
    problem, peer = (
        BenchmarkProblem(f"uf{number}", Limits(), variables),
        pygmo.problem(pygmo.cec2009(number, dim=variables)),
    )
    genes = problem.sample(seeded(1), 50)
    np.testing.assert_array_equal([problem.space.lower, problem.space.upper], peer.get_bounds())
    np.testing.assert_allclose(problem.evaluate(genes)[0], [peer.fitness(row) for row in genes], rtol=1e-11)


@pytest.mark.parametrize("number", range(1, 11))
def test_uf_fronts_are_where_the_pareto_sets_lie(number):
    problem, j = BenchmarkProblem(f"uf{number}", Limits()), np.arange(1, 31)
    genes = problem.sample(seeded(1), 20_000)
    genes[:21, 0] = np.linspace(0, 1, 21)
    x1, x2 = genes[:, :1] ** (5 if number == 7 else 1), genes[:, 1:2].copy()
    angles = 6 * np.pi * x1 + j * np.pi / 30
    swirl = (0.3 * x1**2 * np.cos(4 * angles) + 0.6 * x1) * np.where(j % 2, np.cos(angles), np.sin(angles))
    genes[:] = {2: swirl, 3: x1 ** (0.5 + 1.5 * (j - 2) / 28)}.get(number, np.sin(angles))
    if number >= 8:
        genes[:] = 2 * x2 * np.sin(2 * np.pi * x1 + j * np.pi / 30)
        genes[:, 1:2] = x2
    genes[:, :1] = x1
    reached, front = moocore.filter_dominated(problem.evaluate(genes)[0]), true_front(f"uf{number}")
    assert moocore.igd(reached, front[::7]) < 0.01
    assert moocore.igd(front, reached[::20]) < 0.01


@pytest.mark.parametrize(
    ("name", "point", "values"),
    [
        ("mmf1", (1.3, 0.4), (0.7, 2.114779383)),
        ("mmf2", (0.3, 1.4), (0.3, 0.782581577)),
        ("mmf3", (0.2, 0.7), (0.2, 5.090356228)),
        ("mmf4", (-0.3, 1.4), (0.3, 1.244589803)),
        ("mmf5", (1.3, 2.4), (0.7, 2.114779383)),
        ("mmf6", (1.3, 0.4), (0.7, 0.163638374)),
        ("mmf7", (1.3, 0.4), (0.7, 0.496231068)),
        ("mmf8", (-1, 5), (0.841470985, 1.956449142)),
        ("mmf9", (0.3, 0.7), (0.3, 4.199964595)),
        ("mmf10", (0.3, 0.7), (0.3, 4.161565166)),
        ("mmf11", (0.3, 0.7), (0.3, 4.908584882)),
        ("mmf12", (0.3, 0.7), (0.3, 1.126141099)),
        ("zdt1_linear", (0.5, *[1 / 9] * 29), (0.5, 1.5)),
        ("zdt_three", (0.5, 1, *[29 / 252] * 28), (0.5, 1, 2 * (15 / 16) * (3 / 4))),
    ],
)
def test_known_values(name, point, values):
    found = BenchmarkProblem(name, Limits()).evaluate(np.array([point], float))[0][0]
    np.testing.assert_allclose(found, values, atol=1e-9)


@pytest.mark.parametrize("number", range(1, 13))
def test_mmf_pareto_sets_map_onto_fronts_that_a_grid_cannot_beat(number):
    problem = BenchmarkProblem(f"mmf{number}", Limits())
    optima, front = problem.pareto_set(), problem.true_front()
    assert len(optima) >= {12: 100}.get(number, 780 if number in (2, 3, 4, 5, 6, 8, 9) else 400)
    assert moocore.igd(front, problem.evaluate(optima)[0]) < 0.005
    grid = np.stack(np.meshgrid(*np.linspace(problem.space.lower, problem.space.upper, 500).T), -1).reshape(-1, 2)
    best = moocore.filter_dominated(problem.evaluate(grid)[0])
    assert not (best[:, None] < front - 1e-6).all(axis=2).any()


def test_the_welded_beams_front_is_what_a_long_search_finds():
    found = solve(benchmark_job("welded_beam", stop={"evaluations": 100_000}, front_size=300)).objectives
    front = true_front("welded_beam")
    assert moocore.igd(np.log(found), np.log(front)) < 0.015
    assert not (found[:, None] < 0.998 * front).all(axis=2).any()
