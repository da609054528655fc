"""What to ask the solver next, so that the front fills in from coarse to fine."""

from typing import NamedTuple

import numpy as np

from paretod_engine.algorithms.auto.exact.region import CORNER, FAILURES, FAR, TRIES, WORTH, Region
from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.ranking.scaling import unit_scaled
from paretod_engine.ranking.thinning import farthest_points
from paretod_engine.runtime.rng import uniforms
from paretod_engine.scalarisation import Goal

# This much of the other objectives joins one that is minimised, so that its optimum is not just weakly Pareto-optimal.
_AUGMENTATION, _LEAST_AUGMENTATION = 0.01, 1e-4
_MIXES_PER_TARGET = 30


class Box(NamedTuple):
    row: int
    corner: Vector
    # How far it reaches below its corner, as far as the points around it tell.
    extents: Vector
    gains: Vector
    tries: int
    failures: int


def widest_box(region: Region, points: Matrix, near: Vector | None) -> Box | None:
    """Or one of the widest that lies `near` a point. None if no box is worth another try."""
    boxes, spans = region.boxes, region.spans
    if not (boxes[:, WORTH] > 0).any():
        return None
    corners = boxes[:, CORNER]
    gains, touching = region.least_gain(corners), np.ones((len(corners), len(points)), np.bool_)
    for column in range(corners.shape[1]):
        touching &= points[:, column] <= (corners + gains / 2)[:, column, None]
    lower = np.column_stack([np.where(touching, column, np.inf).min(axis=1) for column in points.T])
    extents = np.minimum(corners, points.max(axis=0) + 0.1 * spans) - lower
    extents = np.maximum(np.where(extents > gains / 2, extents, 0.05 * spans), gains)
    worth = (extents / spans).prod(axis=1) * boxes[:, WORTH]
    row = int(worth.argmax())
    if near is not None:
        distances = abs((np.minimum(corners, points.max(axis=0)) - near) / spans).sum(axis=1)
        row = int(np.where(worth >= worth[row] / 8, distances, np.inf).argmin())
    return Box(row, corners[row], extents[row], gains[row], int(boxes[row, TRIES]), int(boxes[row, FAILURES]))


def levels_within(corner: Vector, gains: Vector, steps: Vector) -> Vector:
    return np.where(corner < FAR, corner - gains * np.where(steps > 0, 0.99, 1.0), np.inf)


def supported(box: Box) -> Goal:
    """The weighted sum that is level across the box. Without limits, it is the easiest goal to solve."""
    return Goal.weighted_sum(1 / box.extents)


def middle(box: Box, steps: Vector) -> Goal:
    """Finds a point about the middle of the box, or shows that it has none."""
    return Goal(1 / box.extents, levels_within(box.corner, box.gains, steps))


def along(box: Box, steps: Vector, share: float) -> Goal:
    """Minimises one objective while the others keep within a share of the box (the epsilon-constraint method).

    With the whole box, it finds the next point and clears the ground before it in one solve.
    """
    # Levels are safest on objectives that have a step.
    free = int(np.argmax(steps == 0))
    levels = levels_within(box.corner, box.gains, steps)
    levels = np.where(np.isfinite(levels), levels - (1 - share) * (box.extents - box.gains), np.inf)
    levels[free] = np.inf
    # To close the box, all that the others can add must stay below one gain of the free objective.
    augmentation = min(_AUGMENTATION, 0.5 * box.gains[free] / box.extents[free] / max(len(steps) - 1, 1))
    if share < 1:
        augmentation = _AUGMENTATION
    elif augmentation < _LEAST_AUGMENTATION or box.tries > 1 or (box.corner >= FAR).any():
        augmentation = 0.0
    return Goal(np.where(np.arange(len(steps)) == free, 1.0, augmentation) / box.extents, levels)


def no_worse_than(point: Vector, region: Region, steps: Vector) -> Goal:
    """Proves the point Pareto-optimal, or finds one that beats it."""
    weights = 1 / np.sqrt(region.spans * region.least_gain(point))
    return Goal(weights, point + np.where(steps > 0, 0.01 * steps, 1e-13 * abs(point)))


def towards_gaps(rng: Rng, points: Matrix, tried: Matrix, count: int) -> Matrix:
    """Targets between the points, as far as can be from them and from those tried."""
    width, known = points.shape[1], np.concatenate([points, tried])
    if width == 2:
        ordered = points[np.argsort(points[:, 0])]
        lengths = np.concatenate([[0.0], np.hypot(*np.diff(unit_scaled(ordered), axis=0).T).cumsum()])
        places = np.linspace(0, lengths[-1], _MIXES_PER_TARGET * count)
        mixes = np.column_stack([np.interp(places, lengths, column) for column in ordered.T])
    else:
        draws = uniforms(rng, min(_MIXES_PER_TARGET * count, 20_000), 2 * width)
        shares = -np.log1p(-draws[:, :width]) * (draws[:, :width] > 0.3) + 1e-12
        members = points[(draws[:, width:] * len(points)).astype(np.int64)]
        mixes = np.einsum("mk,mkj->mj", shares / shares.sum(axis=1, keepdims=True), members)
    # Solving moves a target along the diagonal, so gaps are measured across it.
    scaled = unit_scaled(np.concatenate([known, mixes]))
    across = np.ascontiguousarray((scaled - scaled.mean(axis=1, keepdims=True)).T)
    chosen = farthest_points(across, np.arange(len(known)), len(known) + count)[len(known) :]
    targets: Matrix = mixes[np.unique(chosen[chosen >= len(known)]) - len(known)]
    return targets


def projection(target: Vector, spans: Vector) -> Goal:
    """The point of the front on the diagonal through the target (the augmented Chebyshev method)."""
    return Goal(_LEAST_AUGMENTATION / spans, target, spans)
