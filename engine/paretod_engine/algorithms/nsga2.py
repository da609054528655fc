"""Deb, Pratap, Agarwal, Meyarivan (2002): A fast and elitist multiobjective genetic algorithm."""

from paretod_engine.algorithms.base import Algorithm
from paretod_engine.algorithms.genetic import Breeder, GeneticSettings
from paretod_engine.arrays import Matrix
from paretod_engine.operators.selection import tournament
from paretod_engine.ranking.crowding import crowded_survivors
from paretod_engine.solutions import Solutions
from paretod_engine.state import State


class Nsga2(Algorithm[GeneticSettings]):
    """Genetic algorithm that keeps the best fronts, and in the last the least crowded."""

    name = "nsga2"
    settings_type = GeneticSettings

    def prepare(self) -> None:
        self._breed = Breeder(self.problem, self.settings)

    def propose(self, state: State) -> Matrix:
        parents = tournament(state.rng, state.memory["fitness"], self.size)
        return self._breed(state.rng, state.population.genes, parents)

    def absorb(self, state: State, batch: Solutions) -> None:
        survivors, state.memory["fitness"] = crowded_survivors(*state.population.joint_scores(batch), self.size)
        state.population = state.population.take_joint(batch, survivors)
