"""What the swarm algorithms share: an archive of leaders, and movement in the unit cube.

Moving there makes results independent of units, and serves every variable type: whole numbers own equal shares of
the unit interval, and a permutation is the order of its random keys.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import TypeVar

from paretod_engine.algorithms.base import Algorithm, Settings, setting
from paretod_engine.arrays import Indices, Matrix, Rng
from paretod_engine.ranking.archives import crowding_counts, merged, roulette, trimmed_by_counts
from paretod_engine.ranking.crowding import crowded_survivors
from paretod_engine.runtime.jit import helper
from paretod_engine.runtime.rng import below, normal, uniform
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

_MANTEGNA_SIGMA = 0.696575


@dataclass(frozen=True)
class ArchiveSettings(Settings):
    archive_size: int | None = setting(None, 1, 100_000, "Capacity of the archive; default front_size")


SwarmSettings = TypeVar("SwarmSettings", bound=ArchiveSettings)


class Swarm(Algorithm[SwarmSettings]):
    """By default every move is accepted, and the archive is Mirjalili's, with its crowding counts."""

    @abstractmethod
    def move(self, state: State, positions: Matrix, archive: Solutions) -> Matrix:
        """New points of the unit cube. They are clamped to it afterwards."""

    def settle(self, state: State, batch: Solutions) -> None:
        state.population = batch

    def trimmed(self, rng: Rng, archive: Solutions, capacity: int) -> Solutions:
        return trimmed_by_counts(rng, archive, capacity)

    def start(self, state: State, batch: Solutions) -> None:
        self._archive(state, state.population, batch)
        state.population = batch.take(crowded_survivors(batch.objectives, batch.violations, self.size)[0])

    def propose(self, state: State) -> Matrix:
        moved = self.move(state, self.space.to_unit(state.population.genes), self.findings(state))
        return self.space.from_unit(moved.clip(0, 1))

    def absorb(self, state: State, batch: Solutions) -> None:
        self._archive(state, self.findings(state), batch)
        self.settle(state, batch)

    def findings(self, state: State) -> Solutions:
        return state.memory.solutions("archive")

    def positions_of(self, archive: Solutions, members: Indices) -> Matrix:
        return self.space.to_unit(archive.genes.take(members, 0))

    def sparse_picks(self, rng: Rng, archive: Solutions, count: int) -> Matrix:
        return self.positions_of(archive, roulette(rng, 1 / crowding_counts(archive.objectives), count))

    def _archive(self, state: State, archive: Solutions, batch: Solutions) -> None:
        capacity = self.settings.archive_size or self.front_size
        state.memory.keep("archive", self.trimmed(state.rng, merged(archive, batch), capacity))


@helper
def levy(rng: Rng) -> float:
    """A Levy step of exponent 1.5, by Mantegna's method."""
    return _MANTEGNA_SIGMA * normal(rng) * math.exp(-2.0 / 3.0 * math.log(abs(normal(rng)) + 1e-300))


@helper
def redraw_one(rng: Rng, points: Matrix, row: int, reach: float) -> None:
    """Redraw one coordinate uniformly within `reach` of its value, and within the cube."""
    column = below(rng, points.shape[1])
    centre = min(max(points[row, column], 0.0), 1.0)
    low, high = max(centre - reach, 0.0), min(centre + reach, 1.0)
    points[row, column] = low + (high - low) * uniform(rng)
