"""Shapes that several true fronts share."""

from collections.abc import Callable

import numpy as np

from paretod_engine.arrays import Floats, Matrix
from paretod_engine.ranking.directions import at_most
from paretod_engine.ranking.dominance import best_front

CURVE_POINTS = 1000
SURFACE_POINTS = 10_000
_FINE_POINTS = 200_001


def non_dominated(points: Matrix) -> Matrix:
    return points[best_front(np.ascontiguousarray(points), np.zeros(len(points)))]


def optimal_stretches(second: Callable[[Floats], Floats], start: float, stop: float, count: int) -> Floats:
    """`count` values of f1, evenly spread over the stretches where the curve (f1, second(f1)) is not dominated."""
    first = np.linspace(start, stop, _FINE_POINTS)
    values = second(first)
    kept = first[values <= np.minimum.accumulate(values)]
    if len(kept) == len(first):
        return np.linspace(start, stop, count)
    spread: Floats = kept[np.rint(np.linspace(0, len(kept) - 1, count)).astype(np.int64)]
    return spread


def curve(second: Callable[[Floats], Floats], start: float = 0, stop: float = 1) -> Callable[[int], Matrix]:
    def front(_: int) -> Matrix:
        first = optimal_stretches(second, start, stop, CURVE_POINTS)
        return np.column_stack([first, second(first)])

    return front


def simplex(objectives: int) -> Matrix:
    return at_most(objectives, CURVE_POINTS if objectives == 2 else SURFACE_POINTS)


def sphere(objectives: int) -> Matrix:
    points = simplex(objectives)
    on_sphere: Matrix = points / np.linalg.norm(points, axis=1, keepdims=True)
    return on_sphere


convex = curve(lambda f: 1 - np.sqrt(f))
concave = curve(lambda f: 1 - f**2)
linear = curve(lambda f: 1 - f)
