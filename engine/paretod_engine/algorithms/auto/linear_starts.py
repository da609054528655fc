"""Starting points for a linear problem, from its relaxation."""

import numpy as np

from paretod_engine.arrays import Matrix, Rng
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.solver import LinearSolver
from paretod_engine.ranking.directions import exactly
from paretod_engine.runtime.rng import uniforms


def linear_starts(rng: Rng, model: LinearModel, count: int) -> Matrix:
    """Up to `count` optima of the relaxation, spread along its front, with whole variables rounded at random."""
    solver = LinearSolver(model, relaxed=True)
    if (ends := solver.best_of_each()) is None:
        return np.empty((0, len(model.whole)))
    values = ends
    if len(ends) > 1 and count > len(ends):
        corners = model.objectives(ends)
        spans = np.ptp(corners, axis=0)
        inner = solver.nearest_to(exactly(len(ends), count - len(ends)) @ corners, np.where(spans > 0, spans, 1.0))
        values = np.array([*ends, *inner])
    rounded = np.floor(values + uniforms(rng, *values.shape).clip(1e-6, 1 - 1e-6))
    return np.where(model.whole, rounded, values)[:count]
