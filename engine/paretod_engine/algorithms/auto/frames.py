"""The origin and the units in which the search's subproblems measure objectives."""

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.ranking.decomposition import frame_between

# With the origin beyond the ideal point, the outermost subproblems push the ends outwards. Past two objectives a whole
# rim of them would, so there the margin is small. One objective has no ends, and a margin would round away its small
# gains beside one huge value.
_MARGINS, _MARGIN_FOR_MORE = {1: 0.0, 2: 0.1}, 0.005


def frame_around(least: Vector, greatest: Vector) -> Matrix:
    """For points that reach from `least` to `greatest`."""
    return frame_between(least, greatest, _MARGINS.get(len(least), _MARGIN_FOR_MORE))
