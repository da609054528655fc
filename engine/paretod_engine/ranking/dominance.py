"""Non-dominated sorting under the one rule for constraints: feasible first, then least violation."""

import functools
import pkgutil
from collections.abc import Callable

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.ranking.sorting import feasible_in_order, sort_by_key
from paretod_engine.runtime.jit import kernel
from paretod_engine.solutions import same_row

_ONE = np.uint64(1)
# A sweep costs about as much as peeling off this many fronts.
_MOST_PEELS = 24
_MOST_FOR_ALL_PAIRS = 10_000
_LARGEST = float(np.finfo(np.float64).max)


def sort_into_fronts(objectives: Matrix, violations: Vector) -> tuple[Indices, Indices]:
    """Rows from the best front to the worst, and where each front starts: front k is rows[starts[k]:starts[k + 1]].

    A feasible front is in lexicographic order, and equal rows share it. Every infeasible row is a front of its own.
    """
    feasible = feasible_in_order(objectives, violations, 0.0)
    return group_fronts(feasible, _ranker(objectives.shape[1])(objectives, feasible), violations)


def split_at_last_front(objectives: Matrix, violations: Vector, keep: int) -> tuple[Indices, Indices]:
    """The rows of the fronts that come before the one in which the `keep`th row falls, and the rows of that one."""
    rows, starts = sort_into_fronts(objectives, violations)
    last = starts.searchsorted(keep)
    return rows[: starts[last - 1]], rows[starts[last - 1] : starts[last]]


def best_front(objectives: Matrix, violations: Vector) -> Indices:
    """The distinct non-dominated rows among those of least violation, in lexicographic order. Never a failed one."""
    rows = feasible_in_order(objectives, violations, _least_finite(violations))
    rank = _ranker(objectives.shape[1])
    if objectives.shape[1] > 3 and len(rows) > _MOST_FOR_ALL_PAIRS:
        rank = pkgutil.resolve_name("paretod_engine.ranking.corner_tree:first_rank")
    return _distinct_first_rank(objectives, rows, rank(objectives, rows))


@functools.cache
def _ranker(width: int) -> Callable[[Matrix, Indices], Indices]:
    """A function that ranks rows given in lexicographic order, in which only an earlier one can dominate."""
    if width <= 2:
        return rank_two
    # Imported on demand, which spares most jobs their compilation.
    module = "three_objectives" if width == 3 else "many_objectives"
    rank: Callable[[Matrix, Indices], Indices] = pkgutil.resolve_name(f"paretod_engine.ranking.{module}:rank")
    return rank


@kernel
def rank_two(objectives: Matrix, rows: Indices) -> Indices:
    """A sweep that keeps each front's least second objective: O(n log n). One objective is the same sweep."""
    ranks, seconds, least = np.empty(len(rows), np.int64), np.empty(len(rows)), np.empty(2 * len(rows) + 2)
    for place in range(len(rows)):
        seconds[place] = objectives[np.uint64(rows[place]), objectives.shape[1] - 1]
    front, room, least[0] = np.uint64(0), np.uint64(1), np.inf
    for place in range(len(rows)):
        second = seconds[place]
        if place == 0 or second != seconds[place - 1] or objectives[rows[place], 0] != objectives[rows[place - 1], 0]:
            # A search of a power of two of fronts, the last ones empty, always takes the same steps.
            front, step = np.uint64(0), room >> _ONE
            while step:
                front += step * np.uint64(least[front + step - _ONE] <= second)
                step >>= _ONE
            least[front] = second
            if front + _ONE == room:
                for empty in range(room, room + room):
                    least[empty] = np.inf
                room += room
        ranks[place] = front
    return ranks


@kernel
def rank_two_until(objectives: Matrix, rows: Indices, enough: int) -> Indices:
    """Like `rank_two`, but once `enough` rows have their ranks, the others may share the next.

    Fronts are peeled off one by one, with no branch to mispredict, as long as few are likely to do. O(n) for each
    front, or else the sweep's O(n log n).
    """
    ranks, waiting, seconds = np.empty(len(rows), np.int64), np.empty(len(rows), np.uint64), np.empty(len(rows))
    for place in range(len(rows)):
        waiting[place], seconds[place] = place, objectives[np.uint64(rows[place]), objectives.shape[1] - 1]
    left, spare, front = len(rows), max(len(rows) - enough, 0), 0
    while left > spare:
        before, left, least, holder = left, 0, np.inf, np.uint64(0)
        for turn in range(before):
            place, second = waiting[turn], seconds[turn]
            dominated = second > least
            if second == least:
                dominated = objectives[rows[place], 0] != objectives[rows[holder], 0]
            holder = place if second < least else holder
            least = second if second < least else least
            ranks[place], waiting[np.uint64(left)], seconds[np.uint64(left)] = front + dominated, place, second
            left += dominated
        front += 1
        if (before - left) * _MOST_PEELS < left - spare:
            return rank_two(objectives, rows)
    return ranks


@kernel
def group_fronts(feasible: Indices, ranks: Indices, violations: Vector) -> tuple[Indices, Indices]:
    """A counting sort of the feasible rows by rank, and then the others by violation. O(n log n)."""
    fronts, infeasible = 0, len(violations) - len(feasible)
    for rank in ranks:
        fronts = max(fronts, rank + 1)
    rows, starts = np.empty(len(violations), np.int64), np.zeros(fronts + infeasible + 1, np.int64)
    for rank in ranks:
        starts[rank] += 1
    for front in range(fronts):
        starts[front + 1] += starts[front]
    for place in range(len(feasible) - 1, -1, -1):
        starts[ranks[place]] -= 1
        rows[starts[ranks[place]]] = feasible[place]
    if infeasible:
        keys, count = np.empty(infeasible), 0
        for row in range(len(violations)):
            if not violations[row] <= 0.0:
                keys[count], rows[len(feasible) + count] = violations[row], row
                count += 1
                starts[fronts + count] = len(feasible) + count
        sort_by_key(keys, rows[len(feasible) :])
    return rows, starts


@kernel
def _least_finite(violations: Vector) -> float:
    """The least violation, by one scan, or the largest float if all have failed. O(n)."""
    least = _LARGEST
    for violation in violations:
        least = violation if violation < least else least
    return least


@kernel
def _distinct_first_rank(objectives: Matrix, rows: Indices, ranks: Indices) -> Indices:
    """The sorted rows of rank 0 without repeats, by one pass that overwrites `rows`. O(n m)."""
    kept = 0
    for place in range(len(rows)):
        if ranks[place] == 0 and (kept == 0 or not same_row(objectives, rows[place], rows[kept - 1])):
            rows[kept] = rows[place]
            kept += 1
    return rows[:kept]
