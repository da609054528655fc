"""Plans are re-costed with NumPy, and held against enumeration and SciPy's MILP solver."""

import functools

import moocore
import numpy as np
import pytest
import yaml

from paretod_engine.errors import InvalidInput
from paretod_engine.logistics.facility.generated import paper_data_set
from tests.jobs import EXAMPLES, GENERAL_ALGORITHMS, assert_is_front, setup_of, solve
from tests.oracles import facility_optimum, front_by_enumeration, recost_facility_plans, tight_network

WAREHOUSES = yaml.safe_load((EXAMPLES / "warehouses.yaml").read_text())["problem"]["facility_location"]


def job(network, **options):
    return {"problem": {"facility_location": network}, "seed": 1, "stop": {"generations": 40}} | options


def recosted(network, **options):
    result = solve(job(network, **options))
    objectives, feasible = recost_facility_plans(network, result.variables["facility"])
    assert feasible.all()
    np.testing.assert_allclose(result.objectives, objectives)
    assert_is_front(result)
    return objectives


@pytest.mark.parametrize("network", [WAREHOUSES, tight_network(1, 8, 4), tight_network(2, 8, 4, slack=1.15)])
def test_small_fronts_are_exact(network):
    exact = front_by_enumeration(
        functools.partial(recost_facility_plans, network), *np.shape(network["objectives"][0]["per_unit"])
    )
    np.testing.assert_allclose(recosted(network, stop={"generations": 100}), exact)


@pytest.mark.parametrize(("seed", "slack"), [(1, 1.05), (2, 1.5), (3, 3)])
def test_each_end_is_near_its_optimum_when_capacity_is_tight_and_sites_are_dear(seed, slack):
    network = tight_network(seed, 30, 6, slack)
    optima = [facility_optimum(network, weights)[1] for weights in np.eye(2)]
    searched = recosted(network, stop={"generations": 100}, algorithm={"auto": {"use_structure": False}})
    assert (searched.min(axis=0) <= 1.005 * np.array(optima)).all()


@pytest.mark.parametrize("count", [1, 3])
def test_any_number_of_objectives(count):
    network = tight_network(4, 20, 5) | {"max_stores": 6}
    network["objectives"] = [*network["objectives"], {"per_store": np.eye(20, 5), "opening": 1}][:count]
    assert recosted(network)[0, 0] == pytest.approx(facility_optimum(network, np.eye(count)[0])[1], rel=0.005)


@pytest.mark.parametrize("algorithm", GENERAL_ALGORITHMS)
def test_every_algorithm_gains_from_the_heuristics(algorithm):
    def front(**settings):
        generated = {"generated": {"data_set": 2, "seed": 1}} | settings
        return solve(job(generated, algorithm=algorithm, population=30, stop={"generations": 5}))

    helped, plain = front(), front(heuristics=False)
    assert helped.feasible
    assert (helped.objectives.min(axis=0) < [0.4, 0.8] * plain.objectives.min(axis=0)).all()


def test_the_first_data_set_reaches_the_lp_bound():
    tables = paper_data_set(1, seed=3)
    goals = [
        {"per_unit": goal.per_unit, "opening": 0 if goal.opening is None else goal.opening}
        for goal in tables.objectives
    ]
    network = {"demand": tables.demand, "capacity": 20_000, "max_stores": 10, "objectives": goals}
    bound = np.array(
        [facility_optimum(network, np.array([s, 1 - s]), whole=False)[0] for s in np.linspace(1e-6, 1 - 1e-6, 41)]
    )
    volume = moocore.Hypervolume(ref=bound.max(axis=0) + 0.1 * np.ptp(bound, axis=0))
    assert volume(recosted(network)) > 0.99 * volume(bound)


def test_the_generator_follows_the_papers_recipe():
    tables = paper_data_set(3, seed=1)
    cost, co2 = tables.objectives
    assert (cost.per_unit.shape, tables.capacity, tables.max_stores) == ((1000, 50), 50_000, 30)
    for values, low, high in (
        (tables.demand, 500, 1000),
        (cost.per_unit, 2000, 20_000),
        (co2.per_unit, 50_000, 100_000),
    ):
        assert (values.min(), values.max()) == pytest.approx((low, high), rel=0.01)
    np.testing.assert_array_equal(paper_data_set(3, seed=1).demand, tables.demand)
    assert (paper_data_set(3, seed=2).demand != tables.demand).any()


def test_a_packing_that_cannot_work_ends_as_infeasible():
    network = {"demand": [6, 6, 6, 1], "capacity": [10, 10], "objectives": [{"per_store": np.ones((4, 2))}]}
    result = solve(job(network))
    assert not result.feasible
    assert result.solutions[0]["broken_constraints"][0]["violation"] == 2


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"capacity": [1000, 1000, 1000]}, "demand", "total of 3600 is above the total capacity of 3000"),
        (
            {"capacity": 900, "stores": list("abcde")},
            "demand[3]",
            "store 'd' needs 950, but no facility holds more than 900",
        ),
        ({"max_stores": 1}, "max_stores", "allows 3 stores, but there are 5"),
        ({"capacity": [1000, 1000, 9000], "max_stores": 2}, "capacity", "at most 4 whole stores"),
        ({"max_stores": 2.5}, "max_stores", "whole numbers"),
        ({"capacity": [2000, 1800]}, "capacity", "must be 3 facilities, got 2"),
        ({"demand": [600, -1, 500, 950, 700]}, "demand[1]", "not negative, got -1"),
        ({"demand": None}, "demand", "is missing"),
        ({"objectives": [{"per_unit": np.ones((3, 5))}]}, "objectives[0].per_unit", "transposed"),
        ({"objectives": [{"per_unit": np.full((5, 3), np.nan)}]}, "objectives[0].per_unit[0][0]", "got nan"),
        ({"facilities": ["a", "b", "a"]}, "facilities", "'a' is there 2 times"),
    ],
)
def test_impossible_data_is_refused_with_the_numbers(changes, field, words):
    with pytest.raises(InvalidInput) as caught:
        setup_of(job(WAREHOUSES | changes))
    assert caught.value.field == f"problem.facility_location.{field}"
    assert words in caught.value.reason
