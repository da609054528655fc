"""Up the product of memberships on a problem that has a linear form, by fully corrective Frank-Wolfe steps."""

import numpy as np
from scipy.optimize import minimize

from paretod_engine.algorithms.goal_solver import GoalSolver
from paretod_engine.algorithms.memberships import FuzzyGoals
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.linear.optimiser import Point
from paretod_engine.scalarisation import Goal

_STEPS, _STEPS_WITH_WHOLE_NUMBERS = 40, 4
_LEAST_SHARE = 1e-6


def ascend(solver: GoalSolver, goals: FuzzyGoals, aspiration: Vector, can_mix: bool) -> list[Point]:
    """Solutions on the way, from one that meets the aspirations if any does. The last is the best."""
    levels = goals.levels(aspiration)
    targets = goals.best, np.minimum(levels, goals.worst)
    path = [point for target in targets if (point := solver.nearest_to(target, goals).point)]
    if not path:
        return path
    corners, shares, here = path[-1].objectives[None], np.ones(1), path[-1].objectives
    for _ in range(_STEPS if can_mix else _STEPS_WITH_WHOLE_NUMBERS):
        score = goals.product(here[None])[0]
        slopes = score - goals.product(here + 1e-6 * np.diag(goals.worst - goals.best))
        if slopes.max() <= 0 or not (corner := solver.minimise(Goal(slopes.clip(0) / goals.spans, levels)).point):
            break
        there = corner.objectives
        if can_mix:
            corners = np.vstack([corners, there])
            shares = _best_mix(goals, corners, np.append(shares, 0.0))
            there = shares @ corners
        if goals.product(there[None])[0] <= score * (1 + 1e-12):
            break
        here = there
        path.append(corner)
    # A mix of plans ships a little on every route of each. Solving for its objectives gives a plain one.
    last = solver.improved(here, goals).point
    return [*path, last] if last else path


def _best_mix(goals: FuzzyGoals, corners: Matrix, start: Vector) -> Vector:
    size = goals.product((start @ corners)[None])[0] or 1.0
    shares: Vector = minimize(
        lambda mix: -goals.product((mix @ corners / mix.sum())[None])[0] / size,
        start,
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints={"type": "eq", "fun": lambda mix: mix.sum() - 1},
        options={"ftol": 1e-13},
    ).x
    shares[shares < _LEAST_SHARE] = 0
    return shares / shares.sum() if shares.sum() > 0 else start
