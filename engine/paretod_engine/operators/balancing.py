"""Meeting linear equalities on whole numbers, such as "choose exactly five"."""

import numpy as np

from paretod_engine.arrays import Flags, Indices, Matrix, Rng, Vector
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import below, shuffle, uniform

_PASSES = 120


@helper
def _shift(
    column: int, step: float, starts: Indices, rows: Indices, coefficients: Vector, residuals: Vector, point: Vector
) -> None:
    point[column] += step
    for entry in range(starts[column], starts[column + 1]):
        residuals[rows[entry]] += step * coefficients[entry]


@kernel
def balance(
    rng: Rng,
    starts: Indices,
    rows: Indices,
    coefficients: Vector,
    constants: Vector,
    bounds: Matrix,
    movable: Flags,
    tolerance: float,
    points: Matrix,
) -> None:
    """Step the movable coordinates of each point, in place and in random order, to zero every row.

    The matrix is given column by column. The search is greedy on the squared residuals; when stuck it takes sideways
    steps, and then a random one. It is a heuristic, since the problem is NP-hard.
    """
    residuals = np.empty(len(constants))
    order = np.arange(points.shape[1])
    for point in points:
        for row in range(len(constants)):
            residuals[row] = constants[row]
        for column in range(len(point)):
            for entry in range(starts[column], starts[column + 1]):
                residuals[rows[entry]] += coefficients[entry] * point[column]
        stuck = False
        for _ in range(_PASSES):
            worst = 0.0
            for residual in residuals:
                worst = max(worst, abs(residual))
            if worst <= tolerance:
                break
            shuffle(rng, order)
            kicked = below(rng, len(order)) if stuck else -1
            sideways, stuck = stuck, True
            for place in range(len(order)):
                column = order[place]
                pull, stiffness = 0.0, 0.0
                for entry in range(starts[column], starts[column + 1]):
                    pull -= coefficients[entry] * residuals[rows[entry]]
                    stiffness += coefficients[entry] ** 2
                if not movable[column] or stiffness == 0.0:
                    continue
                # Rounding a half away from zero is the sideways step.
                step = np.floor(abs(pull) / stiffness + (0.5 + 1e-9 if sideways else 0.5 - 1e-9))
                step = step if pull > 0.0 else -step
                if column == kicked and step == 0.0:
                    step = 1.0 if uniform(rng) < 0.5 else -1.0
                step = min(max(step, bounds[0, column] - point[column]), bounds[1, column] - point[column])
                if step != 0.0:
                    _shift(column, step, starts, rows, coefficients, residuals, point)
                    stuck = False
