"""The solves that lead to one compromise on a problem that has a linear form."""

from typing import NamedTuple

import numpy as np

from paretod_engine.algorithms.auto.method import genes_near
from paretod_engine.algorithms.memberships import FuzzyGoals
from paretod_engine.arrays import Flags, Matrix, Vector
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.optimiser import Optimiser, Outcome, Point
from paretod_engine.linear.propagation import tightened
from paretod_engine.linear.session import Meter, Status
from paretod_engine.problem import Problem
from paretod_engine.scalarisation import Goal
from paretod_engine.state import State

_MEMBERSHIP_TOLERANCE = 1e-7


class Extremes(NamedTuple):
    """Each has a row for the best and a row for the worst values."""

    values: Matrix
    # Given by the caller, or proven.
    settled: Flags
    # There is no such value, and that of a known solution stands in.
    endless: Flags


class GoalSolver:
    """Lasts one generation. Its points hold the variables' values alone, and the problem has accepted them all."""

    def __init__(self, problem: Problem, model: LinearModel, state: State, effort: float) -> None:
        self._problem, self._model, self._effort = problem, tightened(model), effort
        self.meter = Meter(state.must_stop)
        self._optimiser = Optimiser(self._model, self.judge, self.meter)
        self.width = len(model.costs)
        self.known: list[Point] = []
        # Whether more effort or time might have given more.
        self.ran_out = False
        # The outcome of each objective that has been minimised alone.
        self.ends: dict[int, Outcome] = {}

    def genes(self, values: Vector) -> Matrix:
        return genes_near(self._problem.space, values[None, : self._problem.space.size])

    def judge(self, values: Vector) -> Vector | None:
        objectives, violations = self._problem.evaluate(self.genes(values))
        return objectives[0] if violations[0] == 0 and np.isfinite(objectives).all() else None

    def minimise(self, goal: Goal) -> Outcome:
        """The outcome has the best point that is known for the goal, even if the solver did not get to it."""
        allowed = [p for p in self.known if goal.units is not None or (p.objectives <= goal.levels).all()]
        best, start = min(allowed, key=lambda point: float(goal.cost(point.objectives)), default=None), None
        if best:
            unknown = np.full(len(self._model.whole) - len(best.values), np.nan)
            start = Point(np.append(best.values, unknown), best.objectives)
        outcome = self._solve(self._optimiser, goal, start)
        if outcome.point:
            self.known.append(outcome.point)
            if not best or outcome.status is Status.OPTIMAL:
                return outcome
            best = min(outcome.point, best, key=lambda point: float(goal.cost(point.objectives)))
        if best and outcome.status is Status.INFEASIBLE:
            return Outcome(Status.UNFINISHED, best, -np.inf)
        return outcome._replace(point=best)

    def _solve(self, optimiser: Optimiser, goal: Goal, start: Point | None = None) -> Outcome:
        outcome = Outcome(Status.UNFINISHED, None, -np.inf)
        if not self.meter.out_of_time():
            outcome = optimiser.minimise(goal, self._effort, start)
        self.ran_out |= outcome.status is Status.UNFINISHED and (optimiser.ran_out or self.meter.out_of_time())
        point = outcome.point
        return outcome._replace(point=point and point._replace(values=point.values[: self._problem.space.size]))

    def end(self, column: int) -> Outcome:
        if column not in self.ends:
            self.ends[column] = self.minimise(Goal.weighted_sum(np.eye(self.width)[column]))
        return self.ends[column]

    def extremes(self, given: Matrix) -> Extremes | None:
        """Each objective's least and greatest feasible value, where none is given. None if no solution is found."""
        values, settled, endless = given.copy(), ~np.isnan(given), np.zeros(given.shape, np.bool_)
        for column in np.flatnonzero(~settled[0]).tolist():
            status = self.end(column).status
            settled[0, column], endless[0, column] = status is Status.OPTIMAL, status is Status.UNBOUNDED
            if status is Status.INFEASIBLE:
                return None
        if not (self.known or self.minimise(Goal.weighted_sum(np.zeros(self.width))).point):
            return None
        if not settled[1].all() and (model := self._problem.linearised_in_reverse()) is not None:
            reverse = Optimiser(tightened(model), lambda x: None if (f := self.judge(x)) is None else -f, self.meter)
            for column in np.flatnonzero(~settled[1]).tolist():
                status, point, _ = self._solve(reverse, Goal.weighted_sum(np.eye(self.width)[column]))
                settled[1, column], endless[1, column] = status is Status.OPTIMAL, status is Status.UNBOUNDED
                if point:
                    self.known.append(Point(point.values, -point.objectives))
        seen = np.array([point.objectives for point in self.known])
        values = np.where(np.isnan(given), [seen.min(axis=0), seen.max(axis=0)], given)
        flat = endless[1] & (values[1] <= values[0])
        values[1, flat] = (values[0] + np.maximum(abs(values[0]), 1.0))[flat]
        return Extremes(values, settled, endless)

    def nearest_to(self, target: Vector, goals: FuzzyGoals) -> Outcome:
        """The solution whose greatest excess over the target, in spans, is least. That may be negative."""
        varies = np.isfinite(goals.spans)
        if not varies.any():
            return self.minimise(Goal.weighted_sum(np.zeros(self.width)))
        goal = Goal(np.zeros(self.width), np.where(varies, target, np.inf), _units(goals))
        outcome = self.minimise(goal)
        is_near = outcome.point and goal.cost(outcome.point.objectives) <= outcome.bound + _MEMBERSHIP_TOLERANCE
        return outcome._replace(status=Status.OPTIMAL) if is_near else outcome

    def improved(self, objectives: Vector, goals: FuzzyGoals) -> Outcome:
        """A Pareto-optimal solution that is nowhere worse."""
        return self.minimise(Goal(1 / _units(goals), objectives + 1e-13 * abs(objectives)))

    def unbounded_objective(self) -> int | None:
        """One whose relaxation has no bound, and for which solutions do lead far out."""
        near = self._optimiser.any_solution(self._effort)
        for column in range(self.width):
            is_suspect = near and self.end(column).status is Status.UNBOUNDED
            if near and is_suspect and self._optimiser.leads_far_out(near, column, self._effort):
                return column
        return None


def _units(goals: FuzzyGoals) -> Vector:
    return np.where(np.isfinite(goals.spans), goals.spans, np.maximum(abs(goals.best), 1.0))
