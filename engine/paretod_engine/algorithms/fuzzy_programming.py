"""Zimmermann (1978): Fuzzy programming and linear programming with several objective functions."""

import numpy as np

from paretod_engine.algorithms.base import Algorithm, Compromise
from paretod_engine.algorithms.memberships import Goals, GoalSettings, given_extremes, linear_extremes
from paretod_engine.arrays import Matrix
from paretod_engine.errors import InvalidInput
from paretod_engine.linear.solver import LinearSolver
from paretod_engine.solutions import Solutions
from paretod_engine.state import Conclusion, State


class FuzzyProgramming(Algorithm[GoalSettings]):
    """For linear problems: the one Pareto-optimal solution whose least linear membership is greatest."""

    name = "fuzzy_programming"
    settings_type = GoalSettings
    minimum_population = 1
    exact = True

    def prepare(self) -> None:
        if (model := self.problem.linear_model()) is None:
            raise InvalidInput(
                "algorithm.fuzzy_programming",
                "this problem is not linear: it takes transportation, or formulas that are linear in real, integer "
                "and binary variables; hybrid_ga takes any problem",
            )
        self._model = model
        self._given = given_extremes(self.problem, self.settings, "algorithm.fuzzy_programming")

    def first_candidates(self, state: State, count: int) -> Matrix:
        extremes = linear_extremes(self._model, self._given)
        if extremes is not None:
            goals, solver = (
                Goals(extremes[0], extremes[1], np.zeros(len(extremes[0]))),
                LinearSolver(self._model, False),
            )
            for values in solver.nearest_to(goals.best[None], goals.spans, augmentation=0.0):
                state.memory["extremes"] = extremes
                # The least membership is now fixed, but other objectives may still have something to gain.
                return self.space.encode(solver.improved(values, 1 / goals.spans, np.isfinite(goals.spans))[None])
        return self.problem.sample(state.rng, max(count, 1))

    def propose(self, state: State) -> Matrix:
        raise AssertionError("the first generation solves the problem")

    def absorb(self, state: State, batch: Solutions) -> None:
        solved = "extremes" in state.memory and batch.violations[-1] < np.inf
        state.population = batch.take(np.array([batch.size - 1])) if solved else batch
        state.conclusion = Conclusion.SOLVED

    def compromise(self, state: State) -> Compromise | None:
        if "extremes" not in state.memory or state.population.size > 1:
            return None
        (best, worst), none, signs = state.memory["extremes"], np.zeros(len(self.problem.signs)), self.problem.signs
        memberships = Goals(best, worst, none).memberships(state.population.objectives)[0]
        return Compromise(memberships, best * signs, worst * signs, float(memberships.min()), none, True, False)
