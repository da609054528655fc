"""Deb, Pratap, Agarwal, Meyarivan (2002): A fast and elitist multiobjective genetic algorithm."""

from typing import Any

from paretod_engine.algorithms.base import Algorithm
from paretod_engine.algorithms.genetic import Breeder, GeneticSettings
from paretod_engine.algorithms.nsga2_burst import evolve
from paretod_engine.arrays import Matrix
from paretod_engine.ranking.crowding import crowded_merge
from paretod_engine.runtime.jit import is_compiled
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

# In additions. A burst takes about a millisecond, so that slices and time limits end on time.
_WORK_IN_A_BURST, _WORK_PER_MEMBER, _WORK_PER_GENE = 1e7, 1000, 40


class Nsga2(Algorithm[GeneticSettings]):
    """Genetic algorithm that keeps the best fronts, and in the last the least crowded."""

    name = "nsga2"
    settings_type = GeneticSettings

    def prepare(self) -> None:
        self._breed = Breeder(self.problem, self.settings)
        self._program = self.problem.kernel_program(self.size) if len(self.problem.objectives) <= 2 else None
        if self._program:
            self.generation_work = self.size * (self.problem.work + _WORK_PER_MEMBER + _WORK_PER_GENE * self.space.size)

    def propose(self, state: State) -> Matrix:
        return self._breed(state.rng, state.population.genes, state.memory["fitness"])

    def absorb(self, state: State, batch: Solutions) -> None:
        state.population, state.memory["fitness"] = crowded_merge(state.population, batch, self.size)

    def burst(self, state: State, most: int) -> int:
        count = min(most, int(_WORK_IN_A_BURST // self.generation_work))
        if self._program is None or not count or not is_compiled(evolve):
            return 0
        arguments: tuple[Any, ...] = *state.population, state.memory["fitness"], *self._breed.terms, *self._program
        genes, objectives, violations, state.memory["fitness"], done, failures = evolve(state.rng, count, *arguments)
        state.population = Solutions(genes, objectives, violations)
        state.generation += done
        state.evaluations += done * self.size
        state.failed_evaluations += failures
        return done
