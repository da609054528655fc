"""A front as many single-objective subproblems, one for each direction, each with its neighbours."""

import functools
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Vector
from paretod_engine.ranking.directions import exactly
from paretod_engine.runtime.jit import helper, kernel

# The rows of a frame: objectives are measured from ORIGIN, times UNIT.
ORIGIN, UNIT = range(2)
# A direction along an axis still cares a little for the other objectives, which keeps its optimum non-dominated.
_LEAST_SHARE = 1e-4
_FEW_POINTS = 1000
# In many dimensions a tree proves a neighbour nearest only by looking at most points. Past these sizes, near will do.
_MOST_EXACT, _WIDEST_EXACT, _SLACK = 2000, 5, 1.0


class Subproblems(NamedTuple):
    """One for each direction on the unit simplex."""

    directions: Matrix
    # What each multiplies the objectives by.
    weights: Matrix
    # The nearest subproblems of each, itself first.
    neighbours: IndexMatrix


@functools.lru_cache(maxsize=8)
def even_subproblems(objectives: int, count: int, neighbours: int) -> Subproblems:
    """`count` evenly spread subproblems. The arrays are shared between callers, and must not be changed."""
    directions = exactly(objectives, count)
    weights = 1 / np.maximum(directions, _LEAST_SHARE)
    return Subproblems(directions, weights, _nearest(directions, min(neighbours, len(directions))))


def _nearest(points: Matrix, count: int) -> IndexMatrix:
    if points.shape[1] == 1:
        # With one objective all subproblems are the same, and they form a ring.
        offsets = (np.arange(count) + 1) // 2 * (-1) ** np.arange(count)
        ring: IndexMatrix = (np.arange(len(points))[:, None] + offsets) % len(points)
        return ring
    if len(points) <= _FEW_POINTS:
        distances = sum((column[:, None] - column) ** 2 for column in points.T) - np.eye(len(points))
        return np.ascontiguousarray(np.argsort(distances, axis=1, kind="stable")[:, :count])
    from scipy.spatial import KDTree

    exact = len(points) <= _MOST_EXACT or points.shape[1] <= _WIDEST_EXACT
    found = KDTree(points).query(points, count, eps=0 if exact else _SLACK)[1]
    return np.ascontiguousarray(found, dtype=np.int64)


@helper
def chebyshev(objectives: Matrix, row: int, weights: Matrix, subproblem: int, frame: Matrix) -> float:
    """A subproblem's cost: the greatest of a solution's weighted, normalised objectives."""
    cost = -np.inf
    for column in range(objectives.shape[1]):
        term = (objectives[row, column] - frame[ORIGIN, column]) * frame[UNIT, column] * weights[subproblem, column]
        cost = term if term > cost else cost
    return cost


@kernel
def match_subproblems(objectives: Matrix, violations: Vector, weights: Matrix, frame: Matrix) -> Indices:
    """Greedy matching by Chebyshev cost: a different row for each subproblem.

    In turn, each takes the best of the k rows that it looks at: all that are left, or the next few hundred if there are
    many subproblems. O(n m k).
    """
    rows = np.arange(len(violations))
    for subproblem in range(len(weights)):
        best, least_cost = subproblem, np.inf
        for place in range(subproblem, len(rows) if len(weights) < _FEW_POINTS else min(len(rows), subproblem + 500)):
            cost = chebyshev(objectives, rows[place], weights, subproblem, frame)
            violation, least_violation = violations[rows[place]], violations[rows[best]]
            if violation < least_violation or (violation == least_violation and cost < least_cost):
                best, least_cost = place, cost
        rows[subproblem], rows[best] = rows[best], rows[subproblem]
    return rows[: len(weights)]


def frame_between(low: Vector, high: Vector, margin: float) -> Matrix:
    """The frame in which `high` is 1 and 0 lies `margin` of the span below `low`. No span leaves the unit as it is."""
    with np.errstate(invalid="ignore", over="ignore"):
        spans = high - low
    spans = np.where((spans > 1e-300) & (spans < 1e307), spans, 1.0)
    return np.array([np.where(np.isfinite(low), low, 0.0) - margin * spans, 1 / ((1 + margin) * spans)])
