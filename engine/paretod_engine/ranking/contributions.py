"""Thinning a front by hypervolume: remove, one at a time, the point whose loss costs the least volume.

Fronts here are scaled to the unit cube and in lexicographic order.
"""

import functools

import numpy as np

from paretod_engine.arrays import Flags, Indices, Matrix, Vector
from paretod_engine.ranking.sorting import order_of
from paretod_engine.ranking.tournament_tree import build_tree, set_key
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import seeded, uniforms

REFERENCE = 1.1
_RAYS = 2000


def greatest_contributors(front: Matrix, keep: int) -> Indices:
    """The positions of the `keep` points that remain. Exact for up to three objectives, and sampled beyond."""
    count, width = front.shape
    alive = np.ones(count, np.bool_)
    if width == 1:
        return np.arange(keep)
    if width == 2:
        _remove_by_area(front, count - keep, alive)
    elif width == 3:
        _remove_by_volume(front, order_of(front[:, 2].copy()), count - keep, alive)
    else:
        _remove_by_rays(np.ascontiguousarray(REFERENCE - front.T), _inverse_rays(width), count - keep, alive)
    return np.flatnonzero(alive)


@helper
def _area(front: Matrix, point: int, before: int, after: int) -> float:
    if before < 0 or after == len(front):
        # The ends always stay, as in the paper.
        return 1e30
    return float((front[after, 0] - front[point, 0]) * (front[before, 1] - front[point, 1]))


@kernel
def _remove_by_area(front: Matrix, excess: int, alive: Flags) -> None:
    """Greedy removal in two objectives, as in SMS-EMOA, with a linked list and a tournament tree. O(n log n)."""
    count = len(front)
    before, after = np.empty(count, np.int64), np.empty(count, np.int64)
    areas, tree = np.empty(count), np.empty(2 * count, np.int64)
    for point in range(count):
        before[point], after[point], areas[point] = point - 1, point + 1, _area(front, point, point - 1, point + 1)
    build_tree(tree, areas)
    for _ in range(excess):
        point = tree[1]
        left, right, alive[point] = before[point], after[point], False
        set_key(tree, areas, point, np.inf)
        if left >= 0:
            after[left] = right
            set_key(tree, areas, left, _area(front, left, before[left], right))
        if right < count:
            before[right] = left
            set_key(tree, areas, right, _area(front, right, left, after[right]))


@helper
def _volume(front: Matrix, by_height: Indices, alive: Flags, point: int, steps: Matrix) -> float:
    """What `point` alone dominates. Sweeping upwards, the others cut a staircase into its cross-section."""
    x, y, level = front[point, 0], front[point, 1], front[point, 2]
    # The staircase runs from the top left of the cross-section to its bottom right.
    steps[0, 0], steps[0, 1], steps[1, 0], steps[1, 1] = x, REFERENCE, REFERENCE, y
    length, volume, area = 2, 0.0, (REFERENCE - x) * (REFERENCE - y)
    for other in by_height:
        cut_x, cut_y = max(front[other, 0], x), max(front[other, 1], y)
        if cut_x >= steps[length - 1, 0] or cut_y >= steps[0, 1] or other == point or not alive[other]:
            continue
        first = 0
        while steps[first, 0] < cut_x:
            first += 1
        if (first > 0 and steps[first - 1, 1] <= cut_y) or (steps[first, 0] == cut_x and steps[first, 1] <= cut_y):
            continue
        volume += area * max(front[other, 2] - level, 0.0)
        level, last = max(level, front[other, 2]), first
        while last < length and steps[last, 1] >= cut_y:
            last += 1
        shift = first + 1 - last
        for offset in range(length - last):
            step = length - 1 - offset if shift > 0 else last + offset
            steps[step + shift, 0], steps[step + shift, 1] = steps[step, 0], steps[step, 1]
        steps[first, 0], steps[first, 1], length, area = cut_x, cut_y, length + shift, 0.0
        for step in range(length - 1):
            area += (steps[step + 1, 0] - steps[step, 0]) * (steps[step, 1] - y)
        if length == 1:
            break
    return float(volume + area * (REFERENCE - level))


@kernel
def _remove_by_volume(front: Matrix, by_height: Indices, excess: int, alive: Flags) -> None:
    """Lazy greedy removal in three objectives.

    A removal only raises the others' contributions, so just the least has to be checked before it goes. A check is a
    sweep of O(n s), for staircases of s steps.
    """
    count = len(front)
    volumes, tree, steps = np.zeros(count), np.empty(2 * count, np.int64), np.empty((count + 2, 2))
    build_tree(tree, volumes)
    while excess > 0:
        point = tree[1]
        volume = _volume(front, by_height, alive, point, steps)
        if volume <= volumes[point]:
            alive[point], volume, excess = False, np.inf, excess - 1
        set_key(tree, volumes, point, volume)


@functools.cache
def _inverse_rays(width: int) -> Matrix:
    """1 over the coordinates of fixed directions, uniform on the positive part of the sphere."""
    rng = seeded(0)
    normal = np.sqrt(-np.log1p(-uniforms(rng, _RAYS, width))) * np.cos(np.pi / 2 * uniforms(rng, _RAYS, width))
    inverse: Matrix = np.linalg.norm(normal, axis=1, keepdims=True) / normal
    return inverse


@helper
def _reaches(depths: Matrix, inverse_ray: Vector, lengths: Vector) -> None:
    """How far a ray from the reference point runs within each point's box."""
    for point in range(len(lengths)):
        lengths[point] = depths[0, point] * inverse_ray[0]
    for axis in range(1, len(depths)):
        factor = inverse_ray[axis]
        for point in range(len(lengths)):
            length = depths[axis, point] * factor
            lengths[point] = length if length < lengths[point] else lengths[point]


@kernel
def _remove_by_rays(depths: Matrix, inverse_rays: Matrix, excess: int, alive: Flags) -> None:
    """Greedy removal by contributions that are sampled along rays.

    In polar coordinates, a point alone holds the stretch of each ray between the longest and the second reach. O(m n)
    for each ray, at first and whenever it loses one of those two.
    """
    width, count = depths.shape
    lengths, volumes = np.empty(count), np.zeros(count)
    owners, runners_up = np.zeros(len(inverse_rays), np.int64), np.zeros(len(inverse_rays), np.int64)
    shares, removed = np.zeros(len(inverse_rays)), -1
    for _ in range(excess):
        for ray in range(len(inverse_rays)):
            if removed >= 0 and owners[ray] != removed and runners_up[ray] != removed:
                continue
            volumes[owners[ray]] -= shares[ray]
            _reaches(depths, inverse_rays[ray], lengths)
            longest = second = 0.0
            for point in range(count):
                if lengths[point] > second:
                    if lengths[point] > longest:
                        runners_up[ray], second, owners[ray], longest = owners[ray], longest, point, lengths[point]
                    else:
                        runners_up[ray], second = point, lengths[point]
            shares[ray] = longest**width - second**width
            volumes[owners[ray]] += shares[ray]
        removed = -1
        for point in range(count):
            removed = point if alive[point] and (removed < 0 or volumes[point] < volumes[removed]) else removed
        alive[removed] = False
        for axis in range(width):
            depths[axis, removed] = 0.0
