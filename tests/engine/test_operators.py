"""Variation, duplicates and repair, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from paretod_engine.linear.rows import LinearRows
from paretod_engine.operators.breeding import breed
from paretod_engine.operators.crossover import blend_table
from paretod_engine.operators.differential import make_trials, random_donors
from paretod_engine.operators.duplicates import renew_duplicates
from paretod_engine.operators.mutation import mutate
from paretod_engine.operators.projection import project
from paretod_engine.operators.selection import tournament
from paretod_engine.runtime.rng import seeded, uniforms
from tests.jobs import formula_job, integer, real, setup_of

SEEDS = st.integers(0, 2**32)
MIXED = [
    real("r", [-1, 5, 0], [1, 5, 1e9], size=3),
    {"name": "g", "real": {"lower": 1e-6, "upper": 10, "log": True}},
    integer("i", -3, 40, size=2),
    {"name": "b", "size": 3, "binary": {}},
    {"name": "d", "discrete": {"values": [2.5, 1, 8]}},
    {"name": "c", "choice": {"labels": ["x", "y", "z"]}},
    {"name": "p", "size": 6, "permutation": {}},
    {"name": "q", "size": 1, "permutation": {}},
]


def space_of(variables):
    return setup_of(formula_job(variables, ["0"])).problem.space


def assert_valid(space, genes):
    """For the variables of MIXED."""
    r, g, i, b, d, c, p, q = (space.decode(genes)[:, columns] for columns in space.columns.values())
    assert ((r >= [-1, 5, 0]) & (r <= [1, 5, 1e9]) & (g >= 1e-6) & (g <= 10)).all()
    for values, allowed in ((i, range(-3, 41)), (b, [0, 1]), (d, [1, 2.5, 8]), (c, [0, 1, 2]), (q, [0])):
        assert np.isin(values, allowed).all()
    assert (np.sort(p) == np.arange(6)).all()


def test_the_generator_is_splitmix64():
    state = np.array([1234567], dtype=np.uint64)
    reference = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert uniforms(state, 1, 3)[0].tolist() == [(word >> 11) / 2**53 for word in reference]


@given(SEEDS)
def test_every_operator_keeps_every_variable_valid(seed):
    space, rng = space_of(MIXED), seeded(seed)
    genes = space.sample(rng, 9)
    children = breed(rng, genes, np.zeros(9), space.layout, False, blend_table(1.0), 0.9, 0, 20)
    trials = make_trials(rng, space.layout, genes, random_donors(rng, 9), 0.9, 0.8)
    mutants, copies = genes.copy(), genes.copy()
    mutate(rng, space.layout, mutants, 0.5, 1.0)
    renew_duplicates(rng, space.layout, genes, copies)
    for made in (genes, children, trials, mutants, copies):
        assert_valid(space, made)


@given(SEEDS)
def test_unit_scaling_round_trips(seed):
    space = space_of(MIXED)
    genes = space.sample(seeded(seed), 20)
    np.testing.assert_allclose(space.from_unit(space.to_unit(genes)), genes, atol=1e-12)


def test_a_log_variable_is_sampled_by_decade():
    space = space_of([{"name": "g", "real": {"lower": 1e-6, "upper": 1e2, "log": True}}])
    exponents = np.log10(space.decode(space.sample(seeded(1), 4000))[:, 0])
    assert stats.kstest(exponents, stats.uniform(-6, 8).cdf).pvalue > 0.01


@pytest.mark.parametrize("eta", [2.0, 15.0])
def test_crossover_has_the_spread_of_sbx(eta):
    space = space_of([real("x", -1e6, 1e6, size=50)])
    members = np.repeat(np.tile([[-1.0], [1.0]], (800, 1)), 50, axis=1)
    parents = members[tournament(seeded(1), np.zeros(1600), 1600), 0].reshape(-1, 2)
    pairs = breed(seeded(1), members, np.zeros(1600), space.layout, True, blend_table(eta), 1.0, 0, 20).reshape(
        -1, 2, 50
    )
    children = pairs[(parents == [-1, 1]).all(axis=1)].reshape(-1, 50)
    np.testing.assert_allclose(children[::2], -children[1::2], atol=1e-12)
    crossed = children[::2][children[::2] != -1]
    assert len(crossed) / children[::2].size == pytest.approx(0.5, abs=0.02)
    assert (crossed > 0).mean() == pytest.approx(0.5, abs=0.02)
    cumulative = lambda beta: np.where(beta < 1, beta ** (eta + 1) / 2, 1 - beta ** -(eta + 1) / 2)  # noqa: E731
    assert stats.kstest(abs(crossed), cumulative).pvalue > 0.01


@pytest.mark.parametrize("probability", [0.0, 0.03, 1.0])
def test_mutation_is_polynomial_at_the_given_rate(probability):
    space, genes = space_of([real("x", -1, 1, size=100)]), np.zeros((1000, 100))
    mutate(seeded(1), space.layout, genes, probability, 20.0)
    assert (genes != 0).mean() == pytest.approx(probability, rel=0.06)
    if probability:
        assert stats.kstest(abs(genes[genes != 0]) / 2, lambda step: 1 - (1 - step) ** 21).pvalue > 0.01


@given(SEEDS, st.floats(0, 1))
def test_a_trial_mixes_its_target_and_its_mutant(seed, rate):
    space, rng = space_of([real("x", 0, 1, size=7)]), seeded(seed)
    genes, donors = space.sample(rng, 5), random_donors(rng, 5)
    trials = make_trials(rng, space.layout, genes, donors, 0.7, rate)
    mutants = np.clip(genes[donors[:, 1]] + 0.7 * (genes[donors[:, 2]] - genes[donors[:, 3]]), 0, 1)
    assert all(len(set(row)) == 4 for row in donors)
    assert ((trials == mutants) | (trials == genes)).all()
    assert (trials == mutants).any(axis=1).all()


def test_a_tournament_favours_the_fitter_as_two_draws_should():
    shares = np.bincount(tournament(seeded(1), np.arange(4.0), 40_000)) / 40_000
    np.testing.assert_allclose(shares, [7 / 16, 5 / 16, 3 / 16, 1 / 16], atol=0.01)


@given(SEEDS)
def test_only_duplicates_are_renewed(seed):
    space, rng = space_of([integer("i", 0, 3, size=6)]), seeded(seed)
    known = space.sample(rng, 30)
    before = np.concatenate([known[:10], known[:5], space.sample(rng, 5)])
    after = before.copy()
    renewed = renew_duplicates(rng, space.layout, known, after)
    assert len(set(map(tuple, after)) - set(map(tuple, known))) == 20
    assert set(range(15)) <= set(renewed) == set(np.flatnonzero((before != after).any(axis=1)))


@given(SEEDS, st.integers(1, 6))
def test_projection_is_the_nearest_feasible_point(seed, count):
    generator = np.random.default_rng(seed)
    matrix = generator.normal(size=(count, 10)) * (generator.random((count, 10)) < 0.7)
    targets, start = matrix @ generator.random(10), generator.random(10)
    rows = LinearRows.from_dense(matrix, -targets)
    point = start[None].copy()
    project(*rows, np.array([[0.0] * 10, [1.0] * 10]), np.ones(10), 1e-10, point)
    oracle = optimize.minimize(
        lambda x: ((x - start) ** 2).sum(),
        start,
        bounds=[(0, 1)] * 10,
        constraints={"type": "eq", "fun": lambda x: matrix @ x - targets},
        tol=1e-12,
    )
    np.testing.assert_allclose(matrix @ point[0], targets, atol=1e-9)
    np.testing.assert_allclose(point[0], oracle.x, atol=1e-4)
