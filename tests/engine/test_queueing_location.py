import numpy as np
import pytest
import yaml

from paretod_engine.errors import InvalidInput
from tests.jobs import EXAMPLES, setup_of, solve
from tests.oracles import front_by_enumeration

CENTRES = yaml.safe_load((EXAMPLES / "service-centres.yaml").read_text())["problem"]["queueing_location"]


def job(tables):
    return {"problem": {"queueing_location": tables}, "seed": 1, "stop": {"generations": 100}}


def test_the_queue_formula_matches_a_simulation():
    generator, batches = np.random.default_rng(1), 400_000
    # Two nodes: at rate 1, batches of 1 to 3 alike; at rate 0.5, geometric batches of mean 4. The server's rate is 6.
    arrivals = generator.exponential(1 / 1.5, batches).cumsum()
    sizes = np.where(
        generator.random(batches) < 2 / 3, generator.integers(1, 4, batches), generator.geometric(0.25, batches)
    )
    arrived = np.repeat(arrivals, sizes)
    services = generator.exponential(1 / 6, len(arrived))
    departed = services.cumsum() + np.maximum.accumulate(arrived - (services.cumsum() - services))
    tables = {"arrival_rate": [1, 0.5], "batch_mean": [2, 4], "batch_second_moment": [14 / 3, 28]}
    solution = solve(job(tables | {"service_rate": [6], "opening_cost": [1], "travel_time": [[0], [0]]})).solutions[0]
    assert solution["time_in_system"][0] == pytest.approx((departed - arrived).mean(), rel=0.02)
    assert solution["objectives"]["idle"] == pytest.approx(1 - services.sum() / departed[-1], rel=0.02)


@pytest.mark.parametrize(
    "changes", [{}, {"nearest_facility": True}, {"budget": 100, "travel_weight": 3, "max_utilization": 1}]
)
def test_small_fronts_are_exact(changes):
    tables = CENTRES | changes
    rate, mean, moment, service, opening, travel = (
        np.array(tables[name])
        for name in ("arrival_rate", "batch_mean", "batch_second_moment", "service_rate", "opening_cost", "travel_time")
    )

    def score(plans):
        serves = plans[:, :, None] == np.arange(4)
        used, a, b = serves.any(axis=1), (rate * mean) @ serves, (rate * moment) @ serves
        trips = (serves * travel).sum(axis=2)
        with np.errstate(all="ignore"):
            waiting = np.where(used, a * (a + b) / (2 * a * (service - a)), 0).sum(axis=1)
        time = tables.get("travel_weight", 1) * trips @ (rate * mean) + waiting
        feasible = ((a < service) & (a <= tables["max_utilization"] * service)).all(axis=1) & (
            used @ opening <= tables["budget"]
        )
        if tables.get("nearest_facility"):
            feasible &= (trips == np.where(used[:, None], travel, np.inf).min(axis=2)).all(axis=1)
        return np.column_stack([time, np.where(used, 1 - a / service, 0).max(axis=1), used @ opening]), feasible

    np.testing.assert_allclose(solve(job(tables)).objectives, front_by_enumeration(score, 6, 4), atol=1e-8)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"service_rate": 6}, "arrival_rate", "total of 24 is above the total capacity of 22.8"),
        ({"service_rate": 5}, "arrival_rate[3]", "customer 'campus' needs 5"),
        ({"budget": 50}, "budget", "cost at least"),
        ({"batch_second_moment": 2}, "batch_second_moment[0]", "below the square of the mean"),
        ({"opening_cost": [1, 2]}, "opening_cost", "must be 4 facilities"),
    ],
)
def test_impossible_data_is_refused_with_the_numbers(changes, field, words):
    with pytest.raises(InvalidInput) as caught:
        setup_of(job(CENTRES | changes))
    assert caught.value.field == f"problem.queueing_location.{field}"
    assert words in caught.value.reason
