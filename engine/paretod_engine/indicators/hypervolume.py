"""The volume that a set of minimised points dominates, up to a reference point."""

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.runtime.jit import kernel

# The most points for which the exact value takes some tens of milliseconds, by number of objectives.
_EXACT_UP_TO = {4: 4000, 5: 1000, 6: 200, 7: 50, 8: 25}
_ALWAYS_EXACT = 12
_SAMPLES = 8192


def is_estimated(points: int, objectives: int) -> bool:
    """Whether the exact hypervolume of so many points would take too long."""
    return objectives > 3 and points > _EXACT_UP_TO.get(objectives, _ALWAYS_EXACT)


def hypervolume(points: Matrix, reference: Vector, estimated: bool = False) -> float:
    """By moocore: exactly, or by its deterministic quasi-Monte Carlo estimate."""
    if points.shape[1] == 2 and (area := _area_if_sorted(points, reference)) >= 0:
        return area
    # Imported late: it takes a tenth of a second, and a job with two objectives never needs it.
    import moocore

    inside = points[(points < reference).all(axis=1)]
    if not len(inside):
        return 0.0
    if points.shape[1] == 1:
        return float(reference[0] - inside.min())
    if not estimated:
        return float(moocore.hypervolume(inside, ref=reference))
    # The estimate samples directions evenly, which is only accurate in a box with equal sides.
    sides = reference - inside.min(axis=0)
    share = moocore.hv_approx((inside - reference) / sides, ref=np.zeros_like(sides), nsamples=_SAMPLES)
    return float(share * sides.prod())


@kernel
def _area_if_sorted(points: Matrix, reference: Vector) -> float:
    """The area by one sweep, for points in ascending order of their first objective, or else -1.

    Snapshots take this short cut. O(n).
    """
    area, ceiling = 0.0, reference[1]
    for row in range(len(points)):
        if row > 0 and points[row, 0] < points[row - 1, 0]:
            return -1.0
        if points[row, 0] < reference[0] and points[row, 1] < ceiling:
            area += (reference[0] - points[row, 0]) * (ceiling - points[row, 1])
            ceiling = points[row, 1]
    return area
