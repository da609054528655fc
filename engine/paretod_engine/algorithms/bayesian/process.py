"""Gaussian processes with a Matern 5/2 kernel, a length for each group of features, and a fitted noise.

A parabola in each feature is added to it. Near its best, a function is mostly a bowl, which few points then reveal.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from paretod_engine.arrays import Indices, Matrix, Vector

_ROOT_FIVE = math.sqrt(5)
_FIT_ITERATIONS = 40
_USUAL_LOG_BOWL = -0.5
_USUAL_LOG_LENGTH, _LOG_LENGTH_WIDTH = 0.3, 1.3
# The least share of the outcomes' variance that is noise, which also keeps the matrix well conditioned.
_LEAST_NOISE = 1e-7
# The logarithms that are fitted: a length for each group, and then these.
_BOWL, _SIGNAL, _NOISE = -3, -2, -1


class Kernel(NamedTuple):
    """A covariance function, which has nothing to do with the compiled kernels."""

    # For each feature, one over its length.
    stretches: Vector
    signal: float
    noise: float
    # The variance of the parabolas' coefficients.
    bowl: float

    def variances(self, points: Matrix) -> Vector:
        return np.asarray(self.signal + self.bowl * (_parabolas(points) ** 2).sum(axis=1))

    def __call__(self, first: Matrix, second: Matrix) -> Matrix:
        a, b = first * self.stretches, second * self.stretches
        squares = a @ (-2 * b.T)
        squares += (a * a).sum(axis=1)[:, None]
        squares += (b * b).sum(axis=1)
        reach = _ROOT_FIVE * np.sqrt(np.maximum(squares, 0.0, out=squares), out=squares)
        covariances: Matrix = self.signal * (1 + reach * (1 + reach / 3)) * np.exp(-reach)
        return covariances + self.bowl * _parabolas(first) @ _parabolas(second).T


def _parabolas(points: Matrix) -> Matrix:
    centred = 2 * points - 1
    return np.concatenate([centred, 1.5 * centred**2 - 0.5], axis=1) / math.sqrt(points.shape[1])


def fit_kernel(points: Matrix, groups: Indices, outcomes: Vector, noisy: bool) -> tuple[Kernel, float]:
    """The most probable kernel for standardised outcomes, and the negative logarithm of that probability.

    The prior on lengths grows with the dimension (Hvarfner, Hellsten, Nardi 2024). O(n^3) for each iteration.
    """
    count, size = int(groups.max()) + 1, len(outcomes)
    gaps = np.zeros((count, size * size))
    for column, group in zip(points.T, groups, strict=True):
        gaps[group] += ((column[:, None] - column) ** 2).ravel()
    centres = np.array(
        [*[0.5 * math.log(count) + _USUAL_LOG_LENGTH] * count, _USUAL_LOG_BOWL, 0.0, -2.0 if noisy else -11.0]
    )
    widths = np.array([*[_LOG_LENGTH_WIDTH] * count, 2.0, 1.5, 2.0 if noisy else 3.5])

    bowls = _parabolas(points) @ _parabolas(points).T

    def cost(logs: Vector) -> tuple[float, Vector]:
        scales, signal, noise = np.exp(-2 * logs[:_BOWL]), math.exp(logs[_SIGNAL]), math.exp(logs[_NOISE])
        reach = np.sqrt(5 * scales @ gaps).reshape(size, size)
        decay = signal * np.exp(-reach)
        covariances = (1 + reach * (1 + reach / 3)) * decay
        trend = math.exp(logs[_BOWL]) * bowls
        factor, failed = lapack.dpotrf(covariances + trend + noise * np.eye(size), lower=True)
        if failed:
            return 1e10, np.zeros(len(logs))
        root = lapack.dtrtri(factor, lower=True)[0]
        inverse = root.T @ root
        weights = inverse @ outcomes
        pull = inverse - np.outer(weights, weights)
        by_length = 5 / 3 * scales * (gaps @ (pull * (1 + reach) * decay).ravel())
        slopes = 0.5 * np.array([*by_length, (pull * trend).sum(), (pull * covariances).sum(), noise * np.trace(pull)])
        surprise = (logs - centres) / widths
        value = 0.5 * outcomes @ weights + np.log(np.diag(factor)).sum() + 0.5 * surprise @ surprise
        return float(value), slopes + surprise / widths

    bounds = [*[(-4.0, 6.0)] * count, (-10.0, 5.0), (-8.0, 7.0), (math.log(_LEAST_NOISE), 1.0)]
    options = {"maxiter": _FIT_ITERATIONS, "maxfun": _FIT_ITERATIONS + 10, "ftol": 1e-4}
    start = centres - np.array([*[0.5] * count, 0.0, 0.0, 0.0 if noisy else -3.0])
    best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    signal, noise, bowl = (math.exp(best.x[place]) for place in (_SIGNAL, _NOISE, _BOWL))
    return Kernel(np.exp(-best.x[groups]), signal, noise, bowl), float(best.fun)


class Process:
    """A kernel conditioned on standardised outcomes."""

    def __init__(self, kernel: Kernel, points: Matrix, outcomes: Vector) -> None:
        self._kernel, self._points = kernel, points
        covariances, noise = kernel(points, points), kernel.noise
        while (factored := lapack.dpotrf(covariances + noise * np.eye(len(points)), lower=True))[1]:
            noise *= 100
        # The inverse of the Cholesky factor.
        self._root: Matrix = lapack.dtrtri(factored[0], lower=True)[0]
        self._weights: Vector = self._root.T @ (self._root @ outcomes)

    def average_over(self, points: Matrix, outcomes: Vector) -> None:
        """Take the mean from many more noisy outcomes, through the points at hand (the subset of regressors)."""
        basis = self._kernel(points, self._points) @ self._root.T
        normal = basis.T @ basis + self._kernel.noise * np.eye(len(self._points))
        self._weights = self._root.T @ np.linalg.solve(normal, basis.T @ outcomes)

    def expect(self, point: Vector) -> None:
        """Count a point as if it had given what the process predicts, which leaves the mean as it is."""
        known = self._root @ self._kernel(self._points, point[None])[:, 0]
        deviation = math.sqrt(
            max(float(self._kernel.variances(point[None])[0] - known @ known), 0.0) + self._kernel.noise
        )
        row = np.append(-known @ self._root, 1.0) / deviation
        self._root = np.vstack([np.pad(self._root, ((0, 0), (0, 1))), row])
        self._points, self._weights = np.vstack([self._points, point]), np.append(self._weights, 0.0)

    def predict(self, points: Matrix) -> tuple[Vector, Vector]:
        """The mean and the deviation of the function itself, without its noise."""
        covariances = self._kernel(points, self._points)
        known = covariances @ self._root.T
        variances = self._kernel.variances(points) - np.einsum("ij,ij->i", known, known)
        return covariances @ self._weights, np.sqrt(np.maximum(variances, 1e-12 * self._kernel.signal))
