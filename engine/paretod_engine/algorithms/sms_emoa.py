"""Beume, Naujoks, Emmerich (2007): SMS-EMOA, multiobjective selection based on dominated hypervolume."""

import numpy as np

from paretod_engine.algorithms.base import Algorithm
from paretod_engine.algorithms.genetic import Breeder, GeneticSettings
from paretod_engine.arrays import Matrix
from paretod_engine.ranking.contributions import greatest_contributors
from paretod_engine.ranking.dominance import sort_into_fronts
from paretod_engine.ranking.scaling import unit_scaled
from paretod_engine.solutions import Solutions
from paretod_engine.state import State


class SmsEmoa(Algorithm[GeneticSettings]):
    """Genetic algorithm that keeps the best fronts, and drops from the last whatever adds the least hypervolume."""

    name = "sms_emoa"
    settings_type = GeneticSettings

    def prepare(self) -> None:
        self._breed = Breeder(self.problem, self.settings)

    def propose(self, state: State) -> Matrix:
        return self._breed(state.rng, state.population.genes, state.memory["ranks"])

    def absorb(self, state: State, batch: Solutions) -> None:
        objectives, violations = state.population.joint_scores(batch)
        rows, starts = sort_into_fronts(objectives, violations)
        fronts = starts.searchsorted(self.size)
        settled, last = rows[: starts[fronts - 1]], rows[starts[fronts - 1] : starts[fronts]]
        if len(settled) + len(last) > self.size:
            last = last[greatest_contributors(unit_scaled(objectives.take(last, 0)), self.size - len(settled))]
        state.population = state.population.take_joint(batch, np.concatenate((settled, last)))
        state.memory["ranks"] = starts.searchsorted(np.arange(self.size), "right").astype(np.float64)
