"""Bounded archives of non-dominated solutions, and the ways that swarms draw their leaders from them."""

from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Flags, Indices, Matrix, Rng, Vector
from paretod_engine.ranking.dominance import best_front
from paretod_engine.ranking.scaling import unit_scaled
from paretod_engine.runtime.jit import kernel
from paretod_engine.runtime.rng import below, exponentials, uniform, uniforms
from paretod_engine.solutions import Solutions

_NEIGHBOURHOOD = 1 / 20


def merged(archive: Solutions, batch: Solutions) -> Solutions:
    """The distinct non-dominated solutions of both. While all have failed it holds one of them, to have a leader."""
    rows = best_front(*archive.joint_scores(batch))
    return archive.take_joint(batch, rows if len(rows) else np.zeros(1, np.int64))


def roulette(rng: Rng, weights: Vector, count: int) -> Indices:
    """Positions drawn with probabilities in proportion to `weights`."""
    edges = weights.cumsum()
    drawn: Indices = np.minimum(edges.searchsorted(uniforms(rng, 1, count)[0] * edges[-1], "right"), len(edges) - 1)
    return drawn


def _ends(objectives: Matrix, capacity: int) -> Flags:
    """Each objective's best member, which is never removed while there is room for it."""
    ends = np.zeros(len(objectives), np.bool_)
    ends[objectives.argmin(axis=0)[:capacity]] = True
    return ends


def crowding_counts(objectives: Matrix) -> Vector:
    """For each member, how many lie within a twentieth of the range in every objective, itself included."""
    return _count_near(np.ascontiguousarray(unit_scaled(objectives).T))


@kernel
def _count_near(columns: Matrix) -> Vector:
    """Niche counts in the maximum norm, over all pairs. O(m n^2)."""
    count = columns.shape[1]
    counts, gaps = np.zeros(count), np.empty(count)
    for member in range(count):
        for other in range(count):
            gaps[other] = 0.0
        for axis in range(len(columns)):
            own = columns[axis, member]
            for other in range(count):
                gap = abs(columns[axis, other] - own)
                gaps[other] = gap if gap > gaps[other] else gaps[other]
        for other in range(count):
            counts[other] += 1.0 if gaps[other] < _NEIGHBOURHOOD else 0.0
    return counts


def trimmed_by_counts(rng: Rng, archive: Solutions, capacity: int) -> Solutions:
    """Remove members with probabilities in proportion to their crowding counts (Mirjalili 2016)."""
    if archive.size <= capacity:
        return archive
    # Exponential clocks that run at these rates ring in the order of successive draws without replacement.
    clocks = exponentials(rng, archive.size) / crowding_counts(archive.objectives)
    clocks[_ends(archive.objectives, capacity)] = np.inf
    return archive.take(np.sort(np.argsort(clocks)[-capacity:]))


class Grid(NamedTuple):
    """Equal cells over the archive's widened range (Coello, Pulido, Lechuga 2004)."""

    divisions: int
    inflation: float
    leader_pressure: float
    deletion_pressure: float

    def cells(self, objectives: Matrix) -> tuple[Indices, Indices]:
        """Each member's cell, numbered among the occupied ones, and how many members each cell has."""
        places = (unit_scaled(objectives) + self.inflation) * (self.divisions / (1 + 2 * self.inflation))
        coordinates = np.minimum(places.astype(np.int64), self.divisions - 1)
        # The odd base keeps cells apart even where many objectives make its powers wrap around.
        keys = coordinates @ (self.divisions | 1) ** np.arange(objectives.shape[1])
        _, cells, members = np.unique(keys, return_inverse=True, return_counts=True)
        return cells, members

    def leaders(self, rng: Rng, objectives: Matrix, count: int) -> Indices:
        """A cell with probability in proportion to exp(-pressure x members), and then any of its members."""
        cells, members = self.cells(objectives)
        return roulette(rng, (np.exp(self.leader_pressure * (members.min() - members)) / members)[cells], count)

    def trimmed(self, rng: Rng, archive: Solutions, capacity: int) -> Solutions:
        if archive.size <= capacity:
            return archive
        cells, members = self.cells(archive.objectives)
        ends = _ends(archive.objectives, capacity)
        removable = np.flatnonzero(~ends)
        removable = removable[np.argsort(cells[removable], kind="stable")]
        starts = cells[removable].searchsorted(np.arange(len(members) + 1))
        chances = np.exp(-self.deletion_pressure * np.arange(members.max() + 1))
        kept = np.ones(archive.size, np.bool_)
        _delete_from_cells(rng, removable, starts, members, chances, archive.size - capacity, kept)
        return archive.take(np.flatnonzero(kept))


@kernel
def _delete_from_cells(
    rng: Rng, removable: Indices, starts: Indices, members: Indices, chances: Vector, excess: int, kept: Flags
) -> None:
    """Remove `excess` members, each from a cell drawn by roulette.

    `chances[k]` weighs a cell with k fewer members than the fullest, which keeps the exponentials finite.
    O(excess x cells).
    """
    left, edges = np.empty(len(members), np.int64), np.empty(len(members))
    for cell in range(len(members)):
        left[cell] = starts[cell + 1] - starts[cell]
    for _ in range(excess):
        fullest, total = 0, 0.0
        for cell in range(len(members)):
            fullest = max(fullest, members[cell] if left[cell] else 0)
        for cell in range(len(members)):
            total += chances[fullest - members[cell]] if left[cell] else 0.0
            edges[cell] = total
        cell, draw = 0, uniform(rng) * total
        while edges[cell] <= draw:
            cell += 1
        place = starts[cell] + below(rng, left[cell])
        kept[removable[place]] = False
        left[cell] -= 1
        members[cell] -= 1
        removable[place] = removable[starts[cell] + left[cell]]
