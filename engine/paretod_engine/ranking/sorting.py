"""Sorting inside kernels. numba's own sort is slower on small inputs, and takes seconds to compile."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.runtime.jit import helper, kernel

_SHORT_RUN = 12


@helper
def _insertion_sort(keys: Vector, items: Indices, start: int, stop: int) -> None:
    for end in range(start + 1, stop):
        key, item, place = keys[end], items[end], end
        while place > start and keys[place - 1] > key:
            keys[place], items[place] = keys[place - 1], items[place - 1]
            place -= 1
        keys[place], items[place] = key, item


@helper
def _merge_sort(keys: Vector, items: Indices, start: int, stop: int, spare_keys: Vector, spare: Indices) -> None:
    for first in range(start, stop, _SHORT_RUN):
        _insertion_sort(keys, items, first, min(first + _SHORT_RUN, stop))
    run = _SHORT_RUN
    while run < stop - start:
        for first in range(start, stop - run, 2 * run):
            middle, end = first + run, min(first + 2 * run, stop)
            for place in range(first, middle):
                spare_keys[place], spare[place] = keys[place], items[place]
            left, right, place = first, middle, first
            while left < middle:
                if right < end and keys[right] < spare_keys[left]:
                    keys[place], items[place] = keys[right], items[right]
                    right += 1
                else:
                    keys[place], items[place] = spare_keys[left], spare[left]
                    left += 1
                place += 1
        run *= 2


@kernel
def sort_by_key(keys: Vector, items: Indices) -> None:
    """Sort both arrays in place, stably, by ascending key.

    Keys are first dealt into as many buckets as there are keys. That takes linear time if they are evenly spread, and
    a merge sort of any crowded bucket keeps the worst case at O(n log n).
    """
    count = len(keys)
    if count <= _SHORT_RUN:
        _insertion_sort(keys, items, np.int64(0), count)  # type: ignore[arg-type]
        return
    least, greatest = np.inf, -np.inf
    for key in keys:
        least = key if -np.inf < key < least else least
        greatest = key if greatest < key < np.inf else greatest
    scale = count / (greatest - least)
    spare_keys, spare, buckets = np.empty(count), np.empty(count, np.int64), np.empty(count, np.int64)
    starts = np.zeros(count + 1, np.int64)
    for place in range(count):
        position = (keys[place] - least) * scale
        bucket = int(min(position, count - 1.0)) if position > 0.0 else 0
        spare_keys[place], spare[place], buckets[place] = keys[place], items[place], bucket
        starts[bucket] += 1
    fullest = starts[0]
    for bucket in range(count):
        fullest = max(fullest, starts[bucket + 1])
        starts[bucket + 1] += starts[bucket]
    for place in range(count - 1, -1, -1):
        target = starts[buckets[place]] - 1
        starts[buckets[place]] = target
        keys[target], items[target] = spare_keys[place], spare[place]
    if fullest > _SHORT_RUN:
        for bucket in range(count):
            if starts[bucket + 1] - starts[bucket] > _SHORT_RUN:
                _merge_sort(keys, items, starts[bucket], starts[bucket + 1], spare_keys, spare)
    _insertion_sort(keys, items, starts[0], count)


@kernel
def order_of(keys: Vector) -> Indices:
    """The positions of `keys` in stable ascending order, by the bucket sort of `sort_by_key`. O(n log n)."""
    scratch, order = np.empty(len(keys)), np.empty(len(keys), np.int64)
    for place in range(len(keys)):
        scratch[place], order[place] = keys[place], place
    sort_by_key(scratch, order)
    return order


@helper
def _precedes(matrix: Matrix, first: int, second: int) -> bool:
    for column in range(1, matrix.shape[1]):
        if matrix[first, column] != matrix[second, column]:
            return bool(matrix[first, column] < matrix[second, column])
    return False


@kernel
def feasible_in_order(objectives: Matrix, violations: Vector, allowed: float) -> Indices:
    """The rows whose violation is at most `allowed`, stably sorted by the first objective, the second, and so on.

    A bucket sort, and then ties by insertion or by column: O(m n log n).
    """
    rows, keys, count = np.empty(len(violations), np.int64), np.empty(len(violations)), 0
    for row in range(len(violations)):
        rows[count], keys[count] = row, objectives[row, 0]
        count += violations[row] <= allowed
    sort_by_key(keys[:count], rows[:count])
    start, second = 0, min(1, objectives.shape[1] - 1)
    for end in range(1, count):
        start = max(start, end * (keys[end] != keys[end - 1]))
        if end - start < _SHORT_RUN:
            row, place = rows[end], end
            # One test for a tie that may be out of order is mispredicted less often than two.
            if (place - start) * (objectives[np.uint64(row), second] <= objectives[np.uint64(rows[end - 1]), second]):
                while place > start and _precedes(objectives, row, rows[place - 1]):
                    rows[place] = rows[place - 1]
                    place -= 1
                rows[place] = row
        elif end == count - 1 or keys[end + 1] != keys[end]:
            # A long tie is sorted by every other column, the last first.
            for column in range(objectives.shape[1] - 1, 0, -1):
                for place in range(start, end + 1):
                    keys[place] = objectives[rows[place], column]
                sort_by_key(keys[start : end + 1], rows[start : end + 1])
            keys[end] = np.nan
    return rows[:count]


@helper
def kth_least(values: Vector, k: int) -> float:
    """The value that would stand at position `k` if `values` were sorted. It reorders them."""
    low, high = 0, len(values)
    while True:
        pivot, less = values[(low + high) >> 1], low
        for place in range(low, high):
            value = values[place]
            values[place], values[less] = values[less], value
            less += value < pivot
        if k < less:
            high = less
            continue
        low = less
        for place in range(less, high):
            value = values[place]
            values[place], values[low] = values[low], value
            low += value == pivot
        if k < low:
            return float(pivot)
