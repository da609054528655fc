"""Iterated local search on a round trip: 2-opt and exchanges of adjacent stretches, with double-bridge kicks."""

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Rng
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import below

_LONGEST_KICK, _ROUNDING, _KICKS_BEFORE_DRIFT = 30, 1e-12, 4


@helper
def _wrapped(place: int, size: int) -> int:
    return place - size if place >= size else place + size if place < 0 else place


@helper
def _reverse(tour: Indices, places: Indices, start: int, length: int) -> None:
    size = len(tour)
    low, high = start % size, (start + length - 1) % size
    for _ in range(length // 2):
        tour[low], tour[high] = tour[high], tour[low]
        places[tour[low]], places[tour[high]] = low, high
        low, high = _wrapped(low + 1, size), _wrapped(high - 1, size)


@helper
def _best_move(
    legs: Matrix, near: IndexMatrix, symmetric: bool, tour: Indices, places: Indices, stop: int
) -> tuple[float, int, int, int, int]:
    """The gain, the place where the move starts, the lengths of the stretches to exchange, and the steps taken.

    A second length of 0 stands for reversing the first stretch.
    """
    size, here, steps = len(tour), places[stop], 4
    best, start, first, second = 0.0, 0, 0, 0
    for way in range(1, -2 if symmetric else 0, -2):
        after = tour[_wrapped(here + way, size)]
        for rank in range(near.shape[1]):
            other = near[stop, rank]
            opened = legs[stop, after] - legs[stop, other]
            if opened <= 0:
                break
            there, least = places[other], _ROUNDING * (abs(legs[stop, after]) + abs(legs[stop, other]))
            distance = _wrapped(way * (there - here), size)
            if symmetric:
                beyond = tour[_wrapped(there + way, size)]
                gain = opened + legs[other, beyond] - legs[after, beyond]
                if gain > max(best, least + _ROUNDING * abs(legs[other, beyond])):
                    best, start, first, second = gain, here + 1 if way > 0 else there, distance, 0
            before = tour[_wrapped(there - way, size)]
            for later in range(near.shape[1]):
                steps += 2
                third = near[before, later]
                left = opened + legs[before, other] - legs[before, third]
                if left <= 0:
                    break
                reach = _wrapped(way * (places[third] - here) - 1, size) + 1 if third != stop else size
                if reach > distance:
                    last = tour[_wrapped(places[third] - way, size)]
                    gain = left + legs[last, third] - legs[last, after]
                    if gain > max(best, least + _ROUNDING * (abs(legs[last, third]) + abs(legs[before, other]))):
                        best, start, first, second = gain, here + 1, distance - 1, reach - distance
                        if way < 0:
                            start, first, second = here - reach + 1 + size, second, first
    return best, start, first, second, steps


@helper
def _wake(tour: Indices, place: int, waiting: Indices, is_waiting: Indices, count: int) -> int:
    """Have the two stops of the leg before `place` looked at again."""
    for shift in range(2):
        stop = tour[(place + len(tour) - shift) % len(tour)]
        if not is_waiting[stop]:
            waiting[count], is_waiting[stop] = stop, 1
            count += 1
    return count


@kernel
def shorten(
    rng: Rng, legs: Matrix, near: IndexMatrix, symmetric: bool, best: Indices, kicks: int, most_steps: int
) -> int:
    """Iterated 2-opt and 3-opt with neighbour lists, which improves `best` in place.

    It returns the steps taken. `near` lists each stop's cheapest successors in order. O(d + most_steps).
    """
    size = len(best)
    tour, kept, places = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    waiting, is_waiting, cuts = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(4, np.int64)
    for place in range(size):
        tour[place] = kept[place] = waiting[place] = best[place]
        places[best[place]], is_waiting[place] = place, 1
    count, steps, failures = size, 0, 0
    # The lengths of the three tours, less that of the first.
    length = kept_length = best_length = 0.0
    for _ in range(kicks + 1):
        while count and steps < most_steps:
            count -= 1
            is_waiting[waiting[count]] = 0
            gain, start, first, second, taken = _best_move(legs, near, symmetric, tour, places, waiting[count])
            steps += taken
            if gain > 0:
                length -= gain
                cuts[0], cuts[1], cuts[2] = start, start + first, start + first + second
                for cut in range(3):
                    count = _wake(tour, cuts[cut], waiting, is_waiting, count)
                # On a ring, the shorter side of a move gives the same tour.
                rest = size - first - second
                if second == 0 and rest < first:
                    start, first = start + first, rest
                elif second and first > max(second, rest):
                    start, first, second = start + first, second, rest
                elif second > max(first, rest):
                    start, first, second = start + first + second, rest, first
                _reverse(tour, places, start, first)
                if second:
                    _reverse(tour, places, start + first, second)
                    _reverse(tour, places, start, first + second)
                steps += 10 + (first + second) // 2
        failures = 0 if length < kept_length - _ROUNDING else failures + 1
        drifts = failures > _KICKS_BEFORE_DRIFT * size
        if length <= kept_length or (drifts and length > kept_length + _ROUNDING):
            kept_length, failures = length, 0 if drifts else failures
            for place in range(size):
                kept[place] = tour[place]
            if length < best_length:
                best_length = length
                for place in range(size):
                    best[place] = tour[place]
        else:
            length = kept_length
            for place in range(size):
                tour[place], places[kept[place]] = kept[place], place
        steps += 20 + size // 5
        if steps >= most_steps:
            break
        cuts[0] = 1 + below(rng, size)
        for cut in range(1, 4):
            cuts[cut] = cuts[cut - 1] + 1 + below(rng, min(_LONGEST_KICK, (size - 1) // 3))
        for cut in range(4):
            count = _wake(tour, cuts[cut], waiting, is_waiting, count)
            tail = tour[(cuts[cut] - 1) % size]
            length += legs[tail, tour[cuts[(cut + 2) % 4] % size]] - legs[tail, tour[cuts[cut] % size]]
        for cut in range(4):
            start, end = (cuts[cut], cuts[cut + 1]) if cut < 3 else (cuts[0], cuts[3])
            _reverse(tour, places, start, end - start)
    return steps
