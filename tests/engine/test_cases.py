"""Small problems that other optimizers have got wrong."""

import itertools

import numpy as np
import pytest

from paretod_engine.errors import InvalidInput
from tests.jobs import EXAMPLES, assert_is_front, benchmark_job, finish, formula_job, integer, real, setup_of, solve


def test_a_linear_equality_gives_a_full_front():
    result = solve(formula_job([real("a", 0, 6), real("b", 0, 6)], ["a^2", "b^2"], ["a + b == 5"]))
    np.testing.assert_allclose(result.variables["a"] + result.variables["b"], 5, atol=1e-6)
    np.testing.assert_allclose(result.objectives[[0, -1]], [[0, 25], [25, 0]], atol=0.05)
    assert len(result.objectives) == 100


@pytest.mark.parametrize(
    ("variables", "constraints"),
    [
        ([real("w", 0, 1, size=20)], ["sum(w) == 1"]),
        ([real("w", 0, 1, size=20)], ["sum(w) == 1", "dot(arange(20), w) / 2 == 8", "w[:5] == w[5:10]"]),
        ([real("w", 0, 1e7, size=20)], ["1e-3 * sum(w) + 1e6 == 1.01e6"]),
        ([{"name": "w", "size": 20, "real": {"lower": 1e-4, "upper": 1, "log": True}}], ["sum(w) == 1"]),
        ([{"name": "w", "size": 20, "binary": {}}], ["sum(w) == 3"]),
        ([integer("w", 0, 50, size=20)], ["dot(arange(3, 23), w) == 1001"]),
        ([real("w", 0, 1, size=20), integer("k", 1, 3, size=2)], ["sum(w) == k[0]", "sum(k) == 4"]),
    ],
)
def test_linear_equalities_hold_from_the_first_generation(variables, constraints):
    job = formula_job(variables, ["w[0]", "sum(w^2)"], constraints, stop={"generations": 5})
    assert finish(setup_of(job))[1][0].feasible_share >= 0.95


def test_an_impossible_constraint_ends_normally_and_is_named():
    result = solve(formula_job([real("x", 0, 2)], ["x", "(x-1)^2"], ["x <= 5", "x >= 3"]))
    assert not result.feasible
    assert result.variables["x"] == pytest.approx([2], abs=1e-3)
    assert result.solutions[0]["violation"] == pytest.approx(1, abs=1e-3)
    assert [broken["constraint"] for broken in result.solutions[0]["broken_constraints"]] == ["x >= 3"]


def test_impossible_equalities_end_normally():
    result = solve(formula_job([real("x", 0, 1, size=3)], ["x[0]"], ["sum(x) == 7", "x[0] - x[0] == 1"]))
    assert result.violations == pytest.approx(5, abs=1e-3)


def test_only_feasible_points_are_returned():
    variables = [real("x", 0, 1), real("y", 0, 1)]
    result = solve(formula_job(variables, ["x", "y"], ["x + y >= 1.7"], population=40, stop={"generations": 1}))
    assert_is_front(result)
    assert (result.objectives.sum(axis=1) >= 1.7).all()


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"variables": [integer("n", 12, 4)]}, "problem.formula.variables[0]", "'n' has lower bound 12 above upper"),
        ({"variables": [integer("n", 0.5, 4)]}, "problem.formula.variables[0]", "whole number"),
        ({"variables": [real("x", 0, "-inf")]}, "problem.formula.variables[0]", "finite upper"),
        ({"variables": [real("x", None, 1)]}, "problem.formula.variables[0]", "no lower bound"),
        ({"variables": [{"name": "x"}]}, "problem.formula.variables[0]", "needs one of real"),
        ({"variables": [real("x", 0, 1)] * 2}, "problem.formula.variables[1].name", "declared twice"),
        ({"variables": [real("my x", 0, 1)]}, "problem.formula.variables[0].name", "not a name"),
        ({"objectives": ["x"] * 16}, "problem.formula.objectives", "1 to 15"),
        ({"constraints": ["x < 12"]}, "problem.formula.constraints[0]", "write '<='"),
        ({"constraints": ["x + 1"]}, "problem.formula.constraints[0]", "must compare"),
        ({"definitions": ["x = 2"]}, "problem.formula.definitions[0]", "already defined"),
        ({"data": {"d": [1, "nan"]}}, "problem.formula.data.d", "[1] is NaN"),
        ({"initial": [{"x": 15}, {"x": 7}]}, "initial[1].x", "from 10 to 20, got 7"),
        ({"initial": [{"x": float("nan")}]}, "initial[0].x", "got nan"),
        ({"initial": [{"y": 15}]}, "initial[0]", "unknown variable 'y'"),
        ({"initial": [{}]}, "initial[0].x", "missing"),
        ({"population": 3, "algorithm": "gde3"}, "population", "at least 4, got 3"),
        ({"algorithm": {"gde3": {"cr": 1.5}}}, "algorithm.gde3.cr", "between 0 and 1, got 1.5"),
        ({"stop": {"evaluations": 0}}, "stop.evaluations", "positive"),
        ({"reference_point": [1, 2]}, "reference_point", "needs 1 finite"),
    ],
)
def test_bad_input_names_its_field(changes, field, words):
    with pytest.raises(InvalidInput) as caught:
        setup_of(formula_job(**{"variables": [real("x", 10, 20)], "objectives": ["x"]} | changes))
    assert caught.value.field == field
    assert words in caught.value.reason


def test_copies_of_an_initial_solution_leave_a_full_population():
    job = formula_job([real("x", 10, 20)], ["x", "-x"], initial=[{"x": 15}] * 12, population=12, algorithm="nsga2")
    result = solve(job | {"stop": {"generations": 0}})
    assert len(result.objectives) == 12
    assert 15 in result.variables["x"]


def test_when_every_evaluation_fails_there_are_no_solutions():
    result = solve(formula_job([real("x", -2, -1)], ["sqrt(x)"], stop={"evaluations": 250}))
    assert (result.feasible, result.solutions, result.failed_evaluations) == (False, [], 250)


def test_the_projects_example_finds_the_exact_front():
    gain, price, weeks = np.array([[12, 7, 19, 5, 14, 9], [40, 25, 70, 10, 55, 30], [6, 3, 11, 2, 8, 5]])
    plans = {
        (gain @ fund, weeks @ fund / crews + delay)
        for fund in itertools.product([0, 1], repeat=6)
        for markup, delay in [(1.2, 0), (1.0, 2), (0.8, 6)]
        for crews in range(1, 5)
        if markup * (price @ fund) + 15 * crews <= 200
    }
    exact = {p for p in plans if not any(q != p and q[0] >= p[0] and q[1] <= p[1] for q in plans)}
    result = solve(EXAMPLES / "projects.yaml")
    assert set(map(tuple, result.objectives)) == exact
    assert type(result.solutions[0]["variables"]["crews"]) is int
    assert set(result.variables["supplier"]) == {"local", "national", "overseas"}


def test_a_tour_of_a_circle_is_found():
    angles = np.random.default_rng(0).permutation(12) * np.pi / 6
    distances = 2 * np.abs(np.sin((angles[:, None] - angles) / 2))
    length = "sum(dist[tour[:-1], tour[1:]]) + dist[tour[-1], tour[0]]"
    tour = {"name": "tour", "size": 12, "permutation": {}}
    result = solve(formula_job([tour], [length], data={"dist": distances}, algorithm="nsga2", stop=None))
    assert result.objectives[0, 0] == pytest.approx(24 * np.sin(np.pi / 12))


@pytest.mark.parametrize(
    ("stop", "reason", "counts"),
    [
        (None, "generations", (250, 25_100)),
        ({"generations": 7, "evaluations": 10_000}, "generations", (7, 800)),
        ({"generations": 70, "evaluations": 333}, "evaluations", (3, 333)),
        ({"evaluations": 1}, "evaluations", (0, 1)),
        ({"seconds": 1e-9}, "seconds", (0, 100)),
    ],
)
def test_the_first_rule_reached_ends_the_job(stop, reason, counts):
    result = solve(benchmark_job(algorithm="nsga2", stop=stop))
    assert (result.stop_reason, (result.generations, result.evaluations)) == (reason, counts)


def test_a_stalled_search_ends_only_once_it_has_converged():
    result = solve(benchmark_job(algorithm="nsga2", stop={"stall_generations": 25, "generations": 5000}))
    assert result.stop_reason == "stall_generations"
    assert np.median(result.objectives[:, 1] - 1 + np.sqrt(result.objectives[:, 0])) < 0.005


@pytest.mark.parametrize(("objectives", "size"), [(2, 7), (3, 10), (15, 30)])
def test_front_size_bounds_the_result(objectives, size):
    result = solve(benchmark_job("dtlz2", objectives=objectives, front_size=size))
    assert result.objectives.shape == (size, objectives)
    assert_is_front(result)


def test_divisions_set_the_population_of_nsga3():
    assert setup_of(benchmark_job("dtlz2", objectives=5, algorithm={"nsga3": {"divisions": 6}})).algorithm.size == 212


@pytest.mark.parametrize("algorithm", ["moead", "nsga3"])
def test_objectives_a_million_times_apart_are_as_well_spread(algorithm):
    def widest_gap(scale):
        job = formula_job([real("x", 0, 1, size=3)], ["x[0]", f"{scale} * (1 - sqrt(x[0]) + sum(x[1:]))"])
        front = solve(job | {"algorithm": algorithm, "population": 40, "stop": {"generations": 200}}).objectives
        return np.linalg.norm(np.diff([(0, 1), *(front / [1, scale]), (1, 0)], axis=0), axis=1).max()

    assert widest_gap(1e6) < 1.2 * widest_gap(1) < 0.2
