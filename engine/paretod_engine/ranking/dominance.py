"""Non-dominated sorting under the one rule for constraints: feasible first, then least violation."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.jit import helper, kernel
from paretod_engine.ranking.sorting import sort_by_key, sort_rows


@helper
def compare(first: Vector, first_violation: float, second: Vector, second_violation: float) -> int:
    """-1 if the first dominates, 1 if the second does, 0 if they are equal, and 2 if each is better somewhere."""
    if first_violation != second_violation:
        return -1 if first_violation < second_violation else 1
    better = worse = False
    for column in range(len(first)):
        better |= first[column] < second[column]
        worse |= first[column] > second[column]
    return 2 if better and worse else int(worse) - int(better)


@helper
def same_row(matrix: Matrix, first: int, second: int) -> bool:
    same = True
    for column in range(matrix.shape[1]):
        same &= matrix[first, column] == matrix[second, column]
    return same


# Each of the three below ranks `rows`, which are in lexicographic order, so that only earlier ones can dominate.


@kernel
def _rank_two(objectives: Matrix, rows: Indices, ranks: Indices) -> None:
    """A sweep that keeps each front's least second objective: O(n log n). One objective is the same sweep."""
    least = np.empty(len(rows))
    fronts, last = 0, objectives.shape[1] - 1
    for place in range(len(rows)):
        row = rows[place]
        value = objectives[row, last]
        previous = rows[place - 1]
        if place > 0 and objectives[previous, 0] == objectives[row, 0] and objectives[previous, last] == value:
            ranks[row] = ranks[previous]
            continue
        low, high = 0, fronts
        while low < high:
            middle = (low + high) >> 1
            dominated = least[middle] <= value
            low, high = (middle + 1 if dominated else low), (high if dominated else middle)
        least[low], ranks[row] = value, low
        fronts = max(fronts, low + 1)


@helper
def _steps_up_to(steps: Matrix, start: int, length: int, second: float) -> int:
    low, high = 0, length
    while low < high:
        middle = (low + high) >> 1
        passed = steps[start + middle, 0] <= second
        low, high = (middle + 1 if passed else low), (high if passed else middle)
    return low


@kernel
def _rank_three(objectives: Matrix, rows: Indices, ranks: Indices) -> None:
    """A sweep that keeps each front's staircase in the last two objectives, and bisects both fronts and stairs."""
    count = len(rows)
    # Staircases share one array. A full one moves to a new place of twice the size, so 4n rows are enough.
    steps = np.empty((4 * count + 4, 2))
    starts, lengths, room = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    fronts = used = 0
    for place in range(count):
        row = rows[place]
        if place > 0 and same_row(objectives, row, rows[place - 1]):
            ranks[row] = ranks[rows[place - 1]]
            continue
        second, third = objectives[row, 1], objectives[row, 2]
        front, high = 0, fronts
        while front < high:
            middle = (front + high) >> 1
            passed = _steps_up_to(steps, starts[middle], lengths[middle], second)
            if passed > 0 and steps[starts[middle] + passed - 1, 1] <= third:
                front = middle + 1
            else:
                high = middle
        ranks[row], fronts = front, max(fronts, front + 1)
        start, length = starts[front], lengths[front]
        if length == room[front]:
            for step in range(length):
                steps[used + step, 0], steps[used + step, 1] = steps[start + step, 0], steps[start + step, 1]
            starts[front] = start = used
            room[front] = max(1, 2 * length)
            used += room[front]
        first = last = start + _steps_up_to(steps, start, length, second)
        if first > start and steps[first - 1, 0] == second:
            first -= 1
        while last < start + length and steps[last, 1] >= third:
            last += 1
        # The new step replaces those from `first` up to `last`.
        shift, tail = first + 1 - last, start + length - last
        for offset in range(tail if shift else 0):
            step = last + (tail - 1 - offset if shift > 0 else offset)
            steps[step + shift, 0], steps[step + shift, 1] = steps[step, 0], steps[step, 1]
        steps[first, 0], steps[first, 1], lengths[front] = second, third, length + shift


@kernel
def _rank_many(objectives: Matrix, rows: Indices, ranks: Indices) -> None:
    """All pairs, O(m n^2), vectorised along the earlier rows. Sorted positions stand in for the values, in 32 bits."""
    count, width = len(rows), objectives.shape[1]
    positions = np.empty((width, count), np.int32)
    keys, order = np.empty(count), np.empty(count, np.int64)
    for column in range(1, width):
        for place in range(count):
            keys[place], order[place] = objectives[rows[place], column], place
        sort_by_key(keys, order)
        for position in range(count):
            positions[column, order[position]] = position
    # The sort is stable, so an earlier row with an equal value has the lower position.
    depths, candidates = np.empty(count, np.int32), np.empty(count, np.int32)
    for place in range(count):
        if place > 0 and same_row(objectives, rows[place], rows[place - 1]):
            depths[place] = depths[place - 1]
        else:
            line, own = positions[1], positions[1, place]
            for other in range(place):
                candidates[other] = depths[other] if line[other] < own else 0
            for column in range(2, width):
                line, own = positions[column], positions[column, place]
                for other in range(place):
                    candidates[other] &= -np.int32(line[other] < own)
            deepest = np.int32(0)
            for other in range(place):
                deepest = max(deepest, candidates[other])
            depths[place] = deepest + 1
        ranks[rows[place]] = depths[place] - 1


@kernel
def _rank_rows(objectives: Matrix, rows: Indices, ranks: Indices) -> None:
    sort_rows(objectives, rows)
    if objectives.shape[1] <= 2:
        _rank_two(objectives, rows, ranks)
    elif objectives.shape[1] == 3:
        _rank_three(objectives, rows, ranks)
    else:
        _rank_many(objectives, rows, ranks)


@kernel
def sort_into_fronts(objectives: Matrix, violations: Vector) -> tuple[Indices, Indices]:
    """Rows from the best front to the worst, and where each front starts: front k is rows[starts[k]:starts[k + 1]].

    A feasible front is in lexicographic order, and equal rows share it. Every infeasible row is a front of its own.
    """
    count = len(violations)
    rows, ranks, keys = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    feasible = 0
    for row in range(count):
        rows[feasible] = row
        feasible += violations[row] <= 0.0
    _rank_rows(objectives, rows[:feasible], ranks)
    fronts, starts = 0, np.zeros(count + 2, np.int64)
    for row in rows[:feasible]:
        fronts = max(fronts, ranks[row] + 1)
        starts[ranks[row] + 2] += 1
    for front in range(fronts):
        starts[front + 2] += starts[front + 1]
    ordered = np.empty(count, np.int64)
    for row in rows[:feasible]:
        ordered[starts[ranks[row] + 1]] = row
        starts[ranks[row] + 1] += 1
    if feasible < count:
        place = feasible
        for row in range(count):
            if violations[row] > 0.0:
                ordered[place], keys[place] = row, violations[row]
                place, fronts = place + 1, fronts + 1
                starts[fronts] = place
        sort_by_key(keys[feasible:], ordered[feasible:])
    return ordered, starts[: fronts + 1]


@kernel
def best_front(objectives: Matrix, violations: Vector) -> Indices:
    """The distinct non-dominated rows among those of least violation, in lexicographic order. Never a failed one."""
    least = np.inf
    for violation in violations:
        least = min(least, violation)
    rows, ranks, count = np.empty(len(violations), np.int64), np.empty(len(violations), np.int64), 0
    for row in range(len(violations)):
        if violations[row] == least and least < np.inf:
            rows[count] = row
            count += 1
    _rank_rows(objectives, rows[:count], ranks)
    kept = 0
    for row in rows[:count]:
        if ranks[row] == 0 and (kept == 0 or not same_row(objectives, row, rows[kept - 1])):
            rows[kept] = row
            kept += 1
    return rows[:kept]
