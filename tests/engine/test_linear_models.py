"""Whole runs of `auto` on linear models, with default settings."""

import moocore
import numpy as np
import pytest

from paretod_client.specs.builder import load_spec
from paretod_engine import run
from paretod_engine.snapshots import front_of, verdict_on
from paretod_engine.state import State
from tests.jobs import ROOT, finish, formula_job, integer, real, setup_of, solve

CASES = ROOT / "tests/cases/models"


def knapsack(items=25, **options):
    gain, use = np.split(np.random.default_rng(0).integers(1, 60, (3, items)), [2])
    goals, data = [{"maximize": f"gain[{k}] @ x"} for k in range(2)], {"gain": gain, "use": use[0]}
    variables = [{"name": "x", "size": items, "binary": {}}]
    return formula_job(variables, goals, ["use @ x <= sum(use) / 2"], data=data, **options)


def test_the_blend():
    result = solve(CASES / "blend.yaml")
    assert (result.stop_reason, result.proof, result.gap) == ("solved", "optimal", 0)
    assert result.objectives.ravel() == pytest.approx([47.55], abs=0.005)
    assert all(kg == 0 or kg >= 8 for kg in result.variables["kg"][0])


def test_production():
    result, reference = solve(CASES / "production.json"), np.loadtxt(CASES / "production.front")
    signs = [-1 if direction == "maximize" else 1 for direction in result.directions.values()]
    found, reference = result.objectives * signs, reference * signs
    volume = moocore.Hypervolume(ref=reference.max(axis=0) + 0.1 * np.ptp(reference, axis=0))
    assert (result.proof, result.notices) == ("optimal", [])
    assert volume(found) / volume(reference) > 0.99


def test_zones():
    result = solve(CASES / "zones.yaml")
    assert (result.proof, result.complete) == ("optimal", True)
    np.testing.assert_allclose(sorted(result.objectives.tolist()), sorted(np.loadtxt(CASES / "zones.front").tolist()))


def test_closed_routes():
    result = solve(CASES / "closed-routes.json")
    assert result.proof == "optimal"
    assert result.objectives[:, 0].min() == pytest.approx(6.42, abs=0.005)


@pytest.mark.parametrize(
    ("variable", "conflict"), [(real, ["x + y >= 50", "x + 2 * y <= 40"]), (integer, ["2 * x - 2 * y == 1"])]
)
def test_an_infeasible_model_names_its_conflict(variable, conflict):
    variables = [variable("x", 0, 9000), variable("y", 0, 9000)]
    result = solve(formula_job(variables, ["x", "y"], ["x - y <= 70", *conflict, "y <= 800"], stop={}))
    assert (result.feasible, result.proof, result.stop_reason) == (False, "infeasible", "solved")
    assert result.notices[-1].endswith(": " + "; ".join(conflict))


def test_an_unbounded_model_names_its_objective():
    goals = ["y", {"name": "profit", "maximize": "x - y"}]
    result = solve(formula_job([real("x", 0, np.inf), real("y", 0, 5)], goals, ["x >= y"]))
    assert (result.feasible, result.proof) == (True, "unbounded")
    assert any("'profit' can be improved without end" in notice for notice in result.notices)


def test_without_structure_there_is_only_the_search():
    result = solve(knapsack(algorithm={"auto": {"use_structure": False}}, stop={"generations": 10}))
    assert (result.stop_reason, result.proof, result.gap, result.complete) == ("generations", "none", None, None)
    assert result.evaluations == 1100
    assert "HiGHS" not in result.method


@pytest.mark.parametrize("job", [knapsack(), CASES / "production.json"], ids=["knapsack", "production"])
def test_a_run_repeats_and_resumes_in_every_generation(job):
    job = job if isinstance(job, dict) else {**load_spec(job).document.content, "seed": 1}
    setup = setup_of(job)
    straight, state = finish(setup)[0], run.new_state(setup)
    while not run.stop_reason(setup, state):
        run.advance(setup_of(job), state, 0)
        state = State.from_bytes(state.to_bytes())
    fronts = front_of(setup, straight), front_of(setup, state)
    assert state.generation == straight.generation > 0
    assert state.evaluations == straight.evaluations
    np.testing.assert_array_equal(fronts[0].genes, fronts[1].genes)
    assert verdict_on(setup, state, fronts[1]) == verdict_on(setup, straight, fronts[0])


def test_the_front_streams_from_coarse_to_fine():
    snapshots = finish(setup_of(knapsack(40, snapshot_every=1)))[1]
    first, last = snapshots[0].front.objectives, snapshots[-1].front.objectives
    assert 2 <= len(first) < len(last)
    np.testing.assert_array_equal(first.max(axis=0), last.max(axis=0))
    assert (np.diff([snapshot.hypervolume for snapshot in snapshots]) >= 0).all()


@pytest.mark.parametrize("rule", ["kg == 0 or kg >= 300", "all(kg >= 300 or 0 == kg)"])
def test_an_equality_among_alternatives_leaves_no_dust(rule):
    data = {"price": [1, 2, 4], "protein": [0.1, 0.25, 0.9]}
    rules = ["sum(kg) == 1000", "protein @ kg >= 200", rule]
    result = solve(formula_job([real("kg", 0, 1000, size=3)], ["price @ kg"], rules, data=data))
    # Without the rule, 125 kg of the third would be cheapest. With it, the second takes its place.
    assert result.proof == "optimal"
    assert result.variables["kg"][0, 2] == 0
    np.testing.assert_allclose(result.variables["kg"][0], [1000 / 3, 2000 / 3, 0], atol=1e-6)
