"""How much a point promises: its expected hypervolume improvement, times the chance that it is feasible.

With independent processes the improvement has a closed form in each box of the region that the front does not dominate
(Emmerich and others 2011). Past four objectives there are too many boxes, and a random Chebyshev function stands in.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from paretod_engine.algorithms.bayesian.outcomes import OutcomeModel
from paretod_engine.arrays import IndexMatrix, Matrix, Vector
from paretod_engine.ranking.dominance import best_front
from paretod_engine.ranking.scaling import unit_scaled
from paretod_engine.ranking.thinning import thin

# By number of objectives, the most points of the front that shape the boxes.
_MOST_CORNERS = {1: 1, 2: 100, 3: 60, 4: 25}
_DRAWS = 32
_SHARE_EXTENDING = 0.4


class _Attitude(NamedTuple):
    # The least that a point of the front must gain, for a unit that it loses, if it is to set the scale.
    trade_off: float
    # In spans of the front: how far beyond its worst values volume counts, and how far beyond its best.
    margin: float
    reach: float
    # The share of the model's uncertainty that counts as promise.
    boldness: float


# Left to itself, the expected improvement spends a small budget on the corners of the space, where least is known.
# So more points fill in the core of the front than extend it.
_FILLING, _EXTENDING = _Attitude(0.05, 0.2, 0.1, 0.8), _Attitude(0.01, 1.5, 1e3, 1.0)


class Acquisition:
    """Called on genes, it gives the logarithm of their promise."""

    def __init__(self, model: OutcomeModel, reference: Vector | None, chance: np.random.Generator) -> None:
        self.model, self._reference, self._chance = model, reference, chance
        self._front = model.scores[~model.excesses.any(axis=1)]
        spread = np.quantile(model.scores, 0.75, axis=0) - model.scores.min(axis=0)
        self._spread = spread + 1e-9 * abs(model.scores).max(axis=0) + 1e-300
        self._prepare()

    def expect(self, genes: Matrix) -> None:
        """Take pending points to give what is predicted, so that the next goes elsewhere (the Kriging believer)."""
        model, points = self.model, self.model.features(genes)
        objectives, constraints = model.estimates(points)
        self._front = np.concatenate([self._front, objectives[(constraints <= 0).all(axis=1)]])
        for surrogate in (*model.objectives, *model.constraints):
            for point in points:
                surrogate.process.expect(point)
        self._prepare()

    def __call__(self, genes: Matrix) -> Vector:
        """On a logarithmic scale."""
        model, points = self.model, self.model.features(genes)
        promise = np.zeros(len(genes))
        for constraint in model.constraints:
            mean, deviation = constraint.predict(points)
            promise += log_ndtr(-mean / deviation)
        if model.failures:
            # The model of a failing region never learns what lies inside, so its promise must be outweighed firmly.
            mean, deviation = model.failures.predict(points)
            promise += 4 * log_ndtr(-mean / np.hypot(deviation, 0.2))
        if not len(self._front):
            return promise + (0.0 if model.constraints else np.log(model.objectives[0].predict(points)[1]))
        gains = self._volumes(points) if self._front.shape[1] in _MOST_CORNERS else self._scalar_gains(points)
        return promise + np.log(np.maximum(gains, 1e-300))

    def _prepare(self) -> None:
        if not len(self._front):
            return
        front = self._front = self._front[best_front(np.ascontiguousarray(self._front), np.zeros(len(self._front)))]
        extends = self._chance.random() < _SHARE_EXTENDING or len(front) <= front.shape[1]
        trade_off, margin, reach, self._boldness = _EXTENDING if extends else _FILLING
        if len(front) > 2:
            # An outlier that gains next to nothing for all that it loses would set the scale for the rest.
            blended = unit_scaled(front) @ (np.eye(front.shape[1]) + trade_off)
            core = front[best_front(np.ascontiguousarray(blended), np.zeros(len(front)))]
        else:
            core = front
        spans = np.ptp(core, axis=0)
        self._spans = np.maximum(spans, self._spread * (1.0 if len(core) == 1 else 0.02))
        if (most := _MOST_CORNERS.get(front.shape[1])) is None:
            self._weights = self._chance.exponential(size=front.shape[1]) / self._spans
            self._draws = self._chance.normal(size=(_DRAWS, 1, front.shape[1]))
            return
        reference = core.max(axis=0) + margin * self._spans
        if self._reference is not None and (front < self._reference).all(axis=1).any():
            reference = self._reference
        front = front[(front < reference).all(axis=1)]
        corners = front[thin(front, most, polish=False)]
        self._levels = np.sort(np.vstack([front.min(axis=0) - reach * self._spans, corners, reference]), axis=0).T
        places = np.column_stack(
            [np.searchsorted(levels, column) for levels, column in zip(self._levels, corners.T, strict=True)]
        )
        self._lower, self._upper = _undominated_boxes(places)

    def _volumes(self, points: Matrix) -> Vector:
        volumes = np.ones((len(self._lower), len(points)))
        for column, (surrogate, levels) in enumerate(zip(self.model.objectives, self._levels, strict=True)):
            below = surrogate.shortfalls(points, levels, self._boldness).T / self._spans[column]
            volumes *= np.maximum(below[self._upper[:, column]] - below[self._lower[:, column]], 0.0)
        return np.asarray(volumes.sum(axis=0))

    def _scalar_gains(self, points: Matrix) -> Vector:
        def cost(objectives: Matrix) -> Vector:
            terms = (objectives - self._front.min(axis=0) + 0.1 * self._spans) * self._weights
            return np.asarray(terms.max(axis=-1) + 0.05 * terms.sum(axis=-1))

        drawn = np.empty((_DRAWS, len(points), len(self._spans)))
        for column, surrogate in enumerate(self.model.objectives):
            mean, deviation = surrogate.predict(points)
            drawn[..., column] = surrogate.warp.undone(mean + deviation * self._draws[..., column])
        gains = cost(self._front).min() - cost(drawn)
        return np.asarray((np.maximum(gains, 0.0) + 1e-12 / (1 + gains**2)).mean(axis=0))


def _undominated_boxes(corners: IndexMatrix) -> tuple[IndexMatrix, IndexMatrix]:
    """Disjoint boxes, in places along each objective, where 0 is the floor and the last is the reference point."""
    width = corners.shape[1]
    lower, upper = np.zeros((1, width), np.int64), np.full((1, width), len(corners) + 1)
    for corner in corners:
        hit = (corner < upper).all(axis=1)
        lows, highs, rest = [lower[~hit]], [upper[~hit]], lower[hit]
        for column in range(width):
            cut = upper[hit]
            cut[:, column] = corner[column]
            kept = rest[:, column] < corner[column]
            lows, highs = [*lows, rest[kept]], [*highs, cut[kept]]
            rest[:, column] = np.maximum(rest[:, column], corner[column])
        lower, upper = np.concatenate(lows), np.concatenate(highs)
    return lower, upper
