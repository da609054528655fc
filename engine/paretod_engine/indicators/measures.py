"""Measures of a front's quality. Objectives are minimised here; the direction of each is the caller's to apply."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.indicators.hypervolume import hypervolume, is_estimated
from paretod_engine.indicators.nearest import MOST_TURNED_DIMENSIONS, nearest_distances
from paretod_engine.runtime.interruption import raise_if_interrupted

# Up to this many pairs of points, even comparing all of them is about as quick as building our index.
_FEW_PAIRS = 2_000_000


@dataclass(frozen=True)
class Evidence:
    """A set of points, and whatever is known to judge it by."""

    points: Matrix
    reference_point: Vector | None = None
    reference_front: Matrix | None = None
    ideal_point: Vector | None = None
    variables: Matrix | None = None
    reference_variables: Matrix | None = None
    # Whether to estimate the hypervolume. By default it is estimated only where it would be slow.
    estimated: bool | None = None


class Indicator(NamedTuple):
    # Takes the points, and then the evidence that `needs` names.
    measure: Callable[..., float]
    needs: tuple[str, ...] = ()


def _nearest(origins: Matrix, targets: Matrix) -> Vector:
    """The distance from each origin to its nearest target."""
    if len(origins) * len(targets) > _FEW_PAIRS and origins.shape[1] <= MOST_TURNED_DIMENSIONS:
        return nearest_distances(origins, targets)
    from scipy.spatial import KDTree

    distances: Vector = KDTree(targets).query(origins)[0]
    return distances


def igd(points: Matrix, reference: Matrix) -> float:
    """The mean distance from each reference point to the nearest point."""
    return float(_nearest(reference, points).mean())


def igd_root_of_squares(points: Matrix, reference: Matrix) -> float:
    """The form printed in the MOGOA and MOFDO papers, about sqrt(n) times smaller for n reference points."""
    return float(np.linalg.norm(_nearest(reference, points))) / len(reference)


def igd_plus(points: Matrix, reference: Matrix) -> float:
    """IGD that counts only the objectives in which a point is worse (Ishibuchi, Masuda, Tanigaki, Nojima 2015)."""
    if len(points) * len(reference) > _FEW_PAIRS:
        return float(nearest_distances(reference, points, only_excess=True).mean())
    import moocore

    return float(moocore.igd_plus(points, reference))


def spacing(points: Matrix) -> float:
    """The sample deviation of the city-block distances to nearest neighbours (Schott 1995). 0 for a single point."""
    if len(points) < 2:
        return 0.0
    from scipy.spatial import KDTree

    # A k-d tree cannot split equal points, and would compare every pair of them.
    distinct, places, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    distances = np.where(counts > 1, 0.0, KDTree(distinct).query(distinct, k=[2], p=1)[0][:, 0])
    return float(distances[places.ravel()].std(ddof=1))


def mean_ideal_distance(points: Matrix, ideal: Vector | None) -> float:
    """From the origin, as in the MOVDO paper, unless an ideal point is given."""
    return float(np.linalg.norm(points if ideal is None else points - ideal, axis=1).mean())


def _hypervolume(points: Matrix, reference: Vector, estimated: bool | None) -> float:
    return hypervolume(points, reference, is_estimated(*points.shape) if estimated is None else estimated)


def _solution_count(points: Matrix) -> float:
    import moocore

    return float(moocore.is_nondominated(points).sum() if points.shape[1] > 1 else 1)


INDICATORS = {
    "hypervolume": Indicator(_hypervolume, ("reference_point", "estimated")),
    "igd": Indicator(igd, ("reference_front",)),
    "igd_root_of_squares": Indicator(igd_root_of_squares, ("reference_front",)),
    "igd_plus": Indicator(igd_plus, ("reference_front",)),
    "gd": Indicator(lambda points, reference: igd(reference, points), ("reference_front",)),
    "igdx": Indicator(lambda _, variables, reference: igd(variables, reference), ("variables", "reference_variables")),
    "spacing": Indicator(spacing),
    "maximum_spread": Indicator(lambda points: math.hypot(*np.ptp(points, axis=0))),
    "mean_ideal_distance": Indicator(mean_ideal_distance, ("ideal_point",)),
    "solution_count": Indicator(_solution_count),
}
_OPTIONAL = ("estimated", "ideal_point")


def lacking(name: str, evidence: Evidence) -> list[str]:
    """What an indicator needs and `evidence` does not have."""
    return [need for need in INDICATORS[name].needs if need not in _OPTIONAL and getattr(evidence, need) is None]


def measure(name: str, evidence: Evidence) -> float:
    """The value of one of INDICATORS, for which nothing is `lacking`."""
    raise_if_interrupted()
    indicator = INDICATORS[name]
    needed: list[Any] = [getattr(evidence, need) for need in indicator.needs]
    return indicator.measure(evidence.points, *needed)
