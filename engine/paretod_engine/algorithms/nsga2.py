"""Deb, Pratap, Agarwal, Meyarivan (2002): A fast and elitist multiobjective genetic algorithm."""

from paretod_engine.algorithms.base import Algorithm
from paretod_engine.algorithms.genetic import Breeder, GeneticSettings
from paretod_engine.arrays import Matrix
from paretod_engine.ranking.crowding import crowded_merge
from paretod_engine.solutions import Solutions
from paretod_engine.state import State


class Nsga2(Algorithm[GeneticSettings]):
    """Genetic algorithm that keeps the best fronts, and in the last the least crowded."""

    name = "nsga2"
    settings_type = GeneticSettings

    def prepare(self) -> None:
        self._breed = Breeder(self.problem, self.settings)

    def propose(self, state: State) -> Matrix:
        return self._breed(state.rng, state.population.genes, state.memory["fitness"])

    def absorb(self, state: State, batch: Solutions) -> None:
        state.population, state.memory["fitness"] = crowded_merge(state.population, batch, self.size)
