"""What is known of the space of objectives: where the solver has shown that there is nothing, and what is left.

A certificate says that no solution with objectives at most its levels has a weighted sum below its bound. Every claim
of `optimal` or `complete` rests on these alone. What is left is a set of boxes, each given by its upper corner
(Klamroth, Lacour, Vanderpooten 2015: On the representation of the search region in multi-objective optimization).
"""

import numpy as np

from paretod_engine.arrays import Flags, Matrix, Vector
from paretod_engine.state import Memory

# Stands for a side of a box that is open, and is 0 when multiplied by a weight of 0.
FAR = 1e200
# Values of an objective that has no step count as one if they differ by less than this share.
RESOLUTION = 1e-6
# A bound is taken to be right to this share of the terms of its sum.
_ACCURACY = 1e-11
_NUMBERS_AT_ONCE = 1 << 21
# The columns of a box: its upper corner, how often it was tried, how often that ran out of work, and its worth.
CORNER, TRIES, FAILURES, WORTH = slice(-3), -3, -2, -1
_UNTRIED = (0, 0, 1)


class Region:
    """A view of the state's memory. Objectives are taken without their constant terms."""

    def __init__(self, memory: Memory, steps: Vector, typical: Vector, continuous: Flags) -> None:
        """For each objective: its step or 0, one of its smaller coefficients, and whether real variables enter it."""
        self._memory, self._steps, self._typical, self._continuous = memory, steps, typical, continuous
        self._width = len(steps)
        memory.setdefault("exact.certificates", np.empty((0, 2 * self._width + 1)))
        memory.setdefault("exact.spans", np.zeros(self._width))

    @property
    def spans(self) -> Vector:
        return np.where(self._memory["exact.spans"] > 0, self._memory["exact.spans"], self._typical)

    def measure(self, points: Matrix) -> None:
        spans = np.ptp(points, axis=0)
        self._memory["exact.spans"] = np.where(spans > 1e-9 * abs(points).max(axis=0), spans, 0.0)

    def least_gain(self, points: Matrix) -> Matrix:
        """By how much each objective must fall to count as better."""
        spans, sizes = self._memory["exact.spans"], np.where(points < FAR, abs(points), 0.0)
        scale = np.minimum(np.maximum(sizes * self._continuous, self._typical), np.where(spans > 0, spans, np.inf))
        return np.where(self._steps > 0, self._steps, np.maximum(RESOLUTION * scale, 1e-9 * sizes))

    def certify(self, levels: Vector, weights: Vector, bound: float) -> None:
        if bound > -np.inf:
            row = np.concatenate([levels, weights, [bound]])
            self._memory["exact.certificates"] = np.vstack([self._memory["exact.certificates"], row])
            if self.has_boxes:
                self._keep_boxes(self.boxes[~self._closes(self.boxes[:, : self._width], row[None])])

    def is_proven_empty(self) -> bool:
        """Whether a certificate without levels says that there is no solution at all."""
        levels, _, bounds = self._parts(self._memory["exact.certificates"])
        return bool((bounds[np.isinf(levels).all(axis=1)] == np.inf).any())

    def proven(self, points: Matrix) -> Flags:
        """Whether nothing is as good in every objective and better in one."""
        gains = self.least_gain(points)
        proven = np.ones(len(points), np.bool_)
        for column in range(self._width):
            proven &= self._is_empty(points - gains * (np.arange(self._width) == column), gains)
        return proven

    def contradicts(self, points: Matrix) -> bool:
        """Whether any of these solutions lies where a certificate says that there is none."""
        # The search may use the tolerance of equalities, which the solver does not.
        gains = self.least_gain(points)
        return bool(self._is_empty(points + np.where(self._steps > 0, 0.25, 100.0) * gains, 0 * gains).any())

    def gaps(self, points: Matrix) -> Vector:
        """The share of its own size by which a solution might at most be beaten in every objective at once."""
        levels, weights, bounds = self._parts(self._memory["exact.certificates"])
        applies = (points[:, None] <= levels + 0.1 * self.least_gain(points)[:, None]).all(axis=2)
        with np.errstate(all="ignore"):
            shares = (points @ weights.T - bounds) / (np.maximum(abs(points), self._typical) @ weights.T)
        gaps: Vector = np.where(applies & ~np.isnan(shares), shares, np.inf).min(axis=1, initial=np.inf).clip(0)
        return gaps

    @property
    def has_boxes(self) -> bool:
        return "exact.boxes" in self._memory

    @property
    def boxes(self) -> Matrix:
        """A row for each box that may still hold a better solution."""
        return self._memory["exact.boxes"]

    def open_boxes(self) -> None:
        self._keep_boxes(np.array([[*[FAR] * self._width, *_UNTRIED]]))

    def exclude(self, point: Vector) -> None:
        """Split every box that holds the point into the parts that it does not dominate."""
        width, boxes = self._width, self.boxes
        hit = (point < boxes[:, :width] - 0.1 * self.least_gain(point)).all(axis=1)
        kept, parts = boxes[~hit], []
        for column in range(width):
            corners = boxes[hit, :width].copy()
            corners[:, column] = point[column]
            corners = np.unique(corners, axis=0)
            rivals = np.concatenate([corners, kept[kept[:, column] == point[column], :width]])
            parts.append(corners[(corners[:, None] <= rivals).all(axis=2).sum(axis=1) == 1])
        new = np.concatenate(parts)
        new = new[~self._closes(new, self._memory["exact.certificates"])]
        self._keep_boxes(np.concatenate([kept, np.column_stack([new, np.tile(_UNTRIED, (len(new), 1))])]))

    def _keep_boxes(self, boxes: Matrix) -> None:
        self._memory["exact.boxes"] = np.ascontiguousarray(boxes, np.float64)

    def _closes(self, corners: Matrix, certificates: Matrix) -> Flags:
        gains = self.least_gain(corners)
        return self._is_empty(corners - gains, gains, certificates)

    def _is_empty(self, corners: Matrix, gains: Matrix, certificates: Matrix | None = None) -> Flags:
        """Whether one certificate covers all that is at most each corner."""
        levels, weights, bounds = self._parts(
            self._memory["exact.certificates"] if certificates is None else certificates
        )
        empty, step = np.zeros(len(corners), np.bool_), max(1, _NUMBERS_AT_ONCE // max(levels.size, 1))
        for first in range(0, len(corners), step):
            part, near = corners[first : first + step], 0.1 * gains[first : first + step]
            covered = part @ weights.T + _ACCURACY * abs(part) @ weights.T < bounds
            for column in range(self._width):
                covered &= (part - near)[:, column, None] <= levels[:, column]
            empty[first : first + step] = covered.any(axis=1)
        return empty

    def _parts(self, certificates: Matrix) -> tuple[Matrix, Matrix, Vector]:
        return certificates[:, : self._width], certificates[:, self._width : -1], certificates[:, -1]
