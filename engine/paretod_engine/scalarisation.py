"""Several objectives as the one cost that a solver minimises."""

from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Matrix, Vector


class Goal(NamedTuple):
    """Minimise weights @ objectives, where each objective is at most its level (the epsilon-constraint method).

    With `units`, the levels may all be passed or undercut by one number of units, which adds to the cost (the augmented
    Chebyshev method).
    """

    weights: Vector
    levels: Vector
    units: Vector | None = None

    @classmethod
    def weighted_sum(cls, weights: Vector) -> "Goal":
        """With no limit on any objective."""
        return cls(weights, np.full(len(weights), np.inf))

    def cost(self, objectives: Matrix) -> Vector:
        total: Vector = objectives @ self.weights
        return total if self.units is None else total + ((objectives - self.levels) / self.units).max(axis=-1)
