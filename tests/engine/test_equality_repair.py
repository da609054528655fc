"""Random points come out of the repair feasible, for models of many shapes."""

import numpy as np
import pytest
from scipy import sparse

from paretod_engine.formula.equalities import EqualityRepair
from paretod_engine.limits import Limits
from paretod_engine.linear.rows import LinearRows
from paretod_engine.runtime.rng import seeded
from paretod_engine.space import Space
from paretod_engine.variables import Domain, Variable


def margins(rows, columns):
    across, down = (
        sparse.kron(sparse.eye(rows), np.ones((1, columns))),
        sparse.kron(np.ones((1, rows)), sparse.eye(columns)),
    )
    return sparse.vstack([across, down])


def inventory(periods):
    return sparse.hstack([sparse.eye(periods), sparse.eye(periods, k=-1) - sparse.eye(periods)])


def flow(nodes, arcs):
    random = np.random.default_rng(1)
    tails = random.integers(nodes, size=arcs)
    heads = (tails + random.integers(1, 6, size=arcs)) % nodes
    return sparse.csr_array(np.eye(nodes)[:, tails] - np.eye(nodes)[:, heads])


def planted(matrix, top):
    return matrix, matrix @ np.random.default_rng(2).integers(top + 1, size=matrix.shape[1]), top


MODELS = {
    "assignment": (Domain.INTEGER, margins(50, 50), np.ones(100), 1),
    "roster": (Domain.INTEGER, margins(20, 28), np.r_[np.full(20, 7), np.full(28, 5)], 1),
    "transport": (Domain.INTEGER, *planted(margins(10, 15), 40)),
    "cardinality": (Domain.INTEGER, np.ones((1, 2000)), np.array([5]), 1),
    "subset sum": (Domain.INTEGER, *planted(np.random.default_rng(3).integers(10, 200, size=(1, 40)), 1)),
    "flow": (Domain.INTEGER, *planted(flow(60, 240), 20)),
    "whole inventory": (Domain.INTEGER, *planted(inventory(52), 100)),
    "budget": (Domain.REAL, np.ones((1, 3000)), np.ones(1), 1),
    "dispatch": (Domain.REAL, *planted(margins(10, 24).tocsr()[10:], 50)),
    "inventory": (Domain.REAL, *planted(inventory(52), 100)),
}


def prepared(domain, matrix, totals, top):
    entries = sparse.coo_array(matrix)
    size = entries.shape[1]
    space = Space([Variable("x", domain, (size,), np.zeros(size), np.full(size, float(top)))], Limits())
    rows = LinearRows.from_entries(
        entries.row.astype(int), entries.col.astype(int), entries.data.astype(float), -totals
    )
    return space, rows


@pytest.mark.parametrize("name", MODELS)
def test_random_points_become_feasible_and_then_stay(name):
    domain, matrix, totals, top = MODELS[name]
    space, rows = prepared(*MODELS[name])
    repair, rng = EqualityRepair(space, rows, 1e-6), seeded(1)
    points = repair(rng, space.sample(rng, 30))
    assert np.abs(matrix @ points.T - totals[:, None]).max() <= 1e-6
    assert points.min() >= 0 and points.max() <= top
    assert domain is Domain.REAL or (points == points.round()).all()
    assert len(np.unique(points, axis=0)) == 30
    assert (repair(rng, points.copy()) == points).all()


def test_rows_that_cannot_hold_end_as_near_as_possible():
    space, rows = prepared(Domain.INTEGER, np.full((1, 20), 2), np.array([7]), 1)
    points = EqualityRepair(space, rows, 1e-6)(seeded(1), space.sample(seeded(2), 10))
    assert (np.abs(2 * points.sum(axis=1) - 7) == 1).all()
