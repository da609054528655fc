from math import inf

import numpy as np
import pytest

from paretod_client import InvalidJob
from paretod_engine.limits import Limits
from paretod_engine.runtime.rng import seeded
from paretod_engine.space import Space
from paretod_engine.variables import Domain, Variable


def job(objective, lower=-inf, upper=inf, domain="real", **options):
    variables = [{"name": "x", "size": 2, domain: {"lower": lower, "upper": upper}}]
    return {
        "problem": {"formula": {"variables": variables, "objectives": [{"minimize": objective}]}},
        "seed": 1,
    } | options


@pytest.mark.parametrize("bound", [inf, 1e9])
def test_a_curved_valley_is_followed(client, bound):
    result = client.solve(job("(2 - x[0])^2 + 50 * (x[1] - x[0]^2)^2", -bound, bound))
    np.testing.assert_allclose(result.variables["x"][0], [2, 4], atol=1e-2)
    assert not any("unbounded" in notice for notice in result.notices)


@pytest.mark.parametrize(("domain", "target"), [("real", [3e-5, -7e8]), ("integer", [12, -4_000_000])])
def test_values_of_any_magnitude_are_found(client, domain, target):
    result = client.solve(job(f"sum((x / {target} - 1)^2)", domain=domain))
    np.testing.assert_allclose(result.variables["x"][0], target, rtol=1e-3)


def test_an_unbounded_problem_says_so(client):
    assert any("unbounded" in notice for notice in client.solve(job("sum(x^3)")).notices)


@pytest.mark.parametrize(
    "fault", [{"lower": inf}, {"upper": -inf}, {"upper": None}, {"upper": np.nan}, {"initial": [{"x": [0, inf]}]}]
)
def test_values_must_be_finite_and_bounds_given(client, fault):
    with pytest.raises(InvalidJob):
        client.solve(job("sum(x)", **fault))


@pytest.mark.parametrize("domain", [Domain.REAL, Domain.INTEGER])
def test_samples_keep_their_bounds_and_pass_through_the_unit_cube(domain):
    lower, upper = np.array([-inf, 5, -inf, -1e9]), np.array([inf, inf, -4e15, 1e9])
    space = Space([Variable("x", domain, (4,), lower, upper)], Limits())
    genes = space.sample(seeded(1), 200)
    assert (np.isfinite(genes) & (lower <= genes) & (genes <= upper)).all()
    assert 1 < np.median(np.abs(genes[:, 0])) < 100
    np.testing.assert_allclose(space.from_unit(space.to_unit(genes)), genes, rtol=1e-12, atol=1e-6)
