"""The index behind the distance indicators, against comparing every pair."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from paretod_engine.indicators.measures import igd, igd_plus, spacing
from paretod_engine.indicators.nearest import nearest_distances
from paretod_engine.runtime import interruption


def sphere(rng, count, dimensions):
    points = np.abs(rng.normal(size=(count, dimensions)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


SHAPES = {
    "sphere": sphere,
    "plane": lambda rng, count, dimensions: rng.dirichlet(np.ones(dimensions), count),
    "cloud": lambda rng, count, dimensions: rng.normal(size=(count, dimensions)),
    "ties": lambda rng, count, dimensions: rng.integers(0, 4, (count, dimensions)).astype(float),
    "units": lambda rng, count, dimensions: 1e6 + sphere(rng, count, dimensions) * 1e-3 ** np.arange(dimensions),
}


def by_every_pair(origins, targets, only_excess):
    gaps = targets[None] - origins[:, None]
    return np.linalg.norm(np.maximum(gaps, 0) if only_excess else gaps, axis=2).min(axis=1)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("dimensions", [1, 2, 3, 5, 9])
def test_distances_are_exact(shape, dimensions):
    rng = np.random.default_rng(dimensions)
    for count, shift in [(1, 0), (33, 0), (1500, 0), (1500, 0.1), (700, -3), (700, 1000)]:
        origins, targets = SHAPES[shape](rng, 60, dimensions), SHAPES[shape](rng, count, dimensions) + shift
        for only_excess in (False, True):
            found = nearest_distances(np.asfortranarray(origins), targets, only_excess)
            np.testing.assert_allclose(found, by_every_pair(origins, targets, only_excess), rtol=1e-13)


@pytest.mark.parametrize("unit", [1, 1e200, 1e-200])
def test_indicators_of_large_sets(unit):
    rng = np.random.default_rng(1)
    points, reference = sphere(rng, 1500, 3) * 1.01, sphere(rng, 1400, 3)
    for indicator, only_excess in [(igd, False), (igd_plus, True)]:
        expected = by_every_pair(reference, points, only_excess).mean()
        assert indicator(points * unit, reference * unit) / unit == pytest.approx(expected, rel=1e-12)


def test_spacing_with_repeated_points():
    points = np.random.default_rng(1).integers(0, 20, (300, 2)).astype(float)
    assert spacing(points) == pytest.approx(np.sort(cdist(points, points, "cityblock"))[:, 1].std(ddof=1))
    assert spacing(np.ones((5, 2))) == 0


def test_a_search_can_be_interrupted():
    interruption.set_source(lambda: True)
    try:
        with pytest.raises(interruption.Interrupted):
            nearest_distances(np.eye(3), np.eye(3))
    finally:
        interruption.set_source(None)
