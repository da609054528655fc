"""Dhodiya, Tailor (2016): a genetic algorithm for the product of exponential memberships under aspiration levels."""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.base import Algorithm, Compromise, setting
from paretod_engine.algorithms.genetic import Breeder, GeneticSettings
from paretod_engine.algorithms.memberships import Goals, GoalSettings, given_extremes, linear_extremes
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
_ASCENT_STEPS = 40
_MOST_LINEAR_TERMS = 1_000_000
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
        model = self.problem.linear_model(_MOST_LINEAR_TERMS)
        extremes = None if model is None else linear_extremes(model, self._given)
        state.memory["extremes"] = self._given.copy() if extremes is None else extremes
        state.memory["estimated"] = np.isnan(state.memory["extremes"])
        if model is not None and extremes is not None:
            starts = self.space.encode(self._ascend(model, self._goals(state)))[::-1]
            candidates = np.concatenate([starts, candidates[len(starts) :]])
        return candidates

    def _ascend(self, model: LinearModel, goals: Goals) -> Matrix:
        """Frank-Wolfe steps up the product, from a solution that meets the aspirations if any does."""
        from paretod_engine.linear.solver import LinearSolver

        solver, levels = LinearSolver(model, relaxed=False), goals.levels(self._aspiration)
        targets = np.minimum(levels, goals.worst)
        path = solver.nearest_to(np.array([goals.best, targets]), goals.spans, augmentation=0.0)
        shares = np.array([1.0]) if model.whole.any() else np.linspace(0, 1, 201)[1:] ** 2
        for _ in range((_ASCENT_STEPS // 10 if model.whole.any() else _ASCENT_STEPS) if path else 0):
            here, steps = model.objectives(path[-1]), 1e-6 * np.diag(goals.worst - goals.best)
            slopes = self._score(goals, here[None]) - self._score(goals, here + steps)
            corner = solver.minimise_within(np.maximum(slopes, 1e-300) / goals.spans, levels)
            if corner is None:
                break
            scores = self._score(goals, here + shares[:, None] * (model.objectives(corner) - here))
            if scores.max() <= self._score(goals, here[None])[0]:
                break
            path.append(path[-1] + shares[scores.argmax()] * (corner - path[-1]))
        return np.array(path[-4:]).reshape(-1, self.space.size).clip(*model.bounds)

    def propose(self, state: State) -> Matrix:
        return self._breed(state.rng, state.population.genes, state.memory["fitness"])

    def absorb(self, state: State, batch: Solutions) -> None:
        memory, (objectives, violations) = state.memory, state.population.joint_scores(batch)
        if len(feasible := batch.objectives[batch.violations == 0]):
            seen = (
                np.fmin(memory["extremes"][0], feasible.min(axis=0)),
                np.fmax(memory["extremes"][1], feasible.max(axis=0)),
            )
            memory["extremes"] = np.where(memory["estimated"], seen, memory["extremes"])
        if memory["estimated"][0].any() and state.progress < _SURVEY:
            survivors, memory["fitness"] = crowded_survivors(objectives, violations, self.size)
        else:
            survivors, memory["fitness"] = (
                self._ranked(state, objectives, violations)[: self.size],
                np.arange(float(self.size)),
            )
        state.population = state.population.take_joint(batch, survivors)

    def findings(self, state: State) -> Solutions:
        return state.population.take(self._ranked(state, *state.population[1:])[:1])

    def compromise(self, state: State) -> Compromise | None:
        goals, best, signs = self._goals(state), self.findings(state), self.problem.signs
        if best.violations[0] > 0:
            return None
        memberships = goals.memberships(best.objectives)[0]
        met, estimated = (
            bool((memberships >= self._aspiration - _ROUNDING).all()),
            bool(state.memory["estimated"].any()),
        )
        score = float(memberships.prod())
        return Compromise(memberships, goals.best * signs, goals.worst * signs, score, self._aspiration, met, estimated)

    def _goals(self, state: State) -> Goals:
        return Goals(state.memory["extremes"][0], state.memory["extremes"][1], self._shapes)

    @staticmethod
    def _score(goals: Goals, objectives: Matrix) -> Vector:
        product: Vector = goals.memberships(objectives).prod(axis=1)
        return product

    def _ranked(self, state: State, objectives: Matrix, violations: Vector) -> Indices:
        """Feasible first, then nearest to the aspirations, then by the product. The objectives' sum breaks ties."""
        memberships = self._goals(state).memberships(objectives)
        shortfalls = np.maximum(self._aspiration - _ROUNDING - memberships, 0).sum(axis=1)
        return np.lexsort((unit_scaled(objectives).sum(axis=1), -memberships.prod(axis=1), shortfalls, violations))
