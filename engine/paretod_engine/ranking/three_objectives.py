"""Pareto ranks in three objectives."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.solutions import same_row


@helper
def _steps_up_to(steps: Matrix, start: int, length: int, second: float) -> int:
    low, high = 0, length
    while low < high:
        middle = (low + high) >> 1
        passed = steps[start + middle, 0] <= second
        low, high = (middle + 1 if passed else low), (high if passed else middle)
    return low


@kernel
def rank(objectives: Matrix, rows: Indices) -> Indices:
    """A sweep that keeps each front's staircase in the last two objectives, and bisects both fronts and stairs.

    The searches take O(n log^2 n). Making room in a staircase takes up to its length, so O(n^2) at worst.
    """
    count, ranks = len(rows), np.empty(len(rows), np.int64)
    # Staircases share one array. A full one moves to a new place of twice the size, so 4n rows are enough.
    steps = np.empty((4 * count + 4, 2))
    starts, lengths, room = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    fronts = used = 0
    for place in range(count):
        row = rows[place]
        if place > 0 and same_row(objectives, row, rows[place - 1]):
            ranks[place] = ranks[place - 1]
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
        ranks[place], fronts = front, max(fronts, front + 1)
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
    return ranks
