"""Moving points to the nearest place within their bounds where linear equalities hold."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.runtime.jit import helper, kernel

_LINE_SEARCH_STEPS = 60


@helper
def row_value(row: int, starts: Indices, columns: Indices, coefficients: Vector, point: Vector) -> float:
    value = 0.0
    for entry in range(starts[row], starts[row + 1]):
        value += coefficients[entry] * point[columns[entry]]
    return value


@helper
def _best_step(free: Vector, push: Vector, weights: Vector, bounds: Matrix, point: Vector, slope: float) -> float:
    """How far to go along `push` until the dual's slope, piecewise linear and falling, reaches zero. -1 if never."""
    low, high, step = 0.0, np.inf, 0.0
    for _ in range(_LINE_SEARCH_STEPS):
        remaining, curvature, next_entry = slope, 0.0, np.inf
        for j in range(len(free)):
            speed = weights[j] * push[j]
            if speed == 0.0:
                continue
            moved = free[j] + step * speed
            clipped = min(max(moved, bounds[0, j]), bounds[1, j])
            remaining -= push[j] * (clipped - point[j])
            if moved == clipped:
                curvature += push[j] * speed
            elif (clipped - moved) * speed > 0.0:
                next_entry = min(next_entry, step + (clipped - moved) / speed)
        if abs(remaining) <= 1e-9 * slope:
            break
        if remaining > 0.0:
            low = step
        else:
            high = step
        step = step + remaining / curvature if curvature > 0.0 else next_entry * (1.0 + 1e-9)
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
                residual = -constants[row] - row_value(row, starts, columns, coefficients, point)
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
            step = _best_step(free, push, weights, bounds, point, slope)
            if not 0.0 < step < 1e100:
                break
            for j in range(width):
                free[j] += step * weights[j] * push[j]
                point[j] = min(max(free[j], bounds[0, j]), bounds[1, j])
