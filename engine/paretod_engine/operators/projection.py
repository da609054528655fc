"""Moving points to the nearest place within their bounds where linear equalities hold."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.runtime.jit import helper, kernel, reordering_helper
from paretod_engine.runtime.sums import dot

_LINE_SEARCH_STEPS = 60
# A point that starts far away is left with the rounding error of its large numbers, which another round removes.
_ROUNDS = 4


@helper
def _row_value(row: int, starts: Indices, columns: Indices, coefficients: Vector, point: Vector) -> float:
    value = 0.0
    for entry in range(starts[row], starts[row + 1]):
        value += coefficients[entry] * point[columns[entry]]
    return value


@helper
def _clip(value: float, lower: float, upper: float) -> float:
    """Plain comparisons, which become one vector instruction each."""
    raised = lower if value < lower else value
    return upper if raised > upper else raised


@reordering_helper
def _gain(
    free: Vector, push: Vector, weights: Vector, lower: Vector, upper: Vector, point: Vector, step: float
) -> tuple[float, float]:
    """How much of the dual's slope a step uses up, and how fast that grows there."""
    gain, curvature = 0.0, 0.0
    for j in range(len(free)):
        speed = weights[j] * push[j]
        moved = free[j] + step * speed
        clipped = _clip(moved, lower[j], upper[j])
        gain += push[j] * (clipped - point[j])
        curvature += push[j] * speed * (1.0 if moved == clipped else 0.0)
    return gain, curvature


@helper
def _next_entry(free: Vector, push: Vector, weights: Vector, lower: Vector, upper: Vector, step: float) -> float:
    """The next step at which a coordinate comes back within its bounds."""
    nearest = np.inf
    for j in range(len(free)):
        speed = weights[j] * push[j]
        moved = free[j] + step * speed
        gap = min(max(moved, lower[j]), upper[j]) - moved
        if gap * speed > 0.0:
            nearest = min(nearest, step + gap / speed)
    return nearest


@helper
def _best_step(
    free: Vector, push: Vector, weights: Vector, lower: Vector, upper: Vector, point: Vector, slope: float, slack: float
) -> float:
    """How far to go along `push` until the dual's slope, piecewise linear and falling, is within `slack` of zero.

    -1 if no step lowers it.
    """
    low, high, step = 0.0, np.inf, 0.0
    for _ in range(_LINE_SEARCH_STEPS):
        gain, curvature = _gain(free, push, weights, lower, upper, point, step)
        remaining = slope - gain
        if abs(remaining) <= slack:
            break
        if remaining > 0.0:
            low = step
        else:
            high = step
        if curvature > 0.0:
            step += remaining / curvature
        else:
            step = _next_entry(free, push, weights, lower, upper, step) * (1.0 + 1e-9)
        if not low < step < high:
            if high == np.inf:
                return -1.0 if low == 0.0 else low
            step = 0.5 * (low + high)
    return step


@kernel
def project(
    starts: Indices,
    columns: Indices,
    coefficients: Vector,
    constants: Vector,
    bounds: Matrix,
    weights: Vector,
    tolerance: float,
    points: Matrix,
) -> None:
    """Make the rows zero at each point, in place, with the least change in sum(change^2 / weights).

    A weight of 0 holds a coordinate still. The dual problem is solved by preconditioned conjugate gradients
    (Polak-Ribiere), so the rows may be many, sparse or dependent. Where they cannot all hold, a point ends near them.
    O(d + coefficients) for each step of each point.
    """
    count, width = len(constants), points.shape[1]
    scale, gradient, direction = np.zeros(count), np.zeros(count), np.zeros(count)
    free, push = np.empty(width), np.empty(width)
    for row in range(count):
        for entry in range(starts[row], starts[row + 1]):
            scale[row] += coefficients[entry] ** 2 * weights[columns[entry]]
        scale[row] = 1.0 / scale[row] if scale[row] > 0.0 else 0.0
    for point in points:
        for j in range(width):
            free[j] = point[j]
        previous_norm = np.inf
        for _ in range(min(100 + 20 * count, 2000)):
            worst, norm, change = 0.0, 0.0, 0.0
            for row in range(count):
                residual = -constants[row] - _row_value(row, starts, columns, coefficients, point)
                worst = max(worst, abs(residual) if scale[row] > 0.0 else 0.0)
                norm += scale[row] * residual * residual
                change += scale[row] * residual * (residual - gradient[row])
                gradient[row] = residual
            if worst <= tolerance:
                break
            momentum = max(0.0, change / previous_norm)
            previous_norm, slope = norm, 0.0
            for j in range(width):
                push[j] = 0.0
            for row in range(count):
                direction[row] = scale[row] * gradient[row] + momentum * direction[row]
                slope += direction[row] * gradient[row]
                for entry in range(starts[row], starts[row + 1]):
                    push[columns[entry]] += coefficients[entry] * direction[row]
            if not slope > 0.0:
                previous_norm = np.inf
                continue
            step = _best_step(free, push, weights, bounds[0], bounds[1], point, slope, 1e-9 * slope)
            if not 0.0 < step < 1e100:
                break
            for j in range(width):
                free[j] += step * weights[j] * push[j]
                point[j] = min(max(free[j], bounds[0, j]), bounds[1, j])


@kernel
def project_separately(
    starts: Indices,
    columns: Indices,
    coefficients: Vector,
    constants: Vector,
    bounds: Matrix,
    weights: Vector,
    tolerance: float,
    points: Matrix,
) -> None:
    """`project` for rows that share no movable coordinate, so that one line search meets each.

    Here `bounds` and `weights` have an entry for each coefficient. A bracketed Newton search on the multiplier:
    O(n coefficients).
    """
    gathered, opposites = np.empty(len(columns)), -coefficients
    for row in range(len(constants)):
        first, end = starts[row], starts[row + 1]
        own, factors, shares = columns[first:end], coefficients[first:end], weights[first:end]
        lower, upper = bounds[0][first:end], bounds[1][first:end]
        adjacent = True
        for j in range(len(own)):
            adjacent &= own[j] == own[0] + j
        for point in points:
            part = point[own[0] : own[0] + len(own)] if adjacent else gathered[: len(own)]
            if not adjacent:
                for j in range(len(own)):
                    part[j] = point[own[j]]
            for _ in range(_ROUNDS):
                residual = -constants[row] - dot(factors, part)
                if not abs(residual) > tolerance:
                    break
                push, slope = factors if residual > 0.0 else opposites[first:end], abs(residual)
                step = _best_step(part, push, shares, lower, upper, part, slope, max(0.5 * tolerance, 1e-13 * slope))
                if not 0.0 < step < 1e100:
                    break
                for j in range(len(own)):
                    part[j] = _clip(part[j] + step * shares[j] * push[j], lower[j], upper[j])
            if not adjacent:
                for j in range(len(own)):
                    point[own[j]] = part[j]
