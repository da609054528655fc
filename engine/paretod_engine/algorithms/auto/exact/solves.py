"""Making solves, and keeping the points and the certificates that they give."""

import numpy as np

from paretod_engine.algorithms.auto.exact import goals
from paretod_engine.algorithms.auto.exact.form import ExactForm
from paretod_engine.algorithms.auto.exact.goals import Box
from paretod_engine.algorithms.auto.exact.progress import EFFORT, RUN_WORK, Progress
from paretod_engine.algorithms.auto.method import Method, allowed_work
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.linear.optimiser import Optimiser, Outcome, Point
from paretod_engine.linear.session import Meter, Status
from paretod_engine.scalarisation import Goal
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

# With more boxes than this, they are no longer kept up.
MOST_BOXES = 5000


def stored_points(method: Method, state: State) -> Solutions:
    """The non-dominated points that the solver has found."""
    if "exact.points.genes" in state.memory:
        return state.memory.solutions("exact.points")
    return Solutions.unevaluated(np.empty((0, method.space.size)), len(method.problem.objectives))


class Solves:
    """Those of one generation, which share the solver's sessions."""

    def __init__(self, method: Method, form: ExactForm, state: State, progress: Progress, front: Solutions) -> None:
        self._method, self._form, self._state, self._front = method, form, state, front
        self.progress, self.region = progress, form.region(state)
        self.meter = Meter(state.must_stop)
        self.optimiser = Optimiser(form.model, self._judge, self.meter)
        # All points so far, and those that are new in this generation.
        self.points, self.found = stored_points(method, state), list[Solutions]()
        self.count = 0
        # The objectives as the problem gave them, since taking off and adding the constant terms would round them.
        self._exact: dict[bytes, Matrix] = {}

    @property
    def spent(self) -> float:
        """The work of the whole run."""
        return self.progress.spent + self.meter.spent

    def solve(self, goal: Goal, effort: float, box: Box | None = None) -> Outcome:
        """Minimise the goal. Its point is admitted, and its bound becomes a certificate."""
        progress, region, optimiser = self.progress, self.region, self.optimiser
        left = allowed_work(self._state, RUN_WORK) - progress.spent - self.meter.spent
        outcome = optimiser.minimise(goal, min(effort, max(left, 0.0) + EFFORT), self.start_for(goal, self.known()))
        self.count, progress.solves = self.count + 1, progress.solves + 1
        pace = max(1 / progress.solves, 0.25)
        progress.failure_rate += pace * (optimiser.ran_out - progress.failure_rate)
        if np.isinf(goal.levels).all():
            progress.relaxation_rate += pace * (optimiser.relaxation_sufficed - progress.relaxation_rate)
        if outcome.point and not (box and self.merely_continues(goal, outcome, box)):
            self.admit(outcome.point)
        if goal.units is None:
            region.certify(goal.levels, goal.weights, outcome.bound)
        elif outcome.point and outcome.status is Status.OPTIMAL:
            weights = goals.no_worse_than(outcome.point.objectives, region, self._form.steps).weights
            region.certify(outcome.point.objectives, weights, float(outcome.point.objectives @ weights))
        return outcome

    def merely_continues(self, goal: Goal, outcome: Outcome, box: Box) -> bool:
        """Whether it found the very next point along an unbroken stretch of the front, which adds nothing."""
        if outcome.point is None or not self._form.is_continuous:
            return False
        at_the_edge = np.isfinite(goal.levels) & (outcome.point.objectives > box.corner - 2 * box.gains)
        return bool((at_the_edge & self._form.continuous).any())

    def admit(self, point: Point) -> None:
        """Keep the point unless one is as good, and drop those that it beats."""
        near, known = 0.1 * self.region.least_gain(point.objectives), self.objectives
        if (known <= point.objectives + near).all(axis=1).any():
            return
        self.found.append(solution := self.solution(point))
        self.points = self.points.take(np.flatnonzero((known + near < point.objectives).any(axis=1))).join(solution)
        self.region.measure(self.objectives)
        if self.region.has_boxes and len(self.region.boxes) <= MOST_BOXES:
            self.region.exclude(point.objectives)

    @property
    def objectives(self) -> Matrix:
        """Of the points, without the constant terms."""
        return self.points.objectives - self._form.offsets

    def known(self) -> Solutions:
        """The feasible solutions to start from."""
        uses_front = self._front.violations[0] == 0 and self._form.is_mixed and self.progress.failure_rate > 0.1
        return self.points.join(self._front) if uses_front else self.points

    def start_for(self, goal: Goal, known: Solutions) -> Point | None:
        """The best of `known` for the goal, with NaN in the columns that are no variables.

        None for a linear program.
        """
        points = known.objectives - self._form.offsets
        allowed = np.flatnonzero((points <= goal.levels).all(axis=1) | (goal.units is not None))
        if not (len(allowed) and self._form.is_mixed):
            return None
        row, values = allowed[goal.cost(points[allowed]).argmin()], np.full(len(self._form.model.whole), np.nan)
        values[: self._method.space.size] = self._method.space.decode(known.genes[row : row + 1])[0]
        return Point(values, points[row])

    def _genes(self, values: Vector) -> Matrix:
        return self._method.genes_near(values[None, : self._method.space.size])

    def solution(self, point: Point) -> Solutions:
        return Solutions(self._genes(point.values), self._exact[point.objectives.tobytes()], np.zeros(1))

    def _judge(self, values: Vector) -> Vector | None:
        judged = self._method.evaluate(self._state, self._genes(values))
        if not judged.size or judged.violations[0] > 0:
            return None
        objectives: Vector = judged.objectives[0] - self._form.offsets
        self._exact[objectives.tobytes()] = judged.objectives
        return objectives
