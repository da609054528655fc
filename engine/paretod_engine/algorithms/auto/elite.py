"""An archive of all good points, far larger than the front that is finally drawn from it."""

from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Indices, Matrix
from paretod_engine.ranking.archives import merged
from paretod_engine.ranking.dominance import best_front
from paretod_engine.ranking.scaling import unit_scaled
from paretod_engine.ranking.stretches import best_of_each_stretch
from paretod_engine.ranking.thinning import thin
from paretod_engine.solutions import Solutions

_GRID_BISECTIONS = 7


class Elite(NamedTuple):
    capacity: int
    # A point is dropped if it gains less than this in one objective for each unit that it loses in the others.
    least_trade_off: float

    def merge(self, members: Solutions, newcomers: Solutions) -> Solutions:
        objectives, violations = members.joint_scores(newcomers)
        rows = best_front(objectives, violations)
        if not len(rows):
            return merged(members, newcomers)
        if self.least_trade_off:
            rows = rows[self._worth_their_price(objectives.take(rows, 0))]
        if len(rows) > self.capacity:
            rows = rows[_spread_sample(objectives.take(rows, 0), max(1, self.capacity * 3 // 4))]
        return members.take_joint(newcomers, rows)

    def _worth_their_price(self, front: Matrix) -> Indices:
        """Far outliers that nothing happens to dominate would otherwise set the scale for the whole front."""
        points = unit_scaled(front)
        width = points.shape[1]
        return np.sort(best_front(points @ (np.eye(width) + self.least_trade_off), np.zeros(len(points))))


def _spread_sample(front: Matrix, keep: int) -> Indices:
    """About `keep` points: the ends, and the best converged in each cell of a grid laid across the front."""
    width = front.shape[1]
    if width == 2:
        return best_of_each_stretch(front, keep) if keep > 2 else thin(front, keep)
    points = unit_scaled(front)
    sums = points.sum(axis=1)
    order = np.argsort(sums, kind="stable")
    across = (points - sums[:, None] / width)[order, :-1] + 1
    coarse, fine, chosen = 0.5, 4.0 * keep, np.arange(keep)
    for _ in range(_GRID_BISECTIONS):
        divisions = (coarse * fine) ** 0.5
        cells = (across * divisions).astype(np.int64) @ 1_000_003 ** np.arange(width - 1)
        firsts = np.unique(cells, return_index=True)[1]
        if len(firsts) > keep:
            fine = divisions
        else:
            coarse, chosen = divisions, firsts
    return np.union1d(order[chosen], points.argmin(axis=0))
