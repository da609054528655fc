"""Where a front is thinnest."""

import numpy as np
from scipy.spatial import KDTree

from paretod_engine.arrays import Indices, Matrix

_NEIGHBOURS, _ALL_PAIRS_UP_TO = 16, 120
_NARROWEST = 1e-5


def widest_gaps(points: Matrix, tried: Matrix, count: int) -> Indices:
    """Pairs of neighbouring points whose middles are far from all points, from those `tried` and from each other."""
    if (size := len(points)) < 2 or count <= 0:
        return np.empty((0, 2), np.int64)
    spans = np.ptp(points, axis=0)
    spans[spans == 0] = 1
    points, tried = points / spans, tried / spans
    if points.shape[1] == 2:
        order = np.argsort(points[:, 0], kind="stable")
        pairs = np.column_stack([order[:-1], order[1:]])
    else:
        near = KDTree(points).query(points, size if size <= _ALL_PAIRS_UP_TO else _NEIGHBOURS)[1]
        pairs = np.column_stack([np.repeat(np.arange(size), near.shape[1]), near.ravel()])
        pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    middles, reach = points[pairs].mean(axis=1), np.linalg.norm(np.diff(points[pairs], axis=1)[:, 0], axis=1) / 2
    room = KDTree(np.concatenate([points, tried])).query(middles)[0]
    # A pair with something between them are no neighbours.
    room[room < (0.05 if points.shape[1] == 2 else 0.7) * reach] = 0
    chosen, least = list[int](), max(0.55 * room.max(), _NARROWEST)
    while len(chosen) < count and room[widest := int(room.argmax())] >= least:
        chosen.append(widest)
        room = np.minimum(room, np.linalg.norm(middles - middles[widest], axis=1))
    return pairs[chosen]
