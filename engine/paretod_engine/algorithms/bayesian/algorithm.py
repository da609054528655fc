"""`bayesian` as an algorithm. Its population is every trial so far."""

import numpy as np

from paretod_engine.algorithms.base import DEFAULT_POPULATION, Algorithm, Settings
from paretod_engine.algorithms.bayesian.proposals import Proposer, design_size, usual_batch
from paretod_engine.arrays import Matrix
from paretod_engine.problem import Problem
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.trials import Trials
from paretod_engine.verdict import Verdict


class Bayesian(Algorithm[Settings]):
    """For dear functions: Gaussian processes pick the point with the greatest expected hypervolume improvement."""

    name = "bayesian"
    settings_type = Settings
    least_front_size = DEFAULT_POPULATION

    @classmethod
    def default_size(cls, problem: Problem, settings: Settings) -> int:
        """The population is the number of points that fill the space at the start."""
        return design_size(problem)

    def first_candidates(self, state: State, count: int) -> Matrix:
        return self._next(state, count)

    def propose(self, state: State) -> Matrix:
        proposed = self._next(state, usual_batch(state.population.size))
        return proposed if len(proposed) else self.problem.sample(state.rng, 1)

    def absorb(self, state: State, batch: Solutions) -> None:
        state.population = state.population.join(batch)

    def verdict(self, state: State, front: Solutions) -> Verdict:
        return Verdict("bayesian search with Gaussian processes")

    def _next(self, state: State, count: int) -> Matrix:
        genes, objectives, violations = state.population
        known = violations[np.isfinite(violations)]
        # Only the total violation is known, which is 0 throughout the feasible region. A model needs a slope there.
        inside = -np.median(known[known > 0]) if known.any() else 0.0
        constraints = np.where(violations == 0, inside, violations)[:, None] if known.any() else genes[:, :0]
        seed = int(state.memory.setdefault("seed", state.rng[:1].copy())[0])
        proposer = Proposer(self.problem, seed, Trials(genes, objectives, constraints), genes[:0], None)
        return proposer.propose(count, self.size, genes[:0])
