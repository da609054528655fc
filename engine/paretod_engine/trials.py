"""Points with all that their evaluation gave."""

from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Matrix, Vector


class Trials(NamedTuple):
    """Points in the order of their ids, each with minimised objectives and constraint values. NaN is a failure."""

    genes: Matrix
    objectives: Matrix
    constraints: Matrix

    @property
    def violations(self) -> Vector:
        total = np.maximum(self.constraints, 0.0).sum(axis=1)
        return np.where(np.isfinite(self.objectives).all(axis=1) & np.isfinite(total), total, np.inf)

    def join(self, other: "Trials") -> "Trials":
        return Trials(*map(np.concatenate, zip(self, other, strict=True)))
