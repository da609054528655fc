"""A model of one outcome: a Gaussian process, on the scale on which the outcome is most nearly one."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from paretod_engine.algorithms.bayesian.process import Kernel, Process, fit_kernel
from paretod_engine.arrays import Floats, Indices, Matrix, Vector

PLAIN, LOGARITHM, SHIFTED_LOGARITHM, SIGNED_LOGARITHM = range(4)
_MOST_FITTED, _LONG_TAIL = 150, 3.0
# Kernels are fitted anew each time that the trials have grown by this factor.
_GROWTH = 1.17


class Warp(NamedTuple):
    kind: int
    # What is taken off before a logarithm, or for a signed one the size below which it is nearly straight.
    anchor: float = 0.0

    @classmethod
    def fitted(cls, kind: int, outcomes: Vector) -> "Warp":
        least = outcomes.min()
        if kind == SIGNED_LOGARITHM:
            return cls(kind, float(np.quantile(abs(outcomes), 0.25)) or float(abs(outcomes).mean()) or 1.0)
        # Zeros that rounding has left a little above 0 would make a logarithm look far more probable than it is.
        if kind == PLAIN or (kind == LOGARITHM and least > max(1e-4 * np.median(outcomes), 0.0)):
            return cls(kind)
        spread = np.median(outcomes) - least or outcomes.max() - least or 1.0
        return cls(SHIFTED_LOGARITHM, float(least - max(0.3 * spread, 1e-9 * abs(least))))

    def __call__(self, values: Floats) -> Floats:
        if self.kind == SIGNED_LOGARITHM:
            return np.arcsinh(values / self.anchor)
        return values if self.kind == PLAIN else np.log(np.maximum(values - self.anchor, 1e-300))

    def undone(self, warped: Floats) -> Floats:
        if self.kind == SIGNED_LOGARITHM:
            return np.asarray(np.sinh(warped.clip(-700, 700)) * self.anchor)
        return warped if self.kind == PLAIN else self.anchor + np.exp(np.minimum(warped, 700))

    def log_slopes(self, values: Vector) -> float:
        if self.kind == SIGNED_LOGARITHM:
            return float(-np.log(np.hypot(values, self.anchor)).sum())
        return 0.0 if self.kind == PLAIN else float(-self(values).sum())


class Surrogate:
    def __init__(
        self, points: Matrix, groups: Indices, outcomes: Vector, rows: Indices, kinds: tuple[int, ...], noisy: bool
    ) -> None:
        """It rests on `rows`, which are ascending. If the outcomes are `noisy`, the others are averaged in too."""
        fitted = rows[: _milestone(len(rows))]
        fitted = fitted[np.linspace(0, len(fitted) - 1, min(len(fitted), _MOST_FITTED)).astype(np.int64)]
        kind, kernel = _choose(points[fitted].tobytes(), groups.tobytes(), outcomes[fitted].tobytes(), kinds, noisy)
        self.warp = Warp.fitted(kind, outcomes if noisy else outcomes[rows])
        warped = self.warp(outcomes[rows])
        self._centre, self._scale = warped.mean(), _deviation(warped)
        self.process = Process(kernel, points[rows], (warped - self._centre) / self._scale)
        if noisy and len(rows) < len(points):
            self.process.average_over(points, (self.warp(outcomes) - self._centre) / self._scale)

    def predict(self, points: Matrix) -> tuple[Vector, Vector]:
        """The mean and the deviation, on the warped scale."""
        mean, deviation = self.process.predict(points)
        return self._centre + self._scale * mean, self._scale * deviation

    def estimate(self, points: Matrix) -> Vector:
        return self.warp.undone(self.predict(points)[0])

    def shortfalls(self, points: Matrix, levels: Vector, boldness: float) -> Matrix:
        """For each point and level, the expected amount by which the outcome will be below the level."""
        mean, deviation = (column[:, None] for column in self.predict(points))
        deviation = deviation * boldness
        scores = np.maximum((self.warp(levels) - mean) / deviation, -1e6)
        if self.warp.kind == PLAIN:
            unit = deviation
            expected = deviation * (scores * ndtr(scores) + np.exp(-0.5 * scores**2) / math.sqrt(2 * math.pi))
        else:
            unit = np.maximum(levels - self.warp.anchor, 0.0)
            expected = unit * ndtr(scores) - np.exp(np.minimum(mean + deviation**2 / 2, 300)) * ndtr(scores - deviation)
            unit = unit * np.minimum(deviation, 1.0)
        # A faint, slowly falling tail tells hopeless points apart, where the normal one rounds to zero.
        tail: Matrix = 1e-12 * unit / (1 + np.minimum(scores, 0.0) ** 2)
        return np.asarray(np.maximum(expected, 0.0) + tail)


def _deviation(values: Vector) -> float:
    return float(values.std()) or float(abs(values).max()) * 1e-6 or 1.0


def _milestone(count: int) -> int:
    mark = min(count, 5)
    while (following := math.ceil(mark * _GROWTH)) <= count:
        mark = following
    return mark


@functools.lru_cache(maxsize=256)
def _choose(points: bytes, groups: bytes, outcomes: bytes, kinds: tuple[int, ...], noisy: bool) -> tuple[int, Kernel]:
    """The warp and kernel under which the outcomes are most probable. The cache only saves time."""
    values, fits = np.frombuffer(outcomes), []
    features = np.frombuffer(points).reshape(len(values), -1)
    least, usual, most = np.quantile(abs(values) if SIGNED_LOGARITHM in kinds else values, [0, 0.75, 1])
    # Only a long tail calls for a warp. Elsewhere it would make much of small differences at the low end.
    kinds = kinds if most - usual > _LONG_TAIL * (usual - least) else (PLAIN,)
    for warp in dict.fromkeys(Warp.fitted(kind, values) for kind in kinds):
        warped = warp(values)
        scale = _deviation(warped)
        kernel, cost = fit_kernel(features, np.frombuffer(groups, np.int64), (warped - warped.mean()) / scale, noisy)
        # A warp must earn its place: it also shapes what is expected beyond the outcomes so far.
        cost += len(values) * math.log(scale) - warp.log_slopes(values) + 2.0 * (warp.kind != PLAIN)
        fits.append((cost, warp.kind, kernel))
    return min(fits, key=lambda fit: fit[0])[1:]
