"""Large populations: work that grows gently, and states that can be stored."""

import moocore
import numpy as np
import pytest
from scipy.spatial import KDTree

from paretod_engine import run
from paretod_engine.algorithms.auto.subproblems import choose_families
from paretod_engine.algorithms.registry import ALGORITHMS
from paretod_engine.errors import InvalidInput
from paretod_engine.ranking import corner_tree, many_objectives
from paretod_engine.ranking.decomposition import even_subproblems, frame_between
from paretod_engine.ranking.dominance import best_front
from paretod_engine.runtime.rng import seeded
from tests.jobs import benchmark_job, setup_of


@pytest.mark.parametrize(("objectives", "count"), [(2, 40_000), (3, 20_000), (3, 40_000), (4, 30_000)])
def test_a_point_comes_within_a_few_steps_of_its_subproblem_without_walking(objectives, count):
    directions, weights, neighbours = even_subproblems(objectives, count, 20)
    guests = np.random.default_rng(1).dirichlet(np.ones(objectives), 500)
    nowhere = np.repeat(np.arange(count)[:, None], 2, axis=1)
    points, frame = np.concatenate([directions, guests]), frame_between(np.zeros(objectives), np.ones(objectives), 0.0)
    _, homes = choose_families(seeded(1), points, np.zeros(len(points)), directions, weights, nowhere, frame)
    step = np.linalg.norm(directions[neighbours[:, -1]] - directions, axis=1).mean()
    further = np.linalg.norm(directions[homes[:500]] - guests, axis=1) - KDTree(directions).query(guests)[0]
    assert further.mean() < 2 * step


def test_near_neighbours_in_many_objectives_are_almost_the_nearest():
    directions, _, neighbours = even_subproblems(15, 4000, 20)
    assert (neighbours[:, 0] == np.arange(4000)).all()
    found = np.linalg.norm(directions[neighbours[::40]] - directions[::40, None], axis=2)
    assert found.mean() < 1.1 * KDTree(directions).query(directions[::40], 20)[0].mean()


def on_sphere(count, objectives):
    points = np.abs(np.random.default_rng(count).normal(size=(count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("objectives", [4, 15])
def test_a_large_front_is_found_without_comparing_all_pairs(objectives, monkeypatch):
    monkeypatch.setattr(many_objectives, "_rank_by_orders", None)
    points = np.round(on_sphere(11_000, objectives), 1 + (objectives == 4))
    points[-500:] = points[:500]
    points[-900:-500] = points[:400] + np.eye(objectives)[-1]
    expected = np.unique(moocore.filter_dominated(points), axis=0)
    np.testing.assert_array_equal(points[best_front(points, np.zeros(len(points)))], expected)

    small, large = (
        corner_tree.search(np.unique(on_sphere(count, objectives), axis=0), np.arange(count))[1]
        for count in (2000, 16_000)
    )
    assert large / small < 8**1.6


# The one keeps a single solution, and the other all of its trials.
@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name not in ("fuzzy_programming", "bayesian")])
def test_the_least_stored_size_is_that_of_a_real_state_less_its_archives(algorithm):
    setup = setup_of(benchmark_job(variables=400, algorithm=algorithm, population=40))
    state, least = run.new_state(setup), setup.least_stored_bytes(40)
    for _ in range(4):
        run.advance(setup, state, 0)
        archives = [
            array for name, array in state.memory.items() if name.startswith(("archive.", "elite.", "pending."))
        ]
        assert least <= len(state.to_bytes()) - sum(array.nbytes for array in archives) < 1.05 * least


def test_only_a_job_that_cannot_be_stored_is_refused():
    job = benchmark_job(variables=10_000, population=4300)
    with pytest.raises(InvalidInput, match=r"population: mopso with 4,300 solutions .* 1,032 MB.* about 2,4\d\d"):
        setup_of(job | {"algorithm": "mopso"})
    for algorithm in ("nsga2", "auto", "moda"):
        assert setup_of(job | {"algorithm": algorithm}).algorithm.size == 4300
