"""A walk along the edge of a linear model's feasible region, by steps of 1, with a weight for each row.

It mends a broken row, and then takes the least harmful steps that bring the cost below the best so far. Rows that stay
broken gain weight. A column that has just moved is tabu, so an `== 1` row is mended by a swap within it.
"""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Rng, Vector
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import below

_TOLERANCE, _LEAST_COST, _SCANNED, _MOST_PUSHES = 1e-9, 0.02, 600, 3


@helper
def _excess(activity: float, lower: float, upper: float) -> float:
    return max(lower - activity, activity - upper, 0.0)


@helper
def _charge(
    columns: Indices, entries: Vector, lower: float, upper: float, activity: float, weight: float, harms: Matrix
) -> None:
    """Add a row's part to the harm that a step down and a step up would do in each of its columns."""
    now = _excess(activity, lower, upper)
    for entry in range(len(columns)):
        column = np.uint64(columns[entry])
        harms[column, 0] += weight * (_excess(activity - entries[entry], lower, upper) - now)
        harms[column, 1] += weight * (_excess(activity + entries[entry], lower, upper) - now)


@helper
def _offer(point: Vector, values: Vector, archive: Matrix, found: Matrix) -> None:
    """The first rows of the archive belong to `found`, and are infinite while they are free."""
    free = -1
    for member in range(len(archive) - 1, -1, -1):
        covered = covers = True
        for axis in range(len(point)):
            covered &= archive[member, axis] <= point[axis] + _TOLERANCE
            covers &= point[axis] <= archive[member, axis] + _TOLERANCE
        if covered:
            return
        if covers and member < len(found):
            archive[member, 0], free = np.inf, member
    if free >= 0:
        for axis in range(len(point)):
            archive[free, axis] = point[axis]
        for column in range(len(values)):
            found[free, column] = values[column]


@kernel
def walk(
    rng: Rng,
    starts: Indices,
    columns: Indices,
    entries: Vector,
    column_starts: Indices,
    column_rows: Indices,
    column_entries: Vector,
    limits: Matrix,
    bounds: Matrix,
    costs: Vector,
    values: Vector,
    archive: Matrix,
    found: Matrix,
    most_steps: int,
) -> None:
    """Tabu search with constraint weighting.

    It puts the feasible points that nothing in `archive` dominates into `found`. The last rows are the objectives.
    O(entries + m most_steps).
    """
    size, count = len(values), len(starts) - 1
    goals = count - archive.shape[1]
    activities, weights, reaches = np.zeros(count), np.zeros(count), np.zeros(count)
    harms, free_at = np.zeros((size, 2)), np.zeros(size, np.int64)
    broken, slots, broken_count = np.zeros(count, np.int64), np.zeros(count, np.int64), 0
    for row in range(count):
        first, end, weights[row], slots[row] = starts[row], starts[row + 1], 1.0, -1
        for entry in range(first, end):
            activities[row] += entries[entry] * values[columns[entry]]
            reaches[row] = max(reaches[row], abs(entries[entry]))
        _charge(columns[first:end], entries[first:end], limits[0, row], limits[1, row], activities[row], 1.0, harms)
        if _excess(activities[row], limits[0, row], limits[1, row]) > _TOLERANCE:
            broken[broken_count], slots[row] = row, broken_count
            broken_count += 1
    cost, target, steps, turn, pushes = 0.0, np.inf, 3 * len(entries), 0, 0
    while steps < most_steps:
        turn, steps = turn + 1, steps + 30
        if broken_count == 0:
            target, pushes = min(target, cost - 1e-7), 0
        if broken_count == 0 or (broken_count == 1 and broken[0] >= goals):
            _offer(activities[goals:], values, archive, found)
            steps += len(archive) // 2
        chosen, way, best = -1, 0, np.inf
        if cost > target and pushes < _MOST_PUSHES:
            pushes, column = pushes + 1, below(rng, size)
            for _ in range(min(size, _SCANNED)):
                column = column + 1 if column + 1 < size else 0
                up = 1 if costs[column] < 0 else 0
                if values[column] != bounds[up, column] and free_at[column] <= turn and costs[column] != 0:
                    score = (harms[column, up] + 1e-6) / abs(costs[column])
                    if score < best:
                        chosen, way, best = column, up, score
            steps += min(size, _SCANNED)
        elif broken_count:
            pushes = 0
            for slot in range(broken_count):
                row = broken[slot]
                first, end, lower, upper = starts[row], starts[row + 1], limits[0, row], limits[1, row]
                _charge(columns[first:end], entries[first:end], lower, upper, activities[row], 1.0, harms)
                weights[row], steps = weights[row] + 1, steps + 3 + end - first
            row = broken[below(rng, broken_count)]
            for entry in range(starts[row], starts[row + 1]):
                column, up = columns[entry], 1 if (entries[entry] > 0) == (activities[row] < limits[0, row]) else 0
                if values[column] != bounds[up, column]:
                    harm, price = harms[column, up], max((2 * up - 1) * costs[column], _LEAST_COST)
                    score = (harm / price if harm < 0 else harm + price) + (1e12 if free_at[column] > turn else 0.0)
                    if score < best:
                        chosen, way, best = column, up, score
            steps += starts[row + 1] - starts[row]
        if chosen < 0:
            continue
        step = 2 * way - 1
        values[chosen] += step
        cost += step * costs[chosen]
        free_at[chosen] = turn + 3 + below(rng, 4)
        for entry in range(column_starts[chosen], column_starts[chosen + 1]):
            row = column_rows[entry]
            first, end, lower, upper = starts[row], starts[row + 1], limits[0, row], limits[1, row]
            before, after = activities[row], activities[row] + step * column_entries[entry]
            activities[row], steps = after, steps + 3
            # A row that is out of any step's reach, before and after, harms none.
            if min(before, after) - reaches[row] < lower or max(before, after) + reaches[row] > upper:
                _charge(columns[first:end], entries[first:end], lower, upper, before, -weights[row], harms)
                _charge(columns[first:end], entries[first:end], lower, upper, after, weights[row], harms)
                steps += 4 + 2 * (end - first)
            is_broken = _excess(after, lower, upper) > _TOLERANCE
            if is_broken and slots[row] < 0:
                broken[broken_count], slots[row] = row, broken_count
                broken_count += 1
            elif slots[row] >= 0 and not is_broken:
                broken_count -= 1
                broken[slots[row]], slots[broken[broken_count]] = broken[broken_count], slots[row]
                slots[row] = -1
