"""Each fast kernel for ranking against a plain twin, and against moocore and pymoo."""

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from paretod_engine.ranking import directions
from paretod_engine.ranking.crowding import END, crowded_merge, crowded_survivors
from paretod_engine.ranking.dominance import best_front, rank_two_until, sort_into_fronts
from paretod_engine.ranking.niching import IDEAL, SCALE, associate, new_frame, niched_survivors, update_frame
from paretod_engine.ranking.pruning import prune, pruned_survivors
from paretod_engine.ranking.sorting import feasible_in_order, order_of
from paretod_engine.ranking.thinning import thin
from paretod_engine.runtime.rng import seeded
from paretod_engine.solutions import Solutions

SEEDS = st.integers(0, 2**32)


@st.composite
def tied_points(draw):
    shape = draw(st.integers(1, 120)), draw(st.integers(1, 6))
    return np.random.default_rng(draw(SEEDS)).integers(0, draw(st.sampled_from([2, 5, 1000])), shape).astype(float)


def ranks_of(points, violations=None):
    rows, starts = sort_into_fronts(points, np.zeros(len(points)) if violations is None else violations)
    ranks = np.full(len(points), -1)
    ranks[rows] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return ranks


def plain_ranks(points):
    dominates = (points[:, None] <= points).all(axis=2) & (points[:, None] < points).any(axis=2)
    ranks, left = np.zeros(len(points), int), np.ones(len(points), bool)
    while left.any():
        left = dominates[left].any(axis=0)
        ranks += left
    return ranks


def sphere(seed, count, width):
    points = np.abs(np.random.default_rng(seed).normal(size=(count, width)))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points[np.argsort(points[:, 0])]


def plain_crowding(points):
    distances = np.zeros(len(points))
    for column in points.T:
        order = np.argsort(column)
        distances[order[1:-1]] += column[order[2:]] - column[order[:-2]]
        distances[order[[0, -1]]] = np.inf
    return np.minimum(distances, END)


@given(arrays(float, st.integers(0, 200), elements=st.floats(allow_nan=False), fill=st.nothing()))
def test_order_is_numpys_stable_order(keys):
    np.testing.assert_array_equal(order_of(keys), np.argsort(keys, kind="stable"))


@given(tied_points())
def test_rows_sort_lexicographically(points):
    rows = feasible_in_order(points, np.zeros(len(points)), 0.0)
    np.testing.assert_array_equal(rows, np.lexsort(points.T[::-1]))


@given(tied_points())
def test_ranks_match_the_definition(points):
    np.testing.assert_array_equal(ranks_of(points), plain_ranks(points))


@pytest.mark.parametrize("width", [2, 3, 4, 15])
def test_ranks_match_moocore_and_pymoo(width):
    points = np.random.default_rng(width).random((3000, width))
    np.testing.assert_array_equal(ranks_of(points), moocore.pareto_rank(points))
    np.testing.assert_array_equal(ranks_of(points), NonDominatedSorting().do(points, return_rank=True)[1])


def test_copies_share_a_rank():
    kinds = np.random.default_rng(0).permutation(np.repeat(np.arange(4), 90))
    points = np.array([[1, 2, 3, 4, 5], [5, 4, 3, 2, 1], [2, 3, 4, 5, 6], [6, 6, 6, 6, 6]], float)[kinds]
    np.testing.assert_array_equal(ranks_of(points), np.array([0, 0, 1, 2])[kinds])


def test_feasible_first_then_least_violation():
    points = np.array([[0, 0], [5, 5], [1, 1], [np.inf, np.inf], [6, 6]], float)
    assert ranks_of(points, np.array([2, 0, 1, np.inf, 0])).tolist() == [3, 0, 2, 4, 1]


@given(tied_points(), SEEDS)
def test_best_front_is_distinct_and_least_violating(points, seed):
    violations = np.random.default_rng(seed).choice([0.0, 1.0, np.inf], len(points), p=[0.1, 0.5, 0.4])
    eligible = points[(violations == violations.min()) & np.isfinite(violations)]
    expected = np.unique(eligible[plain_ranks(eligible) == 0], axis=0)
    np.testing.assert_array_equal(points[best_front(points, violations)], expected)


@given(SEEDS, st.integers(2, 5), st.integers(12, 60))
def test_pruning_removes_the_most_crowded_one_by_one(seed, width, keep):
    points = sphere(seed, 60, width)
    scaled, left = points / np.ptp(points, axis=0), np.arange(60)
    while len(left) > keep:
        left = np.delete(left, np.argmin(plain_crowding(scaled[left])))
    np.testing.assert_array_equal(prune(points, keep), left)


@given(SEEDS, st.integers(2, 5))
def test_nsga2_cuts_the_last_front_at_once(seed, width):
    points = sphere(seed, 60, width)
    survivors, fitness = crowded_survivors(points, np.zeros(60), 30)
    distances = plain_crowding(points / np.ptp(points, axis=0))
    assert set(survivors) == set(np.argsort(-distances)[:30])
    np.testing.assert_allclose(fitness, 1 / (2 + distances[survivors]))


@given(tied_points(), SEEDS, st.sampled_from(["at once", "one by one", "niches"]))
def test_survivors_are_distinct_and_of_the_best_ranks(points, seed, method):
    keep, violations, width = 1 + seed % len(points), np.zeros(len(points)), points.shape[1]
    if method == "niches":
        lines = directions.at_most(width, 30)
        lines = lines / np.linalg.norm(lines, axis=1, keepdims=True)
        survivors = niched_survivors(seeded(seed), points, violations, keep, lines, new_frame(width))
    elif method == "one by one":
        survivors = pruned_survivors(points, violations, keep)
    else:
        survivors = crowded_survivors(points, violations, keep)[0]
    ranks = plain_ranks(points)
    assert len(set(survivors)) == keep
    assert sorted(ranks[survivors]) == sorted(ranks)[:keep]


@given(SEEDS, st.integers(2, 8))
def test_association_finds_the_nearest_line(seed, width):
    points, lines, frame = 3 * sphere(seed, 50, width), sphere(seed + 1, 20, width), new_frame(width)
    frame[IDEAL], frame[SCALE] = 0, 1
    squares = (points**2).sum(axis=1)[:, None] - (points @ lines.T) ** 2
    niches, distances = associate(frame, points, np.arange(50), lines)
    np.testing.assert_allclose(squares[np.arange(50), niches], squares.min(axis=1), atol=1e-5)
    np.testing.assert_allclose(distances, squares.min(axis=1), atol=1e-5)


def test_normalisation_finds_the_intercepts_whatever_the_units():
    units, frame = np.array([1e-4, 1.0, 1e6]), new_frame(3)
    points = np.concatenate([directions.lattice(3, 6), [[5, 5, 5]]]) * units + 7
    update_frame(frame, points, np.arange(len(points)), len(points) - 1)
    np.testing.assert_allclose(frame[SCALE], units, rtol=1e-6)


def test_niching_fills_every_direction_before_any_twice():
    spread = directions.lattice(2, 9)
    clump = np.array([[0.3333 + k * 1e-4, 0.6667 - k * 1e-4] for k in range(1, 30)])
    points, lines = np.concatenate([clump, spread]), spread / np.linalg.norm(spread, axis=1, keepdims=True)
    assert set(niched_survivors(seeded(1), points, np.zeros(39), 10, lines, new_frame(2))) == set(range(29, 39))


@pytest.mark.parametrize(("width", "count", "expected"), [(2, 100, 100), (3, 92, 91), (5, 212, 210), (8, 156, 156)])
def test_directions_are_those_of_the_nsga3_paper(width, count, expected):
    points = directions.at_most(width, count)
    assert len(np.unique(points, axis=0)) == expected
    np.testing.assert_allclose(points.sum(axis=1), 1)


@given(SEEDS, st.integers(2, 5), st.integers(1, 80))
def test_thinning_keeps_distinct_rows_and_each_best(seed, width, keep):
    points = sphere(seed, 80, width)
    rows = thin(points, keep)
    assert len(set(rows)) == keep
    assert keep < width or set(points.argmin(axis=0)) <= set(rows)


def test_thinning_spaces_a_curve_evenly():
    first = np.linspace(0, 1, 5000) ** 3
    kept = first[thin(np.column_stack([first, 1 - first]), 11)]
    np.testing.assert_allclose(kept, np.linspace(0, 1, 11), atol=1e-3)


@pytest.mark.parametrize("enough", [1, 30, 300, 600, 700])
@pytest.mark.parametrize("depth", [3, 40, 10_000])
def test_peeling_ranks_at_least_enough_rows_as_the_sweep_does(enough, depth):
    rng = np.random.default_rng(depth)
    first = rng.integers(0, 200, 600)
    points = np.column_stack([first, rng.integers(0, depth, 600) - first]).astype(float)
    rows = np.lexsort(points.T[::-1])
    expected, ranks = moocore.pareto_rank(points)[rows], rank_two_until(points, rows, enough)
    expected -= expected.min()
    last_needed = np.sort(expected)[min(enough, 600) - 1]
    np.testing.assert_array_equal(np.minimum(ranks, last_needed + 1), np.minimum(expected, last_needed + 1))


@given(tied_points(), SEEDS)
def test_merging_in_one_call_equals_the_separate_steps(points, seed):
    violations = np.random.default_rng(seed).choice([0.0, 0.0, 1.0, 2.0], len(points))
    everyone, cut = Solutions(points + 1, points, violations), seed % len(points)
    merged, fitness = crowded_merge(everyone.take(np.arange(cut)), everyone.take(np.arange(cut, len(points))), cut + 1)
    rows, expected = crowded_survivors(points, violations, cut + 1)
    np.testing.assert_equal((*merged, fitness), (*everyone.take(rows), expected))
