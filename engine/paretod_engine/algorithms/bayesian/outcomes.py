"""What the trials so far say of every objective and constraint, and of where evaluations fail."""

import numpy as np

from paretod_engine.algorithms.bayesian.features import Features
from paretod_engine.algorithms.bayesian.surrogates import (
    LOGARITHM,
    PLAIN,
    SHIFTED_LOGARITHM,
    SIGNED_LOGARITHM,
    Surrogate,
)
from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.ranking.dominance import best_front
from paretod_engine.ranking.thinning import thin
from paretod_engine.trials import Trials

_MOST_ROWS, _MOST_CONSTRAINTS = 200, 12


class OutcomeModel:
    """The surrogates of all outcomes. At least one trial has not failed."""

    def __init__(self, features: Features, trials: Trials, noisy: bool) -> None:
        self.features, good = features, np.isfinite(trials.violations)
        everywhere = features(trials.genes)
        points, groups, self.genes = everywhere[good], features.groups, trials.genes[good]
        objectives, constraints = trials.objectives[good], trials.constraints[good].clip(-1e100, 1e100)
        if constraints.shape[1] > _MOST_CONSTRAINTS:
            constraints = (constraints / (abs(constraints).mean(axis=0) + 1e-300)).max(axis=1, keepdims=True)
        rows = _evenly(len(points)) if noisy else _most_telling(objectives, trials.violations[good])
        # A logarithm would bias the mean of noisy outcomes.
        warps: tuple[int, ...] = (PLAIN,) if noisy else (PLAIN, LOGARITHM, SHIFTED_LOGARITHM)
        self.objectives = [Surrogate(points, groups, column, rows, warps, noisy) for column in objectives.T]
        warps = (PLAIN,) if noisy else (PLAIN, SIGNED_LOGARITHM)
        self.constraints = [Surrogate(points, groups, column, rows, warps, noisy) for column in constraints.T]
        if noisy:
            objectives, constraints = self.estimates(points)
        # Those of the trials that have not failed: what they gave, or for noisy ones what they are thought to give.
        self.scores, self.excesses = np.ascontiguousarray(objectives), np.maximum(constraints, 0.0)
        self.failures = None
        if not good.all():
            self.failures = Surrogate(everywhere, groups, 1.0 - 2.0 * good, _evenly(len(good)), (PLAIN,), True)

    def estimates(self, points: Matrix) -> tuple[Matrix, Matrix]:
        objectives, constraints = (
            np.array([model.estimate(points) for model in models]).reshape(len(models), len(points)).T
            for models in (self.objectives, self.constraints)
        )
        return objectives, constraints


def _evenly(count: int) -> Indices:
    return np.arange(0, count, -(-count // _MOST_ROWS))


def _most_telling(objectives: Matrix, violations: Vector) -> Indices:
    """All trials while they are few, and then the front, the latest and an even sample."""
    count = len(violations)
    if count <= _MOST_ROWS:
        return np.arange(count)
    objectives, left, chosen = np.ascontiguousarray(objectives), violations.copy(), np.empty(0, np.int64)
    while (room := _MOST_ROWS // 2 - len(chosen)) > 0:
        best = best_front(objectives, left)
        chosen, left[best] = np.append(chosen, best[thin(objectives[best], room, polish=False)]), np.inf
    return np.unique(np.concatenate([chosen, np.arange(count - _MOST_ROWS // 4, count), _evenly(count)[::4]]))
