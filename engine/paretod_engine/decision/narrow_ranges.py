"""Telling the user when vector normalisation all but ignores an objective.

It divides a column by its length, so one whose values lie close together, far from zero, hardly moves the scores.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.decision.topsis import normalise, topsis
from paretod_engine.objectives import Objective, signs_of

# An objective is narrow if its normalised range is at most this share of the others' weighted mean.
_NARROW = 0.25
# That matters if min-max's choice is better in it by this share of its range.
_LEAST_GAIN = 0.1
# A smaller range, as a share of the values, is rounding.
_ROUNDING = 1e-9


class NarrowRangeNotice(NamedTuple):
    text: str
    min_max_best: int


def narrow_range_notice(
    minimised: Matrix, objectives: Sequence[Objective], weights: Vector, winner: int, positions: Indices
) -> NarrowRangeNotice | None:
    """`winner` is the row that vector normalisation chose, and `positions` are the rows' places in the whole table."""
    points = normalise(minimised, min_max=False)
    spans = np.ptp(points, axis=0)
    counted = np.flatnonzero((weights > 0) & (spans > _ROUNDING * np.abs(points).max(axis=0)))
    if len(counted) < 2:
        return None
    scores = topsis(minimised[:, counted], weights[counted], min_max=True).scores
    rival = topsis(minimised, weights, min_max=True).best
    # A tie under min-max is no reason to doubt the winner.
    if scores[rival] <= scores[winner] + _ROUNDING:
        return None
    values, shares = minimised * signs_of(objectives), weights * spans / (weights @ spans)
    findings = []
    for column in counted.tolist():
        others = counted[counted != column]
        is_narrow = spans[column] <= _NARROW * np.average(spans[others], weights=weights[others])
        if is_narrow and points[winner, column] - points[rival, column] >= _LEAST_GAIN * spans[column]:
            findings.append(
                f"{objectives[column].name!r} has {_percent(weights[column])} of the weight but only "
                f"{_percent(shares[column])} of the influence on this choice"
            )
    if not findings:
        return None
    chosen = ", ".join(f"{goal.name} = {value:.6g}" for goal, value in zip(objectives, values[rival], strict=True))
    text = (
        f"{'; '.join(findings)}, because vector normalization discounts values that vary little for their size. "
        'With --normalization min-max (normalization="min-max" in the SDK) each objective counts by its weight, '
        f"and the choice would be #{positions[rival]}: {chosen}."
    )
    return NarrowRangeNotice(text, int(positions[rival]))


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"
