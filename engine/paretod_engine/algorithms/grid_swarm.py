"""Swarms whose archive is a grid, and whose mutation fades."""

from dataclasses import dataclass
from typing import TypeVar

from paretod_engine.algorithms.base import setting
from paretod_engine.algorithms.swarm import ArchiveSettings, Swarm
from paretod_engine.arrays import Indices, Rng
from paretod_engine.ranking.archives import Grid
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

DIVISIONS = (1, 1000, "Cells of the archive's grid along each objective")
INFLATION = (0, 10, "Alpha: how far the grid reaches beyond the archive, as a share of its range")
LEADER_PRESSURE = (0, 100, "Beta: how strongly leaders come from sparse cells")
MUTATION_FADE = (0, 1000, "Mutation's chance and reach are (1 - progress) to this power")


@dataclass(frozen=True)
class GridSettings(ArchiveSettings):
    divisions: int = setting(10, *DIVISIONS)
    inflation: float = setting(0.1, *INFLATION)
    leader_pressure: float = setting(4.0, *LEADER_PRESSURE)
    deletion_pressure: float = setting(2.0, 0, 100, "Gamma: how strongly deletions fall on crowded cells")
    mutation_fade: float = setting(10.0, *MUTATION_FADE)


OwnGridSettings = TypeVar("OwnGridSettings", bound=GridSettings)


class GridSwarm(Swarm[OwnGridSettings]):
    def prepare(self) -> None:
        settings = self.settings
        self._grid = Grid(settings.divisions, settings.inflation, settings.leader_pressure, settings.deletion_pressure)

    def trimmed(self, rng: Rng, archive: Solutions, capacity: int) -> Solutions:
        return self._grid.trimmed(rng, archive, capacity)

    def leaders(self, state: State, archive: Solutions) -> Indices:
        return self._grid.leaders(state.rng, archive.objectives, self.size)

    def mutation_strength(self, state: State) -> float:
        return float((1 - state.progress) ** self.settings.mutation_fade)
