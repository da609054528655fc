"""Deb, Jain (2014): An evolutionary many-objective optimization algorithm using reference-point-based sorting."""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.base import DEFAULT_POPULATION, Algorithm, setting
from paretod_engine.algorithms.genetic import Breeder, GeneticSettings
from paretod_engine.arrays import Matrix
from paretod_engine.errors import InvalidInput
from paretod_engine.problem import Problem
from paretod_engine.ranking.directions import at_most, lattice, lattice_size
from paretod_engine.ranking.niching import new_frame, niched_survivors
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

# More directions than members is allowed, as the transportation paper runs it, but not without bound.
_MOST_DIRECTIONS_PER_MEMBER = 20


@dataclass(frozen=True)
class Nsga3Settings(GeneticSettings):
    crossover_probability: float = setting(1.0, 0, 1, "Chance that a pair of parents is crossed")
    crossover_eta: float = setting(30.0, 0, 1000, "Distribution index of crossover; larger stays nearer the parents")
    divisions: int | None = setting(None, 1, 100_000, "Divisions of each axis; default: what the population can fill")


class Nsga3(Algorithm[Nsga3Settings]):
    """Genetic algorithm that spreads the best fronts along reference directions; for three or more objectives."""

    name = "nsga3"
    settings_type = Nsga3Settings

    @classmethod
    def default_size(cls, problem: Problem, settings: Nsga3Settings) -> int:
        if settings.divisions is None or len(problem.objectives) == 1:
            return DEFAULT_POPULATION
        return -(-lattice_size(len(problem.objectives), settings.divisions) // 4) * 4

    def prepare(self) -> None:
        self._breed = Breeder(self.problem, self.settings)
        objectives, divisions = len(self.problem.objectives), self.settings.divisions
        if divisions and (count := lattice_size(objectives, divisions)) > _MOST_DIRECTIONS_PER_MEMBER * self.size:
            reason = f"{divisions} gives {count:,} directions, far too many for a population of {self.size}"
            raise InvalidInput("algorithm.nsga3.divisions", reason)
        points = lattice(objectives, divisions) if divisions else at_most(objectives, self.size)
        self._directions = points / np.linalg.norm(points, axis=1, keepdims=True)

    def start(self, state: State, batch: Solutions) -> None:
        state.memory["frame"] = new_frame(len(self.problem.objectives))
        self.absorb(state, batch)

    def propose(self, state: State) -> Matrix:
        # Among feasible members this is a random choice, as the paper has it.
        return self._breed(state.rng, state.population.genes, state.population.violations)

    def absorb(self, state: State, batch: Solutions) -> None:
        scores = state.population.joint_scores(batch)
        survivors = niched_survivors(state.rng, *scores, self.size, self._directions, state.memory["frame"])
        state.population = state.population.take_joint(batch, survivors)
