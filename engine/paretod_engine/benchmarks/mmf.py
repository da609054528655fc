"""Liang, Qu, Gong, Yue (2019): the multimodal problems of CEC 2019, where several Pareto sets share one front."""

from collections.abc import Callable, Sequence

import numpy as np

from paretod_engine.arrays import Floats, Matrix
from paretod_engine.benchmarks import fronts
from paretod_engine.benchmarks.benchmark import Benchmark, over_x
from paretod_engine.formula.problem import FormulaProblem
from paretod_engine.limits import Limits

_POINTS_PER_SET = 400
_U = "abs(a - 2)"
_WAVE = "1 - sqrt(f) + 2 * (z - sin(6 * pi * f + pi))^2"
_RIPPLES = "1 - sqrt(a) + 2 * (4 * z^2 - 2 * cos(20 * pi * z / sqrt(2)) + 2)"
_FADING = "2 - exp(-2 * log10(2) * ((b - 0.1) / 0.8)^2) * sin(2 * pi * b)^6"
# Where the two functions of x2 alone have their true minima; the suite rounds them to 0.25 and 0.2.
_FADING_BEST, _NEEDLE_BEST = 0.248818, 0.200012
# In MMF6: whether x1 lies in the organisers' set P, by sixths from 1 on.
_IN_P = "[1, 0, 1, 0, 1, 0, 0, 1, 0, 1, 0, 1][clip(ceil(6 * a) - 7, 0, 11)]"


def _mmf(
    summary: str,
    box: tuple[float, float, float, float],
    first: str,
    inner: str,
    second: str,
    branches: Callable[[Floats], Sequence[Floats | float]],
    front: Callable[[int], Matrix] | None = None,
) -> Benchmark:
    """x is (a, b). `inner` defines z, and `branches` gives the values of b that may be optimal for each a."""
    formulas = over_x(box[::2], box[1::2], ["f", second], ["a = x[0]", "b = x[1]", f"f = {first}", f"z = {inner}"])

    def candidates(count: int) -> tuple[Matrix, Matrix]:
        a = np.linspace(box[0], box[1], count)
        points = np.array([np.column_stack([a, np.broadcast_to(b, a.shape)]) for b in branches(a)])
        return points, FormulaProblem(formulas, Limits()).evaluate(points.reshape(-1, 2))[0].reshape(points.shape)

    def computed_front(_: int) -> Matrix:
        optimal = fronts.non_dominated(candidates(50_000)[1][0])
        return optimal[np.linspace(0, len(optimal) - 1, fronts.CURVE_POINTS).astype(np.int64)]

    def optima() -> Matrix:
        points, values = candidates(_POINTS_PER_SET)
        true = (front or computed_front)(2)
        # A candidate is optimal unless the front beats it clearly, which leaves out the wrong side of each branch.
        beaten = (true[:, None, None] <= values - [0, 1e-3]).all(axis=3).any(axis=0)
        found: Matrix = points[~beaten & (points[..., 1] >= box[2]) & (points[..., 1] <= box[3])]
        return found

    return Benchmark(summary, lambda *_: formulas, front or computed_front, 2, optima=optima)


def _wave(a: Floats) -> Floats:
    return np.sin(6 * np.pi * np.abs(a - 2) + np.pi)


def _swell(a: Floats) -> list[Floats]:
    u = np.abs(a - 2)
    return [(0.3 * u**2 * np.cos(24 * np.pi * u + 4 * np.pi) + 0.6 * u) * _wave(a)]


def _shifted(curve: Callable[[Floats], Floats], shift: float) -> Callable[[Floats], list[Floats]]:
    return lambda a: [curve(a), curve(a) + shift]


_STRIP = (0.1, 1.1, 0.1, 1.1)

BENCHMARKS = {
    "mmf1": _mmf("Two mirrored Pareto sets", (1, 3, -1, 1), _U, "b", _WAVE, lambda a: [_wave(a)], fronts.convex),
    "mmf2": _mmf(
        "Two Pareto sets among local ones",
        (0, 1, 0, 2),
        "a",
        "b - (b > 1) - sqrt(a)",
        _RIPPLES,
        _shifted(np.sqrt, 1),
        fronts.convex,
    ),
    "mmf3": _mmf(
        "Two overlapping Pareto sets among local ones",
        (0, 1, 0, 1.5),
        "a",
        "b - 0.5 * max(b >= 1, (b > 0.5) * (a <= 0.25)) - sqrt(a)",
        _RIPPLES,
        _shifted(np.sqrt, 0.5),
        fronts.convex,
    ),
    "mmf4": _mmf(
        "Four Pareto sets and a concave front",
        (-1, 1, 0, 2),
        "abs(a)",
        "b - (b > 1)",
        "1 - a^2 + 2 * (z - sin(pi * f))^2",
        _shifted(lambda a: np.sin(np.pi * np.abs(a)), 1),
        fronts.concave,
    ),
    "mmf5": _mmf("Four Pareto sets", (1, 3, -1, 3), _U, "b - 2 * (b > 1)", _WAVE, _shifted(_wave, 2), fronts.convex),
    "mmf6": _mmf(
        "Four overlapping Pareto sets",
        (1, 3, -1, 2),
        _U,
        f"b - (a > 1) * where({_IN_P}, b > 1, 0 < b <= 1)",
        _WAVE,
        _shifted(_wave, 1),
        fronts.convex,
    ),
    "mmf7": _mmf(
        "Two irregular Pareto sets",
        (1, 3, -1, 1),
        _U,
        "(0.3 * f^2 * cos(24 * pi * f + 4 * pi) + 0.6 * f) * sin(6 * pi * f + pi)",
        "1 - sqrt(f) + (b - z)^2",
        _swell,
        fronts.convex,
    ),
    "mmf8": _mmf(
        "Four Pareto sets and a circular front",
        (-np.pi, np.pi, 0, 9),
        "sin(abs(a))",
        "b - 4 * (b > 4)",
        "sqrt(1 - f^2) + 2 * (z - f - abs(a))^2",
        _shifted(lambda a: np.sin(np.abs(a)) + np.abs(a), 4),
        fronts.curve(lambda f: np.sqrt(1 - f**2)),
    ),
    "mmf9": _mmf("Two straight Pareto sets", _STRIP, "a", "2 - sin(2 * pi * b)^6", "z / a", lambda _: [0.25, 0.75]),
    "mmf10": _mmf(
        "A narrow Pareto set beside a wide local one",
        _STRIP,
        "a",
        "2 - exp(-((b - 0.2) / 0.004)^2) - 0.8 * exp(-((b - 0.6) / 0.4)^2)",
        "z / a",
        lambda _: [_NEEDLE_BEST],
    ),
    "mmf11": _mmf("A Pareto set and a local one", _STRIP, "a", _FADING, "z / a", lambda _: [_FADING_BEST]),
    "mmf12": _mmf(
        "A front in four pieces, and a local one",
        (0, 1, 0, 1),
        "a",
        _FADING,
        "z * (1 - (a / z)^2 - a / z * sin(8 * pi * a))",
        lambda _: [_FADING_BEST],
    ),
}
