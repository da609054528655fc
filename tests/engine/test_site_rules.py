"""Counts of facilities, sites that must open, and forbidden pairs and routes, against enumeration."""

import itertools
from pathlib import Path

import moocore
import numpy as np
import pytest

from paretod_client.specs.builder import load_spec
from paretod_engine import run
from paretod_engine.errors import InvalidInput
from paretod_engine.snapshots import front_of
from paretod_engine.state import State
from tests.jobs import GENERAL_ALGORITHMS, finish, setup_of, solve
from tests.oracles import facility_optimum, roomy_network, tight_network

CASES = Path(__file__).parents[1] / "cases" / "models"
INF = np.inf


def job(model, kind="facility_location", **options):
    return {"problem": {kind: model}, "seed": 1} | options


def random_network(seed, missing=INF):
    generator = np.random.default_rng(seed)
    costs = generator.integers(1, 300, (2, 6, 4)) / 10
    costs[0][generator.random((6, 4)) < 0.25] = missing
    costs[0, np.arange(6), generator.integers(0, 4, 6)] = 7.7
    opening, lower = generator.integers(1, 60, 4), int(generator.integers(0, 4))
    goals = [{"per_store": costs[0], "opening": opening}, {"per_store": costs[1] * (seed % 3 == 0), "opening": opening}]
    network = {"demand": generator.integers(1, 9, 6), "objectives": goals[: 1 + (seed % 5 > 0)]}
    network |= {"facility_count": {"lower": lower, "upper": max(2, lower + seed % 2)}, "must_open": [1][: seed % 4]}
    return network | ({"capacity": generator.integers(9, 25, 4)} if seed % 2 else {})


def enumerated(network):
    """Every assignment with every set of open sites."""
    plans, count, points = np.array(list(itertools.product(range(4), repeat=6))), network["facility_count"], []
    serves = plans[:, :, None] == np.arange(4)
    fits = (np.einsum("psf,s->pf", serves, network["demand"]) <= network.get("capacity", INF)).all(axis=1)
    for opened in map(np.array, itertools.product([False, True], repeat=4)):
        if count["lower"] <= opened.sum() <= count["upper"] and opened[network["must_open"]].all():
            chosen = plans[fits & opened[plans].all(axis=1)]
            sums = [g["per_store"][range(6), chosen].sum(axis=1) + g["opening"] @ opened for g in network["objectives"]]
            points.append(np.column_stack(sums))
    points = np.concatenate(points).round(4)
    points = points[np.isfinite(points).all(axis=1)]
    if points.shape[1] == 1 or not len(points):
        return np.sort(points, axis=0)[:1]
    return np.unique(moocore.filter_dominated(points), axis=0)


@pytest.mark.parametrize("missing", [INF, 999999])
@pytest.mark.parametrize("seed", range(16))
def test_small_networks_are_solved_or_shown_impossible(seed, missing):
    exact = enumerated(network := random_network(seed, missing))
    try:
        result = solve(job(network, stop={"generations": 20}))
    except InvalidInput:
        assert not len(exact)
        return
    assert result.proof == ("optimal" if len(exact) else "infeasible")
    if len(exact):
        assert (result.complete, result.gap) == (True, 0)
        np.testing.assert_allclose(result.objectives, exact)


def test_clinics():
    result = solve(CASES / "clinics.yaml")
    assert (result.objectives[0, 0], result.proof) == (pytest.approx(112_341.8), "optimal")
    assert [row["facility"] for row in result.plan(0)["facilities"]] == ["0", "1", "7", "9", "10"]


@pytest.mark.parametrize("missing", [INF, 999999])
def test_missing_pairs(missing):
    spec, front = load_spec(CASES / "missing-pairs.yaml").spec, np.loadtxt(CASES / "missing-pairs.front")
    table = spec.problem.facility_location.objectives[1].per_unit
    table.values[:] = np.minimum(table.values, missing)
    result = solve(spec)
    np.testing.assert_allclose(result.objectives[result.objectives[:, 1] < 1e6], front)
    assert (result.proof, result.complete) == ("optimal", True)
    assert any("write .inf" in notice for notice in result.notices) == (missing < INF)


def test_idle_sites_are_paid_for_and_shown():
    goal = {"per_store": [[1, 50, 50, 50]] * 2, "opening": [1, 30, 20, 10]}
    network = {"objectives": [goal], "facilities": list("abcd"), "must_open": ["b"], "facility_count": 3}
    result = solve(job(network))
    assert result.objectives.tolist() == [[43]]
    assert [(row["facility"], row["stores"]) for row in result.plan(0)["facilities"]] == [("a", 2), ("b", 0), ("d", 0)]


def ruled_models():
    generator, network = np.random.default_rng(1), tight_network(1, 30, 10, slack=4)
    times = np.where(generator.random((30, 10)) < 0.2, INF, network["objectives"][0]["per_unit"])
    network["objectives"][0]["per_unit"] = times
    rules = {"facility_count": {"lower": 4, "upper": 5}, "must_open": [3]}
    queues = {"arrival_rate": np.ones(30), "service_rate": 12, "travel_time": times}
    routes = {"supply": [[0, 9]] * 10, "demand": [2] * 30}
    return {
        "facility_location": network | rules,
        "queueing_location": queues | rules | {"opening_cost": np.arange(1, 11), "nearest_facility": True},
        "transportation": routes | {"objectives": [{"lower": times.T}, {"lower": generator.random((10, 30))}]},
    }, np.isinf(times)


@pytest.mark.parametrize("algorithm", GENERAL_ALGORITHMS)
def test_every_algorithm_keeps_the_rules(algorithm):
    models, forbidden = ruled_models()
    for kind, model in models.items():
        result = solve(job(model, kind, algorithm=algorithm, population=20, front_size=8, stop={"generations": 3}))
        assert result.feasible
        if kind == "transportation":
            assert not result.variables["shipment"][:, forbidden.T].any()
            np.testing.assert_allclose(result.variables["shipment"].sum(axis=1), 2)
            continue
        assert not forbidden[range(30), result.variables["facility"]].any()
        for row in range(len(result.objectives)):
            opened = [site["facility"] for site in result.plan(row)["facilities"]]
            assert "3" in opened
            assert 4 <= len(opened) <= 5


@pytest.mark.parametrize("kind", ["facility_location", "queueing_location", "transportation"])
def test_broken_rules_are_named(kind):
    models, forbidden = ruled_models()
    problem, (customer, site) = setup_of(job(models[kind], kind)).problem, np.argwhere(forbidden)[0]
    genes = np.ones((1, 300)) if kind == "transportation" else np.arange(30.0)[None] % 10
    genes[0, customer] = site
    names = [broken.constraint for broken in problem.broken_constraints(genes)]
    noun = "store" if kind == "facility_location" else "customer"
    expected = {"facility_count", f"forbidden pair of {noun} {customer} and facility {site}"}
    assert set(names) >= ({f"forbidden route from {site} to {customer}"} if kind == "transportation" else expected)
    assert np.isfinite(np.column_stack(problem.evaluate(genes))).all()


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"must_open": ["x"]}, "must_open[0]", "'x' is neither a facility"),
        ({"must_open": [-1]}, "must_open[0]", "position from 0 to 2"),
        ({"facility_count": {"lower": 4}}, "facility_count.lower", "there are 3 facilities"),
        ({"facility_count": {"lower": 3, "upper": 2}}, "facility_count.upper", "lower is 3"),
        ({"facility_count": {"upper": 0}}, "facility_count.upper", "at least one"),
        ({"facility_count": 1, "must_open": [0, 1]}, "facility_count.upper", "must_open has 2"),
        ({"facility_count": 1, "capacity": 5}, "facility_count.upper", "at most 5 of demand of 8"),
        (
            {"objectives": [{"per_unit": [[1, 2, 3], [INF] * 3]}]},
            "objectives[0].per_unit",
            "every facility for store '1'",
        ),
        (
            {"facility_count": 2, "must_open": [2], "objectives": [{"per_unit": [[1, INF, INF], [INF, 1, INF]]}]},
            "facility_count.upper",
            "serve at most 4 of demand of 8",
        ),
    ],
)
def test_impossible_rules_are_refused(changes, field, words):
    with pytest.raises(InvalidInput) as caught:
        setup_of(job({"demand": [4, 4], "objectives": [{"per_unit": np.ones((2, 3))}]} | changes))
    assert caught.value.field == f"problem.facility_location.{field}"
    assert words in caught.value.reason


@pytest.mark.parametrize(
    ("costs", "field"), [([[1, INF, 1]] * 3, "demand[1]"), ([[1, 1, 1], [INF, INF, 1], [INF, INF, 1]], "objectives")]
)
def test_impossible_routes_are_refused(costs, field):
    model = {"supply": [1, 1, 1], "demand": [1, 1, 1], "objectives": [{"lower": costs}]}
    with pytest.raises(InvalidInput, match="forbidden") as caught:
        setup_of(job(model, "transportation"))
    assert caught.value.field == f"problem.transportation.{field}"


def test_a_larger_network_is_near_its_optimum_with_a_true_gap_and_resumes():
    network = roomy_network(1, 30, stores=80, sites=80)
    options = job(network, stop={"generations": 8})
    result, bound = solve(options), facility_optimum(network, np.ones(1), whole=False)[1]
    assert result.objectives[0, 0] <= 1.005 * bound
    assert 0.999 * bound < result.objectives[0, 0] * (1 - result.gap) <= bound
    state = run.new_state(setup_of(options))
    for _ in range(3):
        run.advance(setup_of(options), state, 0)
        state = State.from_bytes(state.to_bytes())
    setup = setup_of(options)
    np.testing.assert_array_equal(front_of(setup, finish(setup, state)[0]).objectives, result.objectives)
