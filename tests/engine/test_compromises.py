"""What fuzzy_programming and hybrid_ga return and claim on models that have a linear form."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from paretod_client.specs.builder import load_spec
from paretod_engine.algorithms import fuzzy_programming
from tests.jobs import EXAMPLES, ROOT, formula_job, real, solve


def fuzzy(*model, **options):
    return solve(formula_job(*model, algorithm="fuzzy_programming", **options))


def binary(name, size):
    return {"name": name, "size": size, "binary": {}}


def test_a_limit_that_is_met_up_to_rounding():
    result = fuzzy([binary("x", 3)], [{"maximize": "dot([3, 3, 1], x)"}], ["dot([0.1, 0.2, 0.25], x) <= 0.3"])
    assert (result.feasible, result.proof, result.variables["x"].tolist()) == (True, "optimal", [[1, 1, 0]])


@pytest.mark.parametrize("seed", range(20))
def test_random_linear_programs(seed):
    chance = np.random.default_rng(seed)
    rows, costs = chance.normal(size=(80, 200)), chance.normal(size=(2, 200))
    limits = rows @ chance.random(200) + chance.random(80)
    data = {"a": rows, "b": limits, "c": costs}
    result = fuzzy([real("x", 0, 1, size=200)], ["c[0] @ x", "c[1] @ x"], ["a @ x <= b"], data=data)
    assert (result.feasible, result.stop_reason, result.proof) == (True, "solved", "optimal")
    if seed < 3:
        best, worst = ([s * linprog(s * c, rows, limits, bounds=(0, 1)).fun for c in costs] for s in (1, -1))
        matrix = np.block([[rows, np.zeros((80, 1))], [costs, np.subtract(worst, best)[:, None]]])
        least = -linprog(-np.eye(201)[-1], matrix, [*limits, *worst], bounds=(0, 1)).fun
        assert result.compromise["score"] == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize("most", [60, 1e6, 1e9, 1e12])
def test_a_huge_constant_changes_nothing(most):
    goals = ["dot([100, 120, 90], z) + dot([2, 1, 3], x)", "dot([1, 3, 2], x)"]
    result = fuzzy([real("x", 0, most, size=3), binary("z", 3)], goals, [f"x <= {most} * z", "40 <= sum(x) <= 50"])
    assert (result.proof, result.objectives.tolist()) == ("optimal", [[180, 40]])


def test_a_knapsack_beyond_the_work_limit_has_a_gap_and_is_solved_later(monkeypatch):
    monkeypatch.setattr(fuzzy_programming, "_EFFORT", 0.005)
    chance = np.random.default_rng(3)
    use, gain = chance.integers(1, 100, (10, 60)), chance.integers(1, 100, 60)
    data = {"use": use, "gain": gain, "limit": use.sum(axis=1) // 2}
    exact = milp(
        -gain,
        constraints=LinearConstraint(use, ub=data["limit"]),
        integrality=np.ones(60),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    model, most = ([binary("x", 60)], [{"maximize": "gain @ x"}], ["use @ x <= limit"]), round(-exact.fun)
    early = fuzzy(*model, data=data, stop={"generations": 0})
    assert (early.stop_reason, early.proof, early.compromise["estimated"]) == ("generations", "none", True)
    assert early.objectives[0, 0] <= most <= early.objectives[0, 0] * (1 + early.gap)
    assert "Extend the job" in early.notices[0]
    late = fuzzy(*model, data=data, stop={})
    assert (late.stop_reason, late.proof, late.objectives[0, 0]) == ("solved", "optimal", most)


def test_the_blend():
    content = load_spec(ROOT / "tests/cases/models/blend.yaml").document.content
    result = solve({**content, "algorithm": "fuzzy_programming"})
    assert (result.feasible, result.proof) == (True, "optimal")
    assert result.objectives[0, 0] == pytest.approx(47.55, abs=0.005)


@pytest.mark.parametrize("seed", range(8))
def test_what_can_be_made_linear_against_enumeration(seed):
    a, b = np.random.default_rng(seed).integers(-9, 20, (2, 7))
    result = fuzzy([binary("x", 7)], ["abs(a @ x - 9) + max(b * x)", {"maximize": "b @ x"}], data={"a": a, "b": b})
    x = np.array(list(itertools.product((0, 1), repeat=7)))
    points = np.column_stack([abs(x @ a - 9) + (b * x).max(axis=1), -x @ b])
    assert (result.proof, result.compromise["estimated"]) == ("optimal", False)
    assert result.compromise["score"] == pytest.approx(((points.max(0) - points) / np.ptp(points, 0)).min(1).max())
    found = result.objectives[0] * [1, -1]
    assert not ((points <= found).all(axis=1) & (points < found).any(axis=1)).any()


def test_a_conflict_is_named():
    result = fuzzy([real("x", 0, 9), real("y", 0, 9)], ["x", "y"], ["x + y >= 5", "x - y <= 8", "2 * x + 2 * y <= 7"])
    assert (result.feasible, result.proof, result.stop_reason) == (False, "infeasible", "solved")
    assert result.notices[-1].endswith("x + y >= 5; 2 * x + 2 * y <= 7")


@pytest.mark.parametrize("goals", [["-x"], ["y", "-x"]])
def test_an_objective_without_a_bound(goals):
    result = fuzzy([real("x", 0, np.inf), real("y", 0, 5)], goals, ["x >= y"])
    assert (result.feasible, result.proof, result.compromise) == (True, "unbounded", None)


def test_an_objective_without_a_worst_value():
    result = fuzzy([real("x", 0, np.inf), real("y", 0, np.inf)], ["x", "y"], ["x + y >= 4"])
    assert (result.proof, result.objectives.tolist(), result.compromise["estimated"]) == ("optimal", [[2, 2]], True)
    assert any("no worst value" in notice for notice in result.notices)


def test_an_objective_that_cannot_vary():
    result = fuzzy([real("x", 0, 4), real("y", 0, 4)], ["x", "y", "0.1 * x + 0.1 * y"], ["x + y == 4"])
    assert (result.proof, result.objectives[0, :2].tolist()) == ("optimal", [2, 2])


def test_the_hybrid_ga_leaves_no_dust():
    shipments = solve(EXAMPLES / "aspirations.yaml").variables["shipment"]
    assert shipments[shipments != 0].min() > 1e-3
