"""Survival by rank and reference direction (Deb, Jain 2014)."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Rng, Vector
from paretod_engine.ranking.dominance import sort_into_fronts
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import shuffle

# The first rows of a frame. One row for each axis follows: the point that lies most nearly along it.
IDEAL, SCALE, EXTREMES = range(3)
# Off-axis values below this share of the scale count as zero, so that the better converged point becomes the extreme.
_ON_AXIS = 1e-3


def new_frame(objectives: int) -> Matrix:
    """What normalisation remembers between generations."""
    return np.full((EXTREMES + objectives, objectives), np.inf)


@helper
def _off_axis(frame: Matrix, point: Vector, axis: int) -> float:
    worst = 0.0
    for column in range(len(point)):
        value = (point[column] - frame[IDEAL, column]) / frame[SCALE, column]
        worst = max(worst, value if column == axis or value < _ON_AXIS else value * 1e6)
    return worst


@helper
def _solve(system: Matrix) -> None:
    """Gauss-Jordan elimination in place. The last column becomes the solution, not finite if there is none."""
    size = len(system)
    for step in range(size):
        pivot = step
        for row in range(step, size):
            pivot = row if abs(system[row, step]) > abs(system[pivot, step]) else pivot
        divisor = system[pivot, step]
        for column in range(size + 1):
            system[pivot, column], system[step, column] = system[step, column], system[pivot, column] / divisor
        for row in range(size):
            factor = system[row, step] if row != step else 0.0
            for column in range(size + 1):
                system[row, column] -= factor * system[step, column]


@kernel
def update_frame(frame: Matrix, objectives: Matrix, rows: Indices, first_front: int) -> None:
    """Renew the ideal point, and scale each objective by the intercept of the plane through the extreme points.

    Extremes are sought in the previous scale, so that units do not matter. Where they span no usable plane, the range
    of the first front serves, and failing that the range of all `rows`. NSGA-III's normalisation (Deb, Jain 2014):
    O(m^2 n + m^3).
    """
    width = objectives.shape[1]
    front_span, span = np.zeros(width), np.zeros(width)
    for column in range(width):
        for row in rows:
            frame[IDEAL, column] = min(frame[IDEAL, column], objectives[row, column])
        for place in range(len(rows)):
            span[column] = max(span[column], objectives[rows[place], column] - frame[IDEAL, column])
            front_span[column] = span[column] if place < first_front else front_span[column]
        span[column] = span[column] if 1e-300 < span[column] < np.inf else 1.0
        frame[SCALE, column] = min(frame[SCALE, column], span[column])
    system = np.empty((width, width + 1))
    for axis in range(width):
        extreme = frame[EXTREMES + axis]
        least = _off_axis(frame, extreme, axis)
        for row in rows[:first_front]:
            distance = _off_axis(frame, objectives[row], axis)
            if distance < least:
                least = distance
                for column in range(width):
                    extreme[column] = objectives[row, column]
        for column in range(width):
            system[axis, column] = (extreme[column] - frame[IDEAL, column]) / frame[SCALE, column]
        system[axis, width] = 1.0
    _solve(system)
    usable = True
    for axis in range(width):
        usable &= 0.0 < system[axis, width] < 1e6
    for axis in range(width):
        scale = min(frame[SCALE, axis] / system[axis, width], span[axis]) if usable else front_span[axis]
        frame[SCALE, axis] = scale if 1e-9 * span[axis] < scale <= span[axis] else span[axis]


@kernel
def associate(frame: Matrix, objectives: Matrix, rows: Indices, directions: Matrix) -> tuple[Indices, Vector]:
    """For each of `rows`, the nearest of the unit `directions` and the squared distance from its line.

    NSGA-III's association (Deb, Jain 2014): O(n m directions).
    """
    count, width = len(rows), objectives.shape[1]
    # Single precision doubles the width of the vectorised loops, and only the choice of direction depends on it.
    points, along = np.empty((width, count), np.float32), np.empty(count, np.float32)
    longest, nearest = np.zeros(count, np.float32), np.zeros(count, np.int32)
    for column in range(width):
        for place in range(count):
            points[column, place] = (objectives[rows[place], column] - frame[IDEAL, column]) / frame[SCALE, column]
    for direction in range(len(directions)):
        for place in range(count):
            along[place] = 0.0
        for column in range(width):
            line, share = points[column], np.float32(directions[direction, column])
            if share != 0.0:
                for place in range(count):
                    along[place] += share * line[place]
        label = np.int32(direction)
        for place in range(count):
            length, best, owner = along[place], longest[place], nearest[place]
            nearest[place] = label if length > best else owner
            longest[place] = max(length, best)
    niches, distances = np.empty(count, np.int64), np.zeros(count)
    for place in range(count):
        niches[place] = nearest[place]
        for column in range(width):
            distances[place] += (points[column, place] - longest[place] * directions[nearest[place], column]) ** 2
    return niches, distances


def niched_survivors(
    rng: Rng, objectives: Matrix, violations: Vector, keep: int, directions: Matrix, frame: Matrix
) -> Indices:
    """The best `keep` rows. The last front that fits gives its places to the directions with the fewest members."""
    rows, starts = sort_into_fronts(objectives, violations)
    last = starts.searchsorted(keep)
    rows = rows[: starts[last]]
    if len(rows) == keep:
        return rows
    update_frame(frame, objectives, rows, starts[1])
    niches, distances = associate(frame, objectives, rows, directions)
    return rows[_fill_niches(rng, niches, distances, len(directions), starts[last - 1], keep)]


@kernel
def _fill_niches(rng: Rng, niches: Indices, distances: Vector, directions: int, settled: int, keep: int) -> Indices:
    """NSGA-III's niche preservation (Deb, Jain 2014), by counting turns. O(n + directions)."""
    end, members = len(niches), np.zeros(directions, np.int64)
    for place in range(settled):
        members[niches[place]] += 1
    closest = np.empty(directions, np.int64)
    for niche in range(directions):
        closest[niche] = -1
    for place in range(settled, end):
        niche = niches[place]
        if members[niche] == 0 and (closest[niche] < 0 or distances[place] < distances[closest[niche]]):
            closest[niche] = place
    # A candidate's turn is how many members its direction has before it: the closest first, the others at random.
    waiting, turns, per_turn = np.arange(settled, end), np.empty(end, np.int64), np.zeros(end + 1, np.int64)
    shuffle(rng, waiting)
    for candidate in waiting:
        niche = niches[candidate]
        turns[candidate] = 0 if closest[niche] == candidate else members[niche] + (closest[niche] >= 0)
        members[niche] += closest[niche] != candidate
        per_turn[turns[candidate]] += 1
    final_turn, spare = 0, keep - settled
    while spare > per_turn[final_turn]:
        spare -= per_turn[final_turn]
        final_turn += 1
    shuffle(rng, waiting)
    survivors, count = np.empty(keep, np.int64), settled
    for place in range(settled):
        survivors[place] = place
    for candidate in waiting:
        if turns[candidate] < final_turn or (turns[candidate] == final_turn and spare > 0):
            spare -= turns[candidate] == final_turn
            survivors[count] = candidate
            count += 1
    return survivors
