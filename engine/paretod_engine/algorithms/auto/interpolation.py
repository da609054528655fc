"""Children between the best-converged points of a front of two objectives, as one source of children.

Such a front's solutions lie along a curve, so the mean of some neighbours is nearer to it than each of them. How they
scatter around such means shows in which directions, and how far, it pays to vary them.
"""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.ranking.decomposition import ORIGIN, UNIT
from paretod_engine.ranking.stretches import best_of_each_stretch
from paretod_engine.runtime.rng import uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space
from paretod_engine.state import State

# The entries of `curve.credit`: the mean gain of a child from here, and of any other.
OWN, OTHERS = range(2)
_LEAST_SHARE, _FIRST_SHARE, _SHARE_PER_GENERATION, _MOST_SHARE = 0.05, 0.1, 0.002, 0.7
_MEMORY = 0.98
_FEWEST_ANCHORS, _POINTS_PER_ANCHOR = 8, (1.5, 8.0)
_WIDEST_MEAN, _NEARBY, _SCATTER, _ROUND_SCATTER = 6, 30, 1.4, 0.3


class Interpolation:
    def __init__(self, space: Space, objective_count: int) -> None:
        self._space = space
        self.applies = objective_count == 2 and space.all_real and space.free_count > 1

    def forget_anchors(self, state: State) -> None:
        """They are rows of the archive, so they go whenever that changes."""
        state.memory.pop("curve.rows", None)

    def choose_anchors(self, state: State, elite: Solutions) -> None:
        """Now few and now many: few are better converged, and many follow the curve more closely."""
        memory, (least, most) = state.memory, _POINTS_PER_ANCHOR
        if elite.size < 2 * _FEWEST_ANCHORS or elite.violations[0] > 0:
            return
        stretches = elite.size / (least * (most / least) ** uniforms(state.rng, 1, 1)[0, 0])
        rows = best_of_each_stretch(elite.objectives, max(int(stretches), 2 * _FEWEST_ANCHORS))
        if len(rows) >= _FEWEST_ANCHORS:
            memory["curve.rows"] = rows

    def samples(self, state: State, most: int, age: int) -> Matrix:
        """A share of `most` children, by how well they have done. The search has had `age` generations."""
        memory, space = state.memory, self._space
        if "curve.rows" not in memory:
            return np.empty((0, space.size))
        credit = memory.setdefault("curve.credit", np.full(2, 1e-300))
        # They gain from the start, but an early front is better served by children that may leave it.
        allowed = min(_FIRST_SHARE + age * _SHARE_PER_GENERATION, _MOST_SHARE)
        if not (count := round(most * min(max(credit[OWN] / credit.sum(), _LEAST_SHARE), allowed))):
            return np.empty((0, space.size))
        anchors, draws = memory["elite.genes"][memory["curve.rows"]], uniforms(state.rng, 6, count)
        last, sums = len(anchors) - 1, np.cumsum(anchors - anchors[0], axis=0)

        def mean_around(middles: Indices, reach: Indices) -> Matrix:
            reach = np.minimum(reach, np.minimum(middles, last - middles))
            total = sums[middles + reach] - sums[np.maximum(middles - reach - 1, 0)]
            return np.asarray(anchors[0] + total / (2 * reach + 1)[..., None])

        left, reach = (draws[0] * last).astype(np.int64), (_WIDEST_MEAN ** draws[1]).astype(np.int64) - 1
        before, after = mean_around(left + np.arange(2)[:, None], reach)
        nearby = np.clip(left + (_NEARBY * (2 * draws[2:4] - 1)).astype(np.int64), 1, last - 1)
        scatter = np.subtract(*(anchors[nearby] - mean_around(nearby, np.maximum(reach, 3))))
        # Without a part in every direction, the scatter would collapse into those that it has.
        scatter += _ROUND_SCATTER * scatter.std(axis=0) * (2 * uniforms(state.rng, count, space.size) - 1)
        children = before + draws[4][:, None] * (after - before) + _SCATTER * draws[5][:, None] * scatter
        return np.asarray(np.clip(children, space.lower, space.upper))

    def learn(self, state: State, batch: Solutions, own: slice) -> None:
        """A child gains by as much as it lies beyond the line through the anchors."""
        memory = state.memory
        if "curve.rows" not in memory:
            return
        along, height = _along_and_height(memory["elite.objectives"][memory["curve.rows"]], memory["frame"])
        with np.errstate(invalid="ignore"):
            place, level = _along_and_height(batch.objectives, memory["frame"])
            gains = np.where(batch.violations == 0, np.interp(place, along, height) - level, 0).clip(0)
        count, earned, total = own.stop - own.start, gains[own].sum(), gains.sum()
        means = np.array([earned / count, (total - earned) / max(batch.size - count, 1)])
        memory["curve.credit"] = _MEMORY * memory["curve.credit"] + means + 1e-300


def _along_and_height(objectives: Matrix, frame: Matrix) -> tuple[Vector, Vector]:
    first, second = ((objectives - frame[ORIGIN]) * frame[UNIT]).T
    return first - second, first + second
