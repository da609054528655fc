"""Fuzzy goals: how far each objective has come from its worst value towards its best, from 0 to 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paretod_engine.algorithms.base import Settings, setting
from paretod_engine.arrays import Floats, Matrix, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.objectives import minimised_point
from paretod_engine.problem import Problem

# A shape nearer to 0 than this is a straight line.
_STRAIGHT = 1e-6


@dataclass(frozen=True)
class GoalSettings(Settings):
    best: Floats | None = setting(None, -1e300, 1e300, "Each objective's value at membership 1; default: its best")
    worst: Floats | None = setting(None, -1e300, 1e300, "Each objective's value at membership 0; default: its worst")


def given_extremes(problem: Problem, settings: GoalSettings, place: str) -> Matrix:
    """A row of best and a row of worst values, minimised, and NaN where the caller gave none."""
    rows = [minimised_point(getattr(settings, name), problem.signs, f"{place}.{name}") for name in ("best", "worst")]
    extremes = np.array([np.full(len(problem.signs), np.nan) if row is None else row for row in rows])
    for column in np.flatnonzero(extremes[0] >= extremes[1]):
        best, worst = extremes[:, column] * problem.signs[column]
        raise InvalidInput(f"{place}.worst[{column}]", f"{worst:.15g} is not worse than the best value, {best:.15g}")
    return extremes


class FuzzyGoals(NamedTuple):
    best: Vector
    worst: Vector
    # S of the exponential membership function. Below 0 it is lenient near the best value, and at 0 it is linear.
    shapes: Vector

    @property
    def spans(self) -> Vector:
        """Infinite for an objective that cannot vary, which is always fully met."""
        spans = self.worst - self.best
        return np.where(spans > 1e-10 * np.abs(self.best), spans, np.inf)

    def memberships(self, objectives: Matrix) -> Matrix:
        with np.errstate(invalid="ignore"):
            shortfalls = np.nan_to_num((objectives - self.best) / self.spans, nan=1.0).clip(0, 1)
        memberships: Matrix = 1 - np.expm1(-self._bent * shortfalls) / np.expm1(-self._bent)
        return np.where(np.abs(self.shapes) < _STRAIGHT, 1 - shortfalls, memberships)

    def product(self, objectives: Matrix) -> Vector:
        product: Vector = self.memberships(objectives).prod(axis=1)
        return product

    def levels(self, memberships: Vector) -> Vector:
        """The worst objective values that still reach these memberships."""
        with np.errstate(divide="ignore"):
            bent = -np.log1p((1 - memberships) * np.expm1(-self._bent)) / self._bent
        shortfalls = np.where(np.abs(self.shapes) < _STRAIGHT, 1 - memberships, bent)
        return np.where(
            (memberships > 0) & np.isfinite(self.spans), self.best + shortfalls * (self.worst - self.best), np.inf
        )

    @property
    def _bent(self) -> Vector:
        return np.where(np.abs(self.shapes) < _STRAIGHT, 1.0, self.shapes)
