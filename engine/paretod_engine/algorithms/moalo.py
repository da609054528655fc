"""Mirjalili, Jangir, Saremi (2017): Multi-objective ant lion optimizer."""

import numpy as np

from paretod_engine.algorithms.swarm import ArchiveSettings, Swarm
from paretod_engine.arrays import Matrix, Rng
from paretod_engine.ranking.archives import roulette
from paretod_engine.runtime.jit import kernel
from paretod_engine.runtime.rng import below, bits
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

# Past each of these shares of the run, the traps shrink ten times faster.
_STAGES = (0.1, 0.5, 0.75, 0.9, 0.95)
# Scaled to its own range, a long walk is distributed like one of 64 steps. Each generation draws a pool of those.
_STEPS, _WALKS = 64, 256


def shrink_ratio(time: float) -> float:
    stage = sum(time > start for start in _STAGES)
    return 1 + 10.0 ** (stage + 1) * time if stage else 1.0


class Moalo(Swarm[ArchiveSettings]):
    """Ants walk at random in shrinking traps around two antlions from the archive."""

    name = "moalo"
    settings_type = ArchiveSettings

    def move(self, state: State, positions: Matrix, archive: Solutions) -> Matrix:
        elite = self.sparse_picks(state.rng, archive, 1)
        antlions = self.positions_of(archive, roulette(state.rng, np.ones(archive.size), self.size))
        offsets = mean_of_two_walks(state.rng, self.size, self.space.size, state.progress)
        return (elite + antlions) / 2 + offsets / shrink_ratio(state.progress)


@kernel
def mean_of_two_walks(rng: Rng, rows: int, columns: int, time: float) -> Matrix:
    """Where random walks stand at this share of their length, each scaled so that its range is -1/2 to 1/2.

    O(n d), from a fixed pool of walks.
    """
    pool, now = np.empty(_WALKS), max(1, int(time * _STEPS))
    for walk in range(_WALKS):
        coins = np.int64(bits(rng))
        height = lowest = highest = present = 0
        for step in range(_STEPS):
            height += 2 * ((coins >> step) & 1) - 1  # type: ignore[assignment]
            lowest, highest = min(lowest, height), max(highest, height)
            present = height if step < now else present
        pool[walk] = (present - lowest) / (highest - lowest) - 0.5
    offsets = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            pair = below(rng, _WALKS * _WALKS)
            offsets[row, column] = 0.5 * (pool[pair // _WALKS] + pool[pair % _WALKS])
    return offsets
