"""Hajipour, Mehdizadeh, Tavakkoli-Moghaddam (2014): Multi-objective vibration damping optimization."""

import math
from dataclasses import dataclass

from paretod_engine.algorithms.base import Algorithm, setting
from paretod_engine.algorithms.genetic import MutationSettings, Mutator
from paretod_engine.arrays import Matrix
from paretod_engine.operators.selection import tournament
from paretod_engine.ranking.crowding import crowded_merge
from paretod_engine.ranking.pairwise import LOSES, compare_pairs, replaced_where
from paretod_engine.runtime.rng import uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.state import State


@dataclass(frozen=True)
class MovdoSettings(MutationSettings):
    amplitude: float = setting(6.0, 0, 1e6, "A0, the initial amplitude")
    damping: float = setting(0.05, 0, 100, "Gamma: the amplitude after t moves is A0 exp(-gamma t / 2)")
    sigma: float = setting(1.5, 1e-6, 1e6, "Scale of the Rayleigh distribution by which a worse move is accepted")
    walk_length: int = setting(40, 1, 1e6, "L, the moves before the walkers restart from the population")


class Movdo(Algorithm[MovdoSettings]):
    """Walkers accept worse neighbours while a damped vibration lasts; rank and crowding keep the best they visit."""

    name = "movdo"
    settings_type = MovdoSettings
    populations_kept = 2

    def prepare(self) -> None:
        self._perturb = Mutator(self.problem, self.settings)

    def acceptance(self, moves: int) -> float:
        amplitude = self.settings.amplitude * math.exp(-self.settings.damping * moves / 2)
        return 1 - math.exp(-(amplitude**2) / (2 * self.settings.sigma**2))

    def propose(self, state: State) -> Matrix:
        return self._perturb(state.rng, state.memory.solutions("walkers").genes.copy())

    def absorb(self, state: State, batch: Solutions) -> None:
        moves = state.generation + 1
        state.population, fitness = crowded_merge(state.population, batch, self.size)
        if moves % self.settings.walk_length == 0:
            walkers = state.population.take(tournament(state.rng, fitness, self.size))
        else:
            walkers = state.memory.solutions("walkers")
            lucky = uniforms(state.rng, 1, self.size)[0] < self.acceptance(moves)
            walkers = replaced_where(walkers, batch, (compare_pairs(batch, walkers) != LOSES) | lucky)
        state.memory.keep("walkers", walkers)
