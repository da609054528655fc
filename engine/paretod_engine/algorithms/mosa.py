"""Multi-objective simulated annealing, as in Figure 4 of Hajipour, Mehdizadeh, Tavakkoli-Moghaddam (2014)."""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.base import Algorithm, setting
from paretod_engine.algorithms.genetic import MutationSettings, Mutator
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.ranking.crowding import crowded_merge
from paretod_engine.ranking.pairwise import LOSES, compare_pairs
from paretod_engine.ranking.scaling import unit_scaled
from paretod_engine.runtime.rng import exponentials
from paretod_engine.solutions import Solutions
from paretod_engine.state import State


@dataclass(frozen=True)
class MosaSettings(MutationSettings):
    temperature: float = setting(500.0, 0, 1e9, "T0, the initial temperature")
    cooling: float = setting(0.99, 0, 1, "Beta: each generation multiplies the temperature by this")


class Mosa(Algorithm[MosaSettings]):
    """Each member's neighbour is admitted by the Metropolis rule, and rank and crowding then keep the best."""

    name = "mosa"
    settings_type = MosaSettings

    def prepare(self) -> None:
        self._perturb = Mutator(self.problem, self.settings)

    def start(self, state: State, batch: Solutions) -> None:
        self._keep_best(state, batch)

    def propose(self, state: State) -> Matrix:
        return self._perturb(state.rng, state.population.genes.copy())

    def absorb(self, state: State, batch: Solutions) -> None:
        temperature = self.settings.temperature * self.settings.cooling**state.generation
        # A uniform draw is below exp(-worsening / T) just when the worsening is below this.
        tolerated = temperature * exponentials(state.rng, self.size)
        admitted = (compare_pairs(batch, state.population) != LOSES) | (worsening(state.population, batch) < tolerated)
        self._keep_best(state, batch.take(np.flatnonzero(admitted)))

    def _keep_best(self, state: State, newcomers: Solutions) -> None:
        state.population = crowded_merge(state.population, newcomers, self.size)[0]


def worsening(members: Solutions, neighbours: Solutions) -> Vector:
    """By how much each neighbour is worse, summed over the normalised objectives and the violation."""
    costs = unit_scaled(np.column_stack(members.joint_scores(neighbours)))
    amounts: Vector = np.maximum(costs[members.size :] - costs[: members.size], 0).sum(axis=1)
    return amounts
