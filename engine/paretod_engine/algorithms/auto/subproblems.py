"""Mating selection and replacement among the subproblems."""

import numpy as np

from paretod_engine.algorithms.auto.moves import BEST, MINUS, PARENT, PLUS
from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Rng, Vector
from paretod_engine.ranking.decomposition import ORIGIN, UNIT, chebyshev
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import another, below, shuffle, uniform

_LOCAL_PROBABILITY = 0.6
_RIVALS_FOR_BEST = 4
# A little of every objective in the cost lets a child win by improving one that is not the worst.
_AUGMENTATION = 0.01
# Among more subproblems than this, a walk from one to another may be long, so it begins with a jump.
_MOST_TO_WALK = 2000


@helper
def _cost(objectives: Matrix, row: int, weights: Matrix, subproblem: int, frame: Matrix) -> float:
    total = 0.0
    for column in range(objectives.shape[1]):
        total += (objectives[row, column] - frame[ORIGIN, column]) * frame[UNIT, column]
    return chebyshev(objectives, row, weights, subproblem, frame) + _AUGMENTATION * total


@helper
def _first_from(directions: Matrix, column: int, low: int, high: int, value: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        if directions[middle, column] < value:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _jump(directions: Matrix, start: int, point: Vector) -> int:
    """`start`, or a nearer direction. They are in lexicographic order, so bisection rounds one coordinate at a time."""
    low, high, owed = 0, len(directions), 0.0
    for column in range(len(point) - 1):
        # Carrying each rounding error over to the next coordinate keeps them from adding up in the last.
        wanted = point[column] + owed
        row = min(_first_from(directions, column, low, high, wanted), high - 1)
        if row > low and wanted - directions[row - 1, column] < directions[row, column] - wanted:
            row -= 1
        value = directions[row, column]
        low = _first_from(directions, column, low, row, value)
        high, owed = _first_from(directions, column, row, high, value + 1e-12), wanted - value
    gain = 0.0
    for column in range(len(point)):
        gain += (point[column] - directions[start, column]) ** 2 - (point[column] - directions[low, column]) ** 2
    return low if gain > 0.0 else start


@helper
def _nearest_subproblem(
    scores: Vector, frame: Matrix, directions: Matrix, neighbours: IndexMatrix, start: int, point: Vector
) -> int:
    """Walk from `start`, through ever nearer neighbours, to the direction in which the scores lie."""
    total = 0.0
    for column in range(len(point)):
        point[column] = max((scores[column] - frame[ORIGIN, column]) * frame[UNIT, column], 0.0)
        total += point[column]
    for column in range(len(point)):
        point[column] /= total
    if len(directions) > _MOST_TO_WALK:
        start = _jump(directions, start, point)
    here, nearest, least = -1, start, np.inf
    while nearest != here:
        here = nearest
        for place in range(neighbours.shape[1]):
            other, distance = neighbours[here, place], 0.0
            for column in range(len(point)):
                distance += (point[column] - directions[other, column]) ** 2
            if distance < least:
                nearest, least = other, distance
    return nearest


@kernel
def choose_families(
    rng: Rng,
    objectives: Matrix,
    violations: Vector,
    directions: Matrix,
    weights: Matrix,
    neighbours: IndexMatrix,
    frame: Matrix,
) -> tuple[IndexMatrix, Indices]:
    """Mating selection as in MOEA/D: a family for each child, and the subproblem that is its home.

    Rows beyond the subproblems' members are guests from the archive. Each is a parent in place of a random member.
    O(n m), and O(m k) for each step of a guest's walk among k neighbours.
    """
    count, nearby = neighbours.shape
    families, homes, point = np.empty((count, 4), np.int64), np.arange(count), np.empty(objectives.shape[1])
    shuffle(rng, homes)
    for child in range(count):
        parent = homes[child]
        if child < len(objectives) - count:
            parent = count + child
            homes[child] = _nearest_subproblem(objectives[parent], frame, directions, neighbours, homes[child], point)
        home, local = homes[child], uniform(rng) < _LOCAL_PROBABILITY
        pool = nearby if local else count
        plus = below(rng, pool)
        minus = another(rng, pool, plus)
        best, least_violation, least_cost = home, np.inf, np.inf
        for _ in range(_RIVALS_FOR_BEST):
            rival = neighbours[home, below(rng, pool)] if local else below(rng, count)
            cost, violation = chebyshev(objectives, rival, weights, home, frame), violations[rival]
            if violation < least_violation or (violation == least_violation and cost < least_cost):
                best, least_violation, least_cost = rival, violation, cost
        families[child, PARENT], families[child, BEST] = parent, best
        families[child, PLUS] = neighbours[home, plus] if local else plus
        families[child, MINUS] = neighbours[home, minus] if local else minus
    return families, homes


@kernel
def replace_members(
    objectives: Matrix,
    violations: Vector,
    directions: Matrix,
    weights: Matrix,
    neighbours: IndexMatrix,
    frame: Matrix,
    homes: Indices,
    reach: int,
    most: int,
) -> tuple[Indices, Vector]:
    """Replacement as in MOEA/D: the row that holds each subproblem afterwards, and each child's relative gain.

    A child challenges the `reach` subproblems nearest to where it landed, and then its home. It takes `most` at most.
    O(n m reach), and O(m k) for each step of a child's walk among k neighbours.
    """
    count = len(neighbours)
    holders, costs, gains, point = np.arange(count), np.empty(count), np.zeros(count), np.empty(objectives.shape[1])
    for subproblem in range(count):
        costs[subproblem] = _cost(objectives, subproblem, weights, subproblem, frame)
    for child in range(count):
        row, taken, nearest = count + child, 0, homes[child]
        if violations[row] == np.inf:
            continue
        if reach:
            nearest = _nearest_subproblem(objectives[row], frame, directions, neighbours, nearest, point)
        for place in range(reach + 1):
            subproblem = neighbours[nearest, place] if place < reach else homes[child]
            cost, held = _cost(objectives, row, weights, subproblem, frame), violations[holders[subproblem]]
            if violations[row] < held:
                gains[child] += 1.0 - violations[row] / held
            elif violations[row] == held and cost <= costs[subproblem] < np.inf and holders[subproblem] != row:
                gains[child] += (costs[subproblem] - cost) / (abs(costs[subproblem]) + abs(cost) + 1e-300)
            else:
                continue
            holders[subproblem], costs[subproblem], taken = row, cost, taken + 1
            if taken == most:
                break
    return holders, gains
