"""Zimmermann (1978): Fuzzy programming and linear programming with several objective functions."""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.auto.counters import Counters
from paretod_engine.algorithms.auto.exact.feasibility import Feasibility
from paretod_engine.algorithms.auto.method import allowed_work
from paretod_engine.algorithms.auto.notices import unbounded_notice
from paretod_engine.algorithms.base import Algorithm, Compromise
from paretod_engine.algorithms.goal_solver import GoalSolver
from paretod_engine.algorithms.memberships import FuzzyGoals, GoalSettings, given_extremes
from paretod_engine.arrays import Matrix
from paretod_engine.errors import InvalidInput
from paretod_engine.linear.optimiser import Point
from paretod_engine.linear.session import Status
from paretod_engine.solutions import Solutions
from paretod_engine.state import Conclusion, State
from paretod_engine.verdict import Verdict

# In the meter's seconds: a default run, and each solve of the first attempt. Each attempt gets more than the last.
_RUN_WORK, _EFFORT, _GROWTH = 20.0, 0.5, 4.0


@dataclass
class _Progress(Counters):
    key = "fuzzy.progress"

    attempts: float = 0.0
    # The work spent so far and that expected of the next attempt. Infinite if another would not help.
    due_at: float = 0.0
    spent: float = 0.0
    proven: float = 0.0
    gap: float = np.inf
    # Whether a best or worst value is not proven, and whether a worst one does not exist.
    estimated: float = 0.0
    endless: float = 0.0
    # The objective that has no bound, counted from 1.
    unbounded: float = 0.0


class FuzzyProgramming(Algorithm[GoalSettings]):
    """For linear problems: the one Pareto-optimal solution whose least linear membership is greatest."""

    name = "fuzzy_programming"
    settings_type = GoalSettings
    minimum_population = 1
    exact = True

    def prepare(self) -> None:
        if (model := self.problem.linearised()) is None:
            raise InvalidInput(
                "algorithm.fuzzy_programming",
                "this problem is not linear: it takes transportation, or formulas that are linear or can be made so; "
                "hybrid_ga takes any problem",
            )
        self._model, self._feasibility = model, Feasibility(self.problem, 1)
        self._given = given_extremes(self.problem, self.settings, "algorithm.fuzzy_programming")

    def first_candidates(self, state: State, count: int) -> Matrix:
        self._attempt(state)
        if "fuzzy.plan" in state.memory:
            return state.memory["fuzzy.plan"]
        return self.problem.sample(state.rng, count or 1)

    def propose(self, state: State) -> Matrix:
        if _Progress.load(state).due_at <= allowed_work(state, _RUN_WORK):
            self._attempt(state)
        return state.memory.get("fuzzy.plan", state.population.genes[:1]).copy()

    def _attempt(self, state: State) -> None:
        memory, last = state.memory, _Progress.load(state)
        solver = GoalSolver(self.problem, self._model, state, _EFFORT * _GROWTH**last.attempts)
        solver.known = list(map(Point, memory.get("fuzzy.values", ()), memory.get("fuzzy.objectives", ())))
        progress = _Progress(attempts=last.attempts + (not state.must_stop()))
        if point := self._solve(solver, state, progress):
            memory["fuzzy.plan"] = solver.genes(point.values)
            memory["fuzzy.values"], memory["fuzzy.objectives"] = map(np.array, zip(*solver.known, strict=True))
        progress.spent = last.spent + solver.meter.spent
        # The solution for one objective does not depend on its worst value.
        is_final = not solver.ran_out or (progress.proven and solver.width == 1)
        progress.due_at = np.inf if is_final else progress.spent + _GROWTH * solver.meter.spent
        progress.save(state)

    def _solve(self, solver: GoalSolver, state: State, progress: _Progress) -> Point | None:
        if (extremes := solver.extremes(state.memory.get("fuzzy.settled", self._given))) is None:
            return None
        state.memory["fuzzy.settled"] = np.where(extremes.settled, extremes.values, np.nan)
        goals = FuzzyGoals(extremes.values[0], extremes.values[1], np.zeros(solver.width))
        if solver.width == 1:
            first = last = solver.end(0)
            floors = np.array([first.bound])
        else:
            first = last = solver.nearest_to(goals.best, goals)
            # No solution is below all of these.
            floors = goals.best + first.bound * np.where(np.isfinite(goals.spans), goals.spans, 1e-300)
            if first.point:
                # The least membership is now fixed, but other objectives may still have something to gain.
                last = solver.improved(first.point.objectives, goals)
        point = last.point or solver.known[0]
        if extremes.endless[0].any() or Status.UNBOUNDED in (first.status, last.status):
            column = solver.unbounded_objective()
            progress.unbounded = 0 if column is None else column + 1
            return point
        state.memory["extremes"] = extremes.values
        progress.proven = first.status is last.status is Status.OPTIMAL
        progress.estimated = not (extremes.settled | extremes.endless).all()
        progress.endless = bool(extremes.endless.any())
        with np.errstate(all="ignore"):
            shares = (point.objectives - floors) / abs(point.objectives)
        progress.gap = float(np.nan_to_num(shares, posinf=np.inf).max())
        return point

    def absorb(self, state: State, batch: Solutions) -> None:
        progress = _Progress.load(state)
        if "fuzzy.plan" in state.memory and batch.violations[-1] == 0:
            state.population = batch.take(np.array([batch.size - 1]))
            if (progress.proven and np.isinf(progress.due_at)) or progress.unbounded:
                state.conclusion = Conclusion.SOLVED
            return
        known = state.population.join(batch)
        state.population = known.take(np.argsort(known.violations, kind="stable")[: self.size])
        if found := self._feasibility.step(state, state.population):
            state.population = found.join(state.population)
        if "feasibility.conflict" in state.memory and state.population.violations.all():
            state.conclusion = Conclusion.SOLVED

    def verdict(self, state: State, front: Solutions) -> Verdict:
        progress = _Progress.load(state)
        method = f"max-min by {'mixed-integer' if self._model.whole.any() else 'linear'} programming (HiGHS)"
        if not front.size or front.violations[0] > 0:
            return self._feasibility.verdict(state, front) or Verdict(method)
        if progress.unbounded:
            return Verdict(method, "unbounded", notices=[unbounded_notice(self.problem, int(progress.unbounded) - 1)])
        notices = []
        if progress.endless:
            notices.append("An objective has no worst value, so the worst one seen stands in. Give `worst` to set it.")
        more = " Extend the job to give the solver more time." * bool(np.isfinite(progress.due_at))
        if progress.estimated:
            notice = "Not every best and worst value is proven, so the memberships are estimates."
            notices.append(notice + more * bool(progress.proven))
        if progress.proven and np.array_equal(front.genes, state.memory["fuzzy.plan"]):
            return Verdict(method, "optimal", 0.0, notices=notices)
        notice, gap = "The solution is not proven optimal.", max(progress.gap, 0.0)
        if np.isfinite(gap):
            notice += f" It cannot be beaten by more than {100 * gap:.2g}% in every objective at once."
        return Verdict(method, gap=gap if np.isfinite(gap) else None, notices=[notice + more, *notices])

    def compromise(self, state: State) -> Compromise | None:
        if "extremes" not in state.memory or state.population.size > 1:
            return None
        (best, worst), none, signs = state.memory["extremes"], np.zeros(len(self.problem.signs)), self.problem.signs
        memberships = FuzzyGoals(best, worst, none).memberships(state.population.objectives)[0]
        estimated = bool(_Progress.load(state).estimated or _Progress.load(state).endless)
        return Compromise(memberships, best * signs, worst * signs, float(memberships.min()), none, True, estimated)
