"""Dhodiya, Tailor (2016): a genetic algorithm for the product of exponential memberships under aspiration levels."""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.base import Algorithm, Compromise, setting
from paretod_engine.algorithms.genetic import Breeder, GeneticSettings
from paretod_engine.algorithms.memberships import FuzzyGoals, GoalSettings, given_extremes
from paretod_engine.arrays import Floats, Indices, Matrix, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.linear.model import LinearModel
from paretod_engine.ranking.crowding import crowded_survivors
from paretod_engine.ranking.scaling import unit_scaled
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

_PLACE = "algorithm.hybrid_ga"
# Where best values must be estimated, this share of the run spreads out along the front to find them.
_SURVEY = 0.3
# For each solve, in the meter's seconds.
_EFFORT = 1.0
# Breeding leaves dust in a plan, so it must gain this share of the product to replace the solver's.
_LEAST_GAIN = 1e-6
_MOST_LINEAR_TERMS, _MOST_STARTS = 1_000_000, 4
_ROUNDING = 1e-9


@dataclass(frozen=True)
class HybridSettings(GoalSettings, GeneticSettings):
    aspiration: Floats | None = setting(None, 0, 1, "The least membership that each objective must reach; default 0")
    shape: Floats | None = setting(None, -100, 100, "Each membership's bend: below 0 is lenient; default 0, linear")


class HybridGa(Algorithm[HybridSettings]):
    """Genetic algorithm for the one solution with the greatest product of memberships that meets the aspirations."""

    name = "hybrid_ga"
    settings_type = HybridSettings

    def prepare(self) -> None:
        self._breed = Breeder(self.problem, self.settings)
        self._given = given_extremes(self.problem, self.settings, _PLACE)
        self._aspiration, self._shapes = self._for_each_objective("aspiration"), self._for_each_objective("shape")

    def _for_each_objective(self, name: str) -> Vector:
        values, count = getattr(self.settings, name), len(self.problem.objectives)
        if values is not None and values.ndim and values.size != count:
            raise InvalidInput(f"{_PLACE}.{name}", f"needs {count} numbers, one for each objective, got {values.size}")
        return np.full(count, 0.0 if values is None else values.ravel())

    def first_candidates(self, state: State, count: int) -> Matrix:
        candidates = super().first_candidates(state, count)
        state.memory["extremes"], state.memory["estimated"] = self._given.copy(), np.isnan(self._given)
        model = self.problem.linearised()
        if model is None or len(model.rows.columns) > _MOST_LINEAR_TERMS:
            return candidates
        starts = self._solver_starts(state, model)
        return np.concatenate([*starts, candidates[len(starts) :]])

    def _solver_starts(self, state: State, model: LinearModel) -> list[Matrix]:
        from paretod_engine.algorithms.ascent import ascend
        from paretod_engine.algorithms.goal_solver import GoalSolver

        solver = GoalSolver(self.problem, model, state, _EFFORT)
        if (extremes := solver.extremes(self._given)) is None:
            return []
        state.memory["extremes"], state.memory["estimated"] = extremes.values, ~extremes.settled
        path = ascend(solver, self._goals(state), self._aspiration, can_mix=not model.whole.any())
        for plan in path[-1:]:
            state.memory.keep("hybrid.plan", Solutions(solver.genes(plan.values), plan.objectives[None], np.zeros(1)))
        return [solver.genes(point.values) for point in path[::-1][:_MOST_STARTS]]

    def propose(self, state: State) -> Matrix:
        return self._breed(state.rng, state.population.genes, state.memory["fitness"])

    def absorb(self, state: State, batch: Solutions) -> None:
        memory, (objectives, violations) = state.memory, state.population.joint_scores(batch)
        if len(feasible := batch.objectives[batch.violations == 0]):
            best, worst = memory["extremes"]
            seen = np.fmin(best, feasible.min(axis=0)), np.fmax(worst, feasible.max(axis=0))
            memory["extremes"] = np.where(memory["estimated"], seen, memory["extremes"])
        if memory["estimated"][0].any() and state.progress < _SURVEY:
            survivors, memory["fitness"] = crowded_survivors(objectives, violations, self.size)
        else:
            survivors = self._ranked(state, objectives, violations)[: self.size]
            memory["fitness"] = np.arange(float(self.size))
        state.population = state.population.take_joint(batch, survivors)

    def findings(self, state: State) -> Solutions:
        best = state.population.take(self._ranked(state, state.population.objectives, state.population.violations)[:1])
        if "hybrid.plan.genes" not in state.memory:
            return best
        plan, goals = state.memory.solutions("hybrid.plan"), self._goals(state)
        both = plan.join(best)
        shortfalls, products = self._shortfalls(goals.memberships(both.objectives)), goals.product(both.objectives)
        is_as_good = shortfalls[0] <= shortfalls[1] and products[0] * (1 + _LEAST_GAIN) > products[1]
        return plan if is_as_good or self._ranked(state, both.objectives, both.violations)[0] == 0 else best

    def compromise(self, state: State) -> Compromise | None:
        goals, best, signs = self._goals(state), self.findings(state), self.problem.signs
        if best.violations[0] > 0:
            return None
        memberships = goals.memberships(best.objectives)[0]
        met = bool((memberships >= self._aspiration - _ROUNDING).all())
        estimated = bool(state.memory["estimated"].any())
        score = float(memberships.prod())
        return Compromise(memberships, goals.best * signs, goals.worst * signs, score, self._aspiration, met, estimated)

    def _shortfalls(self, memberships: Matrix) -> Vector:
        shortfalls: Vector = np.maximum(self._aspiration - _ROUNDING - memberships, 0).sum(axis=1)
        return shortfalls

    def _goals(self, state: State) -> FuzzyGoals:
        return FuzzyGoals(state.memory["extremes"][0], state.memory["extremes"][1], self._shapes)

    def _ranked(self, state: State, objectives: Matrix, violations: Vector) -> Indices:
        """Feasible first, then nearest to the aspirations, then by the product. The objectives' sum breaks ties."""
        memberships = self._goals(state).memberships(objectives)
        shortfalls = self._shortfalls(memberships)
        return np.lexsort((unit_scaled(objectives).sum(axis=1), -memberships.prod(axis=1), shortfalls, violations))
