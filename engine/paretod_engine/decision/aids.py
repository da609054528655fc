"""Aids to choosing beyond a plain ranking: weights from the data, a knee, and how firm a winner is."""

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.decision.topsis import Ranking, normalise, ranked

_SCAN_STEPS, _BISECTIONS = 200, 30
# A front whose best bulge is less than this share of its extent has no knee.
_LEAST_BULGE = 1e-3


def entropy_weights(values: Matrix) -> Vector:
    """Shannon's weights: the less evenly a column's total is shared among the rows, the more it counts.

    A column with negative values is measured from its least. If no column varies, all count alike.
    """
    amounts = normalise(values, min_max=False)
    amounts -= np.minimum(amounts.min(axis=0), 0)
    varies = np.ptp(amounts, axis=0) > 0
    shares = amounts[:, varies] / amounts[:, varies].sum(axis=0)
    diversity = np.zeros(len(varies))
    diversity[varies] = np.log(len(values)) + (shares * np.log(np.where(shares > 0, shares, 1.0))).sum(axis=0)
    diversity = diversity.clip(0) if diversity.max() > 0 else np.ones(len(varies))
    return diversity / float(diversity.sum())


def knee(minimised: Matrix) -> Ranking:
    """Prefer the row that bulges farthest towards the ideal, on the scale of the non-dominated rows.

    A flat or hollow front has no such row, and there the one whose worst objective is least wins.
    """
    import moocore

    points = normalise(minimised, min_max=True)
    front = points[moocore.is_nondominated(points)] if points.shape[1] > 1 else points
    spans = np.ptp(front, axis=0)
    scaled = (points - front.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    means = scaled.mean(axis=1)
    ends = ((front - front.min(axis=0)) / np.where(spans > 0, spans, 1.0))[front.argmin(axis=0)]
    bulges = means.min() < ends.mean(axis=1).min() - _LEAST_BULGE
    distances = means if bulges else (1 - 1e-6) * scaled.max(axis=1) + 1e-6 * means
    return ranked(1 - distances / max(distances.max(), 1.0))


def weight_ranges(minimised: Matrix, weights: Vector, min_max: bool, winner: int) -> Matrix:
    """For each weight, how low and how high it may go while TOPSIS keeps its winner. The others keep their ratios."""
    points = normalise(minimised, min_max)
    gaps = np.array([points - points.min(axis=0), points - points.max(axis=0)]) ** 2
    ranges = np.ones((len(weights), 2))
    for column in range(len(weights) if len(weights) > 1 else 0):
        is_other = np.arange(len(weights)) != column
        others = weights * is_other if weights[is_other].any() else 1.0 * is_other
        own, rest = gaps[:, :, column], gaps @ (others / others.sum()) ** 2
        ranges[column] = [_last_win(own, rest, winner, float(weights[column]), end) for end in (0.0, 1.0)]
    return ranges


def _last_win(own: Matrix, rest: Matrix, winner: int, start: float, end: float) -> float:
    """Scan from `start` towards `end` for the first loss, and bisect there."""

    def wins(weight: float) -> bool:
        from_best, from_worst = np.sqrt(weight**2 * own + (1 - weight) ** 2 * rest)
        scores = from_worst / np.maximum(from_best + from_worst, 1e-300)
        return bool(scores[winner] >= scores.max() - 1e-12)

    won = start
    for lost in np.linspace(start, end, _SCAN_STEPS + 1)[1:].tolist():
        if not wins(lost):
            for _ in range(_BISECTIONS):
                middle = (won + lost) / 2
                won, lost = (middle, lost) if wins(middle) else (won, middle)
            break
        won = lost
    return won
