"""Kukkonen, Lampinen (2005): GDE3, the third evolution step of generalized differential evolution."""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.base import Algorithm, Settings, setting
from paretod_engine.arrays import Matrix
from paretod_engine.operators.differential import make_trials, random_donors
from paretod_engine.ranking.pairwise import EQUAL, TRADES, WINS, compare_pairs
from paretod_engine.ranking.pruning import pruned_survivors
from paretod_engine.solutions import Solutions
from paretod_engine.state import State


@dataclass(frozen=True)
class Gde3Settings(Settings):
    f: float = setting(0.5, 0, 2, "F, the weight of the difference vector")
    cr: float | None = setting(
        None, 0, 1, "CR, the chance of a mutant's variable; default 0.3, or 0.9 for one objective"
    )


class Gde3(Algorithm[Gde3Settings]):
    """Differential evolution with dominance and crowding; plain DE/rand/1/bin on one objective."""

    name = "gde3"
    settings_type = Gde3Settings
    minimum_population = 4

    def prepare(self) -> None:
        default_rate = 0.9 if len(self.problem.objectives) == 1 else 0.3
        self._rate = default_rate if self.settings.cr is None else self.settings.cr

    def start(self, state: State, batch: Solutions) -> None:
        state.population = batch.take(pruned_survivors(batch.objectives, batch.violations, self.size))

    def propose(self, state: State) -> Matrix:
        donors = random_donors(state.rng, self.size)
        return make_trials(state.rng, self.space.layout, state.population.genes, donors, self.settings.f, self._rate)

    def absorb(self, state: State, batch: Solutions) -> None:
        outcomes = compare_pairs(batch, state.population)
        # The trial takes its target's place unless it is worse somewhere. If each is better somewhere, both go on.
        rows = np.arange(self.size) + self.size * ((outcomes == WINS) | (outcomes == EQUAL))
        rows = np.concatenate((rows, self.size + np.flatnonzero(outcomes == TRADES)))
        if len(rows) > self.size:
            objectives, violations = state.population.joint_scores(batch)
            rows = rows[pruned_survivors(objectives.take(rows, 0), violations.take(rows), self.size)]
        state.population = state.population.take_joint(batch, rows)
