"""Benchmarks against pymoo, pygmo and published values."""

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from paretod_engine.benchmarks.registry import BenchmarkProblem, true_front
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import Limits
from paretod_engine.rng import seeded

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
