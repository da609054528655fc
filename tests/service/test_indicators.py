import itertools

import moocore
import numpy as np
import pytest

from paretod_client import InvalidJob
from tests.jobs import benchmark_job, formula_job, real

BOXES = [(1, 4, 3), (3, 2, 3), (3, 4, 1)]


@pytest.mark.parametrize(
    ("points", "reference", "maximize", "volume"),
    [
        ([(-4, -1, -2), (-2, -3, -1), (-1, -2, -5)], (0, 0, 0), [], 19),
        *((order, (6, 6, 6), [], 60) for order in itertools.permutations(BOXES)),
        ([*BOXES, BOXES[0], (4, 5, 4), (0, 7, 0)], (6, 6, 6), [], 60),
        ([*BOXES, (2, 3, 2)], (6, 6, 6), [], 69),
        ([(3, 20), (6, 35), (8, 60)], (0, 70), [0], 275),
        ([(3, 20), (6, 35), (8, 60)], (9, 70), [0], 0),
        ([(3,), (5,)], (9,), [], 6),
    ],
)
def test_hypervolume(client, points, reference, maximize, volume):
    assert client.indicators(points, "hypervolume", reference_point=reference, maximize=maximize) == {
        "hypervolume": volume
    }


def test_the_estimate_for_many_objectives_is_close_whatever_the_units(client):
    points = np.abs(np.random.default_rng(1).normal(size=(40, 8)))
    points, units = points / np.linalg.norm(points, axis=1, keepdims=True), 10.0 ** np.arange(8)
    found = client.indicators(points * units, reference_point=1.1 * units)["hypervolume"]
    assert found == pytest.approx(moocore.hypervolume(points, ref=1.1) * units.prod(), rel=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_distances(client, sign):
    found = client.indicators(
        np.array([(3, 12), (8, 0)]) * [1, sign],
        reference_front=np.array([(0, 8), (4, 4), (8, 0)]) * [1, sign],
        variables=[[0, 0], [1, 1]],
        reference_variables=[[0, 3], [1, 1]],
        maximize=[1] if sign < 0 else [],
    )
    assert found == pytest.approx(
        {"igd": 3.552285, "gd": 2.5, "igd_root_of_squares": 2.516611, "igd_plus": 3, "igdx": np.sqrt(5) / 2}
        | {"spacing": 0, "maximum_spread": 13, "mean_ideal_distance": (np.sqrt(153) + 8) / 2, "solution_count": 2},
        abs=1e-6,
    )


@pytest.mark.parametrize("objectives", [2, 3])
def test_a_large_front_far_from_a_large_reference(client, objectives):
    # Each point lies straight above one of the reference, which is therefore the nearest.
    reference = np.random.default_rng(1).dirichlet(np.ones(objectives), 100_000)
    found = client.indicators(reference + 10, reference_front=reference, reference_point=[12] * objectives)
    assert [found[name] for name in ("igd", "igd_plus", "gd")] == pytest.approx([10 * objectives**0.5] * 3, rel=1e-12)
    assert found["solution_count"] == 100_000


def test_spacing_count_and_ideal_point(client):
    found = client.indicators([(0, 6), (1, 5), (4, 0), (5, 5)], ideal_point=(0, 0))
    assert (found["spacing"], found["solution_count"]) == pytest.approx((np.std([2, 2, 6, 4], ddof=1), 3))
    assert client.indicators([(4, 6)], ideal_point=(1, 2))["mean_ideal_distance"] == 5


def test_snapshots_carry_the_chosen_indicators(client):
    job = client.submit(benchmark_job("mmf1", indicators=["igd", "igdx", "spacing"]))
    last = list(job.watch())[-1]
    assert last.indicators == client.indicators(job.result(), ["igd", "igdx", "spacing"], benchmark="mmf1")
    assert 0 < last.indicators["igd"] < 0.05


def test_a_missing_reference_is_named(client):
    with pytest.raises(InvalidJob, match="reference_front: is needed for igd"):
        client.indicators([(1, 2)], ["igd"])
    with pytest.raises(InvalidJob, match="igd needs a reference_front"):
        client.submit(formula_job([real("x", 0, 1)], ["x", "-x"], indicators=["igd"]))
