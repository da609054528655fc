"""Each algorithm's own kernel against a plain statement of its paper's rule."""

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretod_engine import run
from paretod_engine.algorithms import moalo, moda, mofdo, mogoa, mopso, spea2
from paretod_engine.benchmarks.registry import true_front
from paretod_engine.indicators.measures import igd
from paretod_engine.ranking.archives import Grid, crowding_counts, trimmed_by_counts
from paretod_engine.ranking.contributions import REFERENCE, greatest_contributors
from paretod_engine.runtime.rng import seeded, uniforms
from paretod_engine.solutions import Solutions
from tests.engine.test_ranking import SEEDS, sphere, tied_points
from tests.jobs import GENERAL_ALGORITHMS, benchmark_job, finish, formula_job, setup_of, solve


@pytest.mark.parametrize("width", [1, 4, 5])
def test_grasshopper_forces(width):
    positions = np.random.default_rng(width).random((20, width))
    pairs = np.pad(positions, ((0, 0), (0, width % 2))).reshape(20, -1, 2)
    gaps = pairs[None] - pairs[:, None]
    distances = np.linalg.norm(gaps, axis=3, keepdims=True)
    strengths = 0.5 * np.exp(-(2 + distances % 2) / 1.5) - np.exp(-(2 + distances % 2))
    expected = (strengths * gaps / (distances + 2.2e-16)).sum(axis=1).reshape(20, -1)[:, :width]
    force = setup_of(benchmark_job(algorithm="mogoa")).algorithm._force
    np.testing.assert_allclose(mogoa.social_forces(positions, force), expected, atol=2e-5)


def test_dragonflies_that_see_their_food():
    generator = np.random.default_rng(1)
    positions, steps, (food, enemy) = generator.random((6, 3)), generator.random((6, 3)) / 10, generator.random((2, 3))
    x, v, appetite = positions.copy(), steps.copy(), 2 * uniforms(seeded(1), 1, 1)[0, 0]
    for i in range(6):
        others = np.arange(6) != i
        social = -(x[others] - x[i]).sum(0) + v[others].mean(0) + x[others].mean(0) - x[i] + x[i] - enemy
        v[i] = np.clip(0.8 * v[i] + 0.05 * social + appetite * (food - x[i]), -0.3, 0.3)
        x[i] = np.clip(x[i] + v[i], 0, 1)
    moda.fly(seeded(1), positions, steps, food, enemy, 1.5, 0.8, 0.05, 0.3)
    np.testing.assert_allclose([positions, steps], [x, v])


def test_particle_velocities():
    x, v, best, leader = np.random.default_rng(1).random((4, 5, 3))
    first, second = np.moveaxis(uniforms(seeded(1), 15, 2).reshape(5, 3, 2), 2, 0)
    expected = np.clip(0.7 * v + 1.2 * first * (best - x) + 1.6 * second * (leader - x), -0.6, 0.6)
    moved = x.copy()
    mopso.fly(seeded(1), moved, v, best, leader, 0.7, 1.2, 1.6, 0.6)
    np.testing.assert_allclose([v, moved], [expected, x + expected])


def test_a_bees_three_stages():
    x, leader, pace = np.random.default_rng(1).random((3, 3, 40))
    trial = x.copy()
    mofdo.scout(seeded(1), trial, leader, np.full(3, 0.4), pace, np.arange(3), 0.2)
    signs = (trial[0] - x[0]) / (0.4 * (leader[0] - x[0]))
    assert set(signs.round(9)) == {-1, 1}
    np.testing.assert_allclose(trial[1], x[1] + 0.1 * pace[1])
    assert np.count_nonzero(trial[2] - x[2]) == 1
    assert np.abs(trial[2] - x[2]).max() <= 0.2


def test_ant_walks_are_distributed_like_long_ones():
    heights = np.pad(np.random.default_rng(1).choice([-1, 1], (4000, 1000)).cumsum(axis=1), ((0, 0), (1, 0)))
    long_walks = (heights[:, 300] - heights.min(axis=1)) / np.ptp(heights, axis=1)
    ours = np.concatenate([moalo.mean_of_two_walks(seeded(seed), 50, 10, 0.3) for seed in range(20)])
    assert ours.mean() == pytest.approx(0, abs=0.02)
    assert ours.std() == pytest.approx(long_walks.std() / np.sqrt(2), rel=0.1)
    assert [moalo.shrink_ratio(time) for time in (0.1, 0.5, 0.6, 1)] == [1, 51, 601, 1_000_001]


@pytest.mark.parametrize(("amplitude", "share"), [(0, 0), (1.5, 1 - np.exp(-0.5)), (100, 1)])
def test_vibration_accepts_worse_moves_by_the_rayleigh_law(amplitude, share):
    setup = setup_of(benchmark_job(algorithm={"movdo": {"amplitude": amplitude, "damping": 0}}, population=2000))
    state = run.new_state(setup)
    run.advance(setup, state, 0)
    walkers = state.memory.solutions("walkers")
    setup.algorithm.absorb(state, walkers._replace(objectives=walkers.objectives + 1))
    accepted = state.memory.solutions("walkers").objectives[:, 0] > walkers.objectives[:, 0]
    assert accepted.mean() == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize(("temperature", "share"), [(0, 0), (0.1, np.exp(-1)), (500, 1)])
def test_annealing_admits_worse_neighbours_by_the_metropolis_rule(temperature, share):
    setup = setup_of(benchmark_job(algorithm={"mosa": {"temperature": temperature}}, population=2000))
    state, admitted = run.new_state(setup), []
    run.advance(setup, state, 0)
    members = state.population
    setup.algorithm._keep_best = lambda _, newcomers: admitted.append(newcomers.size)
    tenth_of_the_joint_range = [np.ptp(members.objectives[:, 0]) / 9, 0]
    setup.algorithm.absorb(state, members._replace(objectives=members.objectives + tenth_of_the_joint_range))
    assert admitted[0] / 2000 == pytest.approx(share, abs=0.03)


@given(tied_points())
def test_spea2_fitness(points):
    dominates = (points[:, None] <= points).all(axis=2) & (points[:, None] < points).any(axis=2)
    columns = np.ascontiguousarray(points.T)
    np.testing.assert_array_equal(spea2.raw_fitness(columns, np.zeros(len(points))), dominates.sum(axis=1) @ dominates)
    if len(points) > 1:
        kth = np.sort(np.linalg.norm(points[:, None] - points, axis=2))[:, int(np.sqrt(len(points)))]
        np.testing.assert_allclose(spea2.densities(columns, np.arange(len(points))), 1 / (2 + kth))


@given(SEEDS, st.integers(2, 4))
def test_spea2_truncation(seed, width):
    points, left = sphere(seed, 30, width), list(range(30))
    while len(left) > 12:
        distances = np.sort(np.linalg.norm(points[left, None] - points[left], axis=2)).tolist()
        del left[distances.index(min(distances))]
    assert sorted(spea2.truncate(np.ascontiguousarray(points.T), 12)) == left


def greedy_by_moocore(points, keep):
    left = np.arange(len(points))
    while len(left) > keep:
        contributions = moocore.hv_contributions(points[left], ref=REFERENCE)
        if points.shape[1] == 2:
            contributions[[0, -1]] = np.inf
        left = np.delete(left, np.argmin(contributions))
    return left


@given(SEEDS, st.integers(2, 3))
def test_hypervolume_selection_matches_moocore(seed, width):
    points = sphere(seed, 40, width)
    np.testing.assert_array_equal(greatest_contributors(points, 15), greedy_by_moocore(points, 15))


def test_sampled_hypervolume_selection_is_nearly_as_good_as_exact():
    points, volume = sphere(1, 60, 5), moocore.Hypervolume(ref=REFERENCE)
    assert volume(points[greatest_contributors(points, 25)]) > 0.99 * volume(points[greedy_by_moocore(points, 25)])


@given(tied_points())
def test_crowding_counts(points):
    points = points + np.random.default_rng(0).random(points.shape)
    near = (np.abs(points[:, None] - points) <= np.ptp(points, axis=0) / 20).all(axis=2)
    np.testing.assert_array_equal(crowding_counts(points), near.sum(axis=1))


@pytest.mark.parametrize("trim", [trimmed_by_counts, Grid(10, 0.1, 4, 2).trimmed])
def test_archives_lose_crowded_members_and_keep_their_ends(trim):
    first = np.concatenate([np.linspace(0, 1, 8), np.linspace(0.51, 0.52, 300)])
    archive = Solutions(first[:, None].copy(), np.column_stack([first, 1 - first]), np.zeros(308))
    kept = trim(seeded(1), archive, 30).genes[:, 0]
    assert len(kept) == 30
    assert {0, 1} <= set(kept)
    assert np.isin(first[:8], kept).sum() >= 7


def test_grid_leaders_come_from_sparse_cells():
    first = np.array([0, 0.01, 0.02, 1])
    leaders = Grid(5, 0.1, 1.0, 2).leaders(seeded(1), np.column_stack([first, 1 - first]), 20_000)
    crowded = np.exp(-3) / (np.exp(-3) + np.exp(-1))
    np.testing.assert_allclose(np.bincount(leaders) / 20_000, [*[crowded / 3] * 3, 1 - crowded], atol=0.01)


def test_no_algorithm_is_another_one_renamed():
    fronts = {
        finish(setup_of(benchmark_job(algorithm=name)))[0].population.genes.tobytes() for name in GENERAL_ALGORITHMS
    }
    assert len(fronts) == len(GENERAL_ALGORITHMS)


@pytest.mark.parametrize("algorithm", GENERAL_ALGORITHMS)
def test_every_algorithm_beats_random_search(algorithm):
    def quality(**options):
        return igd(
            solve(benchmark_job(variables=10, stop={"evaluations": 25_000}, **options)).objectives, true_front("zdt1")
        )

    assert quality(algorithm=algorithm) < 0.5 * quality(algorithm="nsga2", population=25_000)


@pytest.mark.parametrize(("name", "most"), [("zdt1", 0.004), ("zdt3", 0.005), ("zdt4", 0.005), ("dtlz2", 0.055)])
def test_auto_gives_an_even_converged_front(name, most):
    assert igd(solve(benchmark_job(name, stop={"evaluations": 25_000})).objectives, true_front(name)) < most


def test_auto_does_not_know_a_benchmark_by_its_name():
    variables = [{"name": "x", "size": 30, "real": {"lower": 0, "upper": 1}}]
    written = formula_job(variables, ["x[0]", "g * (1 - sqrt(x[0] / g))"], definitions=["g = 1 + 9 * mean(x[1:])"])
    assert (
        solve(written | {"algorithm": {"auto": {"use_structure": False}}}).solutions
        == solve(benchmark_job(stop=written["stop"])).solutions
    )


def test_auto_nears_the_exact_front_of_a_knapsack():
    first, second, weight = np.random.default_rng(3).integers(1, 70, (3, 40))
    capacity, states = weight.sum() // 2, np.zeros((1, 3))
    for item in np.column_stack([-first, -second, weight]):
        states = np.concatenate([states, states + item])
        states = moocore.filter_dominated(states[states[:, 2] <= capacity])
    exact = -moocore.filter_dominated(states[:, :2])
    job = formula_job(
        [{"name": "x", "size": 40, "binary": {}}],
        [{"maximize": "a @ x"}, {"maximize": "b @ x"}],
        [f"w @ x <= {capacity}"],
        data={"a": first, "b": second, "w": weight},
        stop={"evaluations": 50_000},
    )
    volume = moocore.Hypervolume(ref=exact.min(axis=0) - 0.1 * np.ptp(exact, axis=0), maximise=True)
    assert volume(solve(job).objectives) >= 0.99 * volume(exact)
