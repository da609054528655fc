"""TOPSIS (Hwang, Yoon 1981): prefer the row that is nearest the ideal and farthest from its opposite."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.objectives import Objective, position_of


class Ranking(NamedTuple):
    scores: Vector
    # 1 is best. Of equal scores the earlier row ranks first.
    ranks: Indices

    @property
    def best(self) -> int:
        return int(np.argmin(self.ranks))


def resolve_weights(objectives: Sequence[Objective], listed: Sequence[float], named: Mapping[str, float]) -> Vector:
    """One weight for each objective, summing to 1."""
    names = [objective.name for objective in objectives]
    if listed and named:
        raise InvalidInput("weights", "give them by position or by name, not both")
    if listed and len(listed) != len(names):
        raise InvalidInput("weights", f"needs {len(names)} numbers, one for each objective, got {len(listed)}")
    for name in named:
        position_of(name, objectives, "named_weights")
    weights = np.array(listed or [named.get(name, 1.0) for name in names], dtype=np.float64)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        reason = f"must be finite, not negative and not all zero, got {weights[:15].tolist()}"
        raise InvalidInput("named_weights" if named else "weights", reason)
    weights /= weights.max()
    return weights / float(weights.sum())


def normalise(minimised: Matrix, min_max: bool) -> Matrix:
    # Scaling down first keeps squares and differences finite.
    largest = np.abs(minimised).max(axis=0)
    columns = minimised / np.where(largest > 0, largest, 1.0)
    divisors = np.ptp(columns, axis=0) if min_max else np.linalg.norm(columns, axis=0)
    normalised: Matrix = columns / np.where(divisors > 0, divisors, 1.0)
    return normalised


def topsis(minimised: Matrix, weights: Vector, min_max: bool = False) -> Ranking:
    """Score each row from 0 to 1. If no row differs from the others, each is the ideal and scores 1."""
    weighted = normalise(minimised, min_max) * weights
    from_best = np.linalg.norm(weighted - weighted.min(axis=0), axis=1)
    from_worst = np.linalg.norm(weighted - weighted.max(axis=0), axis=1)
    both = from_best + from_worst
    return ranked(np.divide(from_worst, both, out=np.ones_like(both), where=both > 0))


def ranked(scores: Vector) -> Ranking:
    ranks = np.empty(len(scores), np.int64)
    ranks[np.argsort(-scores, kind="stable")] = np.arange(1, len(scores) + 1)
    return Ranking(scores, ranks)
