"""Smooth models with default settings, against closed forms, published optima and enumeration."""

import itertools

import moocore
import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear

from benchmarks.smooth import error_of, job_of
from paretod_engine import run
from paretod_engine.formula.structure.quadratic import convex_quadratic
from paretod_engine.state import State
from tests.jobs import ROOT, finish, formula_job, integer, real, setup_of, solve

CASES = ROOT / "tests" / "cases" / "models"


def share_of_hypervolume(points, reference):
    low, spans = reference.min(axis=0), np.ptp(reference, axis=0)
    ours, theirs = (moocore.hypervolume((each - low) / spans, ref=[1.1, 1.1]) for each in (points, reference))
    return ours / theirs


@pytest.mark.parametrize(
    ("objective", "is_convex"),
    [
        ("sum(x^2) + x[0] * x[1]", True),
        ("3 * norm(x - 1) + 2", True),
        ("std(x) / 2", True),
        ("norm(x)^2 + sum(abs(x - 0.5))", True),
        ("-log(9 - x @ x)", True),
        ("x[0] * x[1]", False),
        ("-norm(x)", False),
        ("sum(x^2) - 2.000001 * x[0] * x[1]", False),
        ("1e9 * x[0]^2 - 1e-9 * x[1]^2", False),
        ("norm(x) + x[0]", False),
        ("sum(x^2) - abs(x[0])", False),
        ("(x @ x - 1)^2", False),
    ],
)
def test_only_convex_quadratics_are_read_as_such(objective, is_convex):
    problem = setup_of(formula_job([real("x", -1, 1, size=3)], [objective])).problem
    assert (convex_quadratic(problem.space, problem.model) is not None) == is_convex


@pytest.mark.parametrize("seed", range(12))
def test_badly_scaled_least_squares_are_proven(seed):
    rng = np.random.default_rng(seed)
    scales, unit = 10 ** rng.uniform(-3, 3, 6), 10 ** rng.uniform(-5, 5)
    matrix, wanted = rng.normal(size=(30, 6)), rng.normal(size=30)
    data = {"A": matrix * scales * unit, "b": wanted * unit}
    result = solve(formula_job([real("x", 0, np.inf, size=6)], ["norm(A @ x - b)"], data=data))
    best = lsq_linear(matrix, wanted, (0, np.inf), method="bvls").x
    assert result.proof == "optimal"
    assert result.objectives[0, 0] == pytest.approx(unit * np.linalg.norm(matrix @ best - wanted), rel=1e-9)
    assert ((result.variables["x"][0] == 0) == (best == 0)).all()


def test_a_tie_at_an_end_is_broken_and_a_straight_stretch_is_filled():
    result = solve(formula_job([real("x", 0, 1, size=3)], ["x[0] + (x[1] - 0.3)^2", "x[2] - x[0]"]))
    assert result.proof == "optimal"
    assert result.objectives.sum(axis=1) == pytest.approx(0, abs=1e-9)
    assert np.diff(np.sort([0, 1, *result.objectives[:, 0]])).max() < 0.02


def test_the_front_of_three_distances_is_their_triangle():
    goals = ["norm(x)", "norm(x - [1, 0])", "norm(x - [0, 1])"]
    result = solve(formula_job([real("x", -5, 5, size=2)], goals, front_size=40))
    points = result.variables["x"]
    assert (result.proof, len(points)) == ("optimal", 40)
    assert points.min() >= -1e-9
    assert points.sum(axis=1).max() <= 1 + 1e-9
    assert np.linalg.norm(points - 0.3, axis=1).min() < 0.12


@pytest.mark.parametrize("penalty", ["sum(x^2)", "sum(abs(x))"])
def test_an_end_at_zero_is_exact(penalty):
    result = solve(formula_job([real("x", -1, 3, size=3)], [penalty, "sum((x - [2, 1, 0.5])^2)"], front_size=10))
    assert result.proof == "optimal"
    assert result.objectives[0].tolist() == [0, 5.25]


@pytest.mark.parametrize("seed", range(20))
def test_no_point_of_a_proven_front_can_be_beaten(seed):
    """At a Pareto-optimal point of a convex model, no feasible direction descends in both objectives."""
    rng = np.random.default_rng(seed)
    factors, costs = rng.normal(size=(2, rng.integers(1, 6), 5)), rng.normal(size=(2, 5))
    rows, inside = rng.integers(-2, 3, (4, 5)) * 1.0, rng.uniform(0, 1, 5)
    limits, scales, units = rows @ inside, 10 ** rng.uniform(-3, 3, 5), 10 ** rng.uniform(-4, 4, 2)
    variables = [real(f"v{place}", 0, scale) for place, scale in enumerate(scales)]
    goals = [f"u[{k}] * (sum((F[{k}] @ x)^2) + c[{k}] @ x)" for k in range(2)]
    data = {"F": factors, "c": costs, "A": rows, "b": limits, "s": scales, "u": units}
    rules, vector = ["A[1:] @ x <= b[1:]", "A[0] @ x == b[0]"], "x = [v0, v1, v2, v3, v4] / s"
    result = solve(formula_job(variables, goals, rules, data=data, definitions=[vector], front_size=5))
    assert result.proof == "optimal"
    for point in np.column_stack([result.variables[f"v{place}"] for place in range(5)]) / scales:
        slopes = 2 * np.einsum("kij,ki->kj", factors, factors @ point) + costs
        upper = np.block([[slopes, -np.ones((2, 1))], [rows[1:], np.zeros((3, 1))]])
        bounds, equal = [(0, 1)] * 5 + [(None, None)], [[*rows[0], 0]]
        assert linprog(np.eye(6)[5], upper, [*slopes @ point, *limits[1:]], equal, limits[:1], bounds).fun > -1e-6


@pytest.mark.parametrize(("reach", "slope"), [(1e9, 1e-6), (np.inf, 1e-9)])
def test_a_slight_slope_along_a_valley_is_no_optimum(reach, slope):
    result = solve(formula_job([real("x", -reach, reach, size=2)], [f"(x[0] - x[1] - 5)^2 - {slope} * x[1]"]))
    assert result.proof == "none" or result.objectives[0, 0] == pytest.approx(-slope * reach)


def test_a_small_front_far_from_zero():
    result = solve(formula_job([real("x", 0, 2e6)], ["(x - 1e6)^2", "(x - 1e6 - 1)^2"], front_size=10))
    assert (result.proof, len(result.objectives)) == ("optimal", 10)
    assert np.sqrt(result.objectives).sum(axis=1) == pytest.approx(1)


def test_dispatch_is_proven():
    result = solve(CASES / "dispatch.yaml")
    assert result.proof == "optimal"
    assert result.objectives.min(axis=0) == pytest.approx([204_218.51, 3921.8896], rel=1e-7)
    assert share_of_hypervolume(result.objectives, np.loadtxt(CASES / "dispatch.front")) > 0.99


@pytest.mark.parametrize("name", ["g01", "g05", "g06", "g10", "g13", "rosenbrock", "pooling", "reactors"])
def test_known_optima_are_reached_and_not_claimed(name):
    result = solve(job_of(name))
    assert result.feasible
    assert result.proof == "none"
    assert abs(error_of(name, result.objectives[0, 0])) < 1e-7


def test_a_wide_tolerance_of_equalities_is_used():
    job = job_of("g13")
    job["problem"]["formula"]["equality_tolerance"] = 1e-4
    assert solve(job).objectives[0, 0] == pytest.approx(0.053941514, rel=1e-7)


@pytest.mark.parametrize("reach", [np.inf, 1e9])
def test_a_valley_without_bounds(reach):
    result = solve(formula_job([real(name, -reach, reach) for name in "xy"], ["(2 - x)^2 + 50 * (y - x^2)^2"]))
    assert result.objectives[0, 0] < 1e-14


def test_kinks_do_not_stall_it():
    rng = np.random.default_rng(1)
    matrix, wanted = rng.normal(size=(25, 6)), rng.normal(size=25)
    job = formula_job([real("x", -2, 2, size=6)], ["max(abs(A @ sinh(x) - b))"], data={"A": matrix, "b": wanted})
    rows = np.column_stack([np.vstack([matrix, -matrix]), -np.ones(50)])
    best = linprog(np.eye(7)[-1], rows, np.append(wanted, -wanted), bounds=(None, None)).fun
    assert solve(job).objectives[0, 0] == pytest.approx(best, rel=1e-9)


def test_a_large_model_with_a_curved_equality():
    wanted = np.linspace(-1, 1, 400)
    job = formula_job([real("x", -1, 1, size=400)], ["c @ x"], ["sum(x^2) == 1"], data={"c": wanted})
    assert solve(job).objectives[0, 0] == pytest.approx(-np.linalg.norm(wanted), rel=1e-6)


def test_the_best_subset_is_found():
    rng = np.random.default_rng(2)
    matrix, wanted = rng.normal(size=(20, 12)), rng.normal(size=20)
    variables = [real("x", -5, 5, size=12), {"name": "on", "size": 12, "binary": {}}]
    rules = ["x <= 5 * on", "x >= -5 * on", "sum(on) <= 3"]
    result = solve(formula_job(variables, ["sum((A @ x - b)^2)"], rules, data={"A": matrix, "b": wanted}))
    best = min(np.linalg.lstsq(matrix[:, subset], wanted)[1][0] for subset in itertools.combinations(range(12), 3))
    assert result.objectives[0, 0] == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize(("name", "signs"), [("layers", [1, 1]), ("portfolio", [1, -1])])
def test_mixed_fronts(name, signs):
    points, reference = solve(CASES / f"{name}.yaml").objectives * signs, np.loadtxt(CASES / f"{name}.front") * signs
    assert points.min(axis=0) == pytest.approx(reference.min(axis=0), rel=2e-5)
    assert share_of_hypervolume(points, reference) > 0.99


SMALL_JOBS = [
    formula_job([real("x", 0, 1, size=4)], ["sum(x^2)", "norm(x - [1, 0, 2, 0])"], ["sum(x) == 1"], front_size=10),
    formula_job([real("x", 0.1, 2, size=2), integer("n", 1, 5)], ["n * x[0]", "x[1] / n"], ["prod(x) == 1 + 1 / n"]),
]


@pytest.mark.parametrize("job", SMALL_JOBS)
def test_a_resumed_run_is_the_same(job):
    job = job | {"stop": {"generations": 6}}
    whole, state = finish(setup_of(job))[0], run.new_state(setup_of(job))
    while not run.stop_reason(setup := setup_of(job), state):
        run.advance(setup, state, 0)
        state = State.from_bytes(state.to_bytes())
    state.seconds = whole.seconds
    assert state.to_bytes() == whole.to_bytes()


@pytest.mark.parametrize("job", SMALL_JOBS)
@pytest.mark.parametrize("budget", [101, 103, 117, 400])
def test_the_budget_of_evaluations_holds(job, budget):
    assert finish(setup_of(job | {"stop": {"evaluations": budget}}))[0].evaluations <= budget
