"""Choosing an evenly spread part of a front."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix
from paretod_engine.ranking.pruning import prune
from paretod_engine.ranking.scaling import squared_distances, unit_scaled
from paretod_engine.runtime.jit import kernel

# Past this many distances, the quadratic method gives way to crowding.
_MOST_DISTANCES = 20_000_000
_RELAXATIONS = 12


def thin(front: Matrix, keep: int, polish: bool = True) -> Indices:
    """Ascending positions of `keep` rows of a distinct, sorted front. Each objective's best stays if there is room.

    `polish` evens out three or more objectives further, at about ten times the cost.
    """
    count, width = front.shape
    if count <= keep:
        return np.arange(count)
    points = unit_scaled(front)
    if keep == 1:
        return np.array([np.argmin((points**2).sum(axis=1))])
    if width == 2:
        return _along_curve(points, keep)
    if count * keep > _MOST_DISTANCES:
        return prune(points, keep)
    ends = np.unique(points.argmin(axis=0))[:keep]
    columns = np.ascontiguousarray(points.T)
    chosen = farthest_points(columns, ends, keep)
    if polish:
        _relax(columns, chosen, len(ends))
    return np.sort(chosen)


def _along_curve(points: Matrix, keep: int) -> Indices:
    gaps = np.hypot(*np.diff(points, axis=0).T)
    # No gap counts for more than one spacing, so the holes of a broken front get no points of their own.
    widest = np.sort(gaps)[::-1][: keep - 1]
    spacings = (gaps.sum() - np.cumsum(widest) + widest) / np.arange(keep - 1, 0, -1)
    lengths = np.concatenate([[0.0], np.cumsum(np.minimum(gaps, spacings.min()))])
    nearest = np.rint(np.interp(np.linspace(0, lengths[-1], keep), lengths, np.arange(len(points)))).astype(np.int64)
    nearest[0], steps = 0, np.arange(keep)
    distinct: Indices = np.minimum(np.maximum.accumulate(nearest - steps), len(points) - keep) + steps
    return distinct


@kernel
def farthest_points(columns: Matrix, first: Indices, keep: int) -> Indices:
    """Farthest-first traversal: starting from `first`, keep adding the point farthest from those chosen.

    O(m n keep).
    """
    count = columns.shape[1]
    chosen, nearest, distances = np.empty(keep, np.int64), np.empty(count), np.empty(count)
    for point in range(count):
        nearest[point] = np.inf
    farthest = 0
    for place in range(keep):
        chosen[place] = first[place] if place < len(first) else farthest
        squared_distances(columns, chosen[place], distances)
        distances[chosen[place]] = greatest = -1.0
        for point in range(count):
            nearest[point] = distances[point] if distances[point] < nearest[point] else nearest[point]
        for point in range(count):
            if nearest[point] > greatest:
                farthest, greatest = point, nearest[point]
    return chosen


@kernel
def _relax(columns: Matrix, chosen: Indices, fixed: int) -> None:
    """Lloyd's algorithm: move each choice after the first `fixed` to the middle of the points that it is nearest to.

    O(m n k) in each round, for k choices.
    """
    width, count = columns.shape
    nearest, distances, owners = np.empty(count), np.empty(count), np.zeros(count, np.int64)
    for _ in range(_RELAXATIONS):
        for point in range(count):
            nearest[point] = np.inf
        for place in range(len(chosen)):
            squared_distances(columns, chosen[place], distances)
            distances[chosen[place]] = -1.0
            for point in range(count):
                closer = distances[point] < nearest[point]
                owners[point] = place if closer else owners[point]
                nearest[point] = distances[point] if closer else nearest[point]
        sums, members = np.zeros((len(chosen), width)), np.zeros(len(chosen))
        for point in range(count):
            members[owners[point]] += 1.0
            for axis in range(width):
                sums[owners[point], axis] += columns[axis, point]
        for place in range(len(chosen)):
            nearest[place] = np.inf
        for point in range(count):
            place, distance = owners[point], 0.0
            for axis in range(width):
                distance += (columns[axis, point] - sums[place, axis] / members[place]) ** 2
            if place >= fixed and distance < nearest[place]:
                chosen[place], nearest[place] = point, distance
