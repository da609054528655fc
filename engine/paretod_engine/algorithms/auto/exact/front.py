"""The front of a model that is linear, or has been made so."""

from dataclasses import astuple, dataclass

import numpy as np

from paretod_engine.algorithms.auto.exact import goals
from paretod_engine.algorithms.auto.exact.goals import FAILURES, TRIES, WORTH, Box
from paretod_engine.algorithms.auto.exact.neighbourhoods import Neighbourhoods
from paretod_engine.algorithms.auto.exact.region import Region
from paretod_engine.algorithms.auto.method import Method, allowed_work
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.errors import quote
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.optimiser import Optimiser, Outcome, Point
from paretod_engine.linear.propagation import tightened
from paretod_engine.linear.scaling import scales_of, steps_of
from paretod_engine.linear.session import Goal, Meter, Status
from paretod_engine.problem import Problem
from paretod_engine.runtime.rng import uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

# In the meter's seconds: a default run, one generation, the first try of a solve, and one of a neighbourhood.
_RUN_WORK, _GENERATION_WORK, _EFFORT, _NEIGHBOURHOOD_EFFORT = 9.0, 0.4, 1.2, 0.06
# More points are solved than are returned, so that an even choice can be made.
_SPARE_FOR_TWO, _SPARE_FOR_MORE, _SPARE_IF_CHEAP, _CHEAP_COLUMNS = 1.15, 2.5, 4.0, 2000
_MOST_POINTS, _MOST_BOXES, _MOST_TRIES = 6000, 5000, 5
_FAR_OUT = 1e8


@dataclass
class _Progress:
    """The method's counters. The rates are averages over the latest solves."""

    spent: float = 0.0
    spent_on_neighbourhoods: float = 0.0
    ends_tried: float = 0.0
    solves: float = 0.0
    finding_rate: float = 1.0
    failure_rate: float = 0.0
    # How often the relaxation's solution was whole by itself.
    relaxation_rate: float = 1.0
    neighbourhood_size: float = 30.0
    # Whether there is nothing more to ask, and whether that is because the front is proven.
    over: float = 0.0
    solved: float = 0.0
    # The objective that has no bound, counted from 1.
    unbounded: float = 0.0
    # Whether a solution has turned up where the solver said that there is none.
    contradicted: float = 0.0


class ExactFront(Method):
    def __init__(self, problem: Problem, front_size: int, model: LinearModel) -> None:
        super().__init__(problem, front_size)
        self.offsets = model.offsets
        self.model = model = tightened(model._replace(offsets=0 * model.offsets))
        self.steps = steps_of(model)
        self.is_mixed = bool(model.whole.any())
        self.name = "mixed-integer programming (HiGHS)" if self.is_mixed else "linear programming (HiGHS)"
        whole = model.whole if model.whole_valued is None else model.whole_valued
        self.continuous = np.asarray(model.costs[:, ~whole].any(axis=1))
        self.is_continuous = bool(self.continuous.any())
        sizes = abs(model.costs) * scales_of(model)[1]
        self.typical = np.array([np.quantile(row[row > 0], 0.1, method="lower") if row.any() else 1.0 for row in sizes])
        cheap = not self.is_mixed and len(model.whole) <= _CHEAP_COLUMNS
        width = len(self.steps)
        spare = (
            _SPARE_FOR_TWO if width <= 2 else _SPARE_IF_CHEAP if cheap else _SPARE_FOR_MORE if self.is_mixed else 1.2
        )
        self.quota = int(min(max(spare * front_size + 1, 8 * width), max(_MOST_POINTS, front_size + 1)))

    def step(self, state: State, front: Solutions) -> Solutions | None:
        progress = self._progress(state)
        if front.violations[0] == 0 and self.region(state).contradicts(front.objectives - self.offsets):
            progress.contradicted = 1
        found = None
        if not progress.over and progress.spent < allowed_work(state, _RUN_WORK):
            found = _Round(self, state, progress, front).run()
        state.memory["exact.progress"] = np.array(astuple(progress))
        return found

    def leads(self, state: State) -> bool:
        progress = self._progress(state)
        going = not progress.over and progress.spent < allowed_work(state, _RUN_WORK)
        return going and progress.failure_rate < 0.1 and self.points(state).size > 0 and not progress.contradicted

    def final_front(self, state: State) -> Solutions | None:
        progress = self._progress(state)
        return self.points(state) if progress.solved and not progress.contradicted else None

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        progress, region, points = self._progress(state), self.region(state), front.objectives - self.offsets
        if progress.unbounded:
            name = quote(self.problem.objectives[int(progress.unbounded) - 1].name)
            notice = f"The objective {name} can be improved without end, so a bound or a constraint is missing."
            return Verdict(self.name, "unbounded", notices=[f"{notice} The solution shown is merely feasible."])
        if not front.size or front.violations[0] > 0:
            return None
        if progress.contradicted or region.contradicts(points):
            notice = "The solver's bounds proved unreliable on this model, so nothing is claimed. Numbers of very "
            return Verdict(self.name, notices=[notice + "different sizes in one formula are the usual cause."])
        proven, own = region.proven(points), self.points(state).size
        is_whole = region.has_boxes and not len(region.boxes) and front.size == own
        if proven.all() and (progress.solved or front.size >= min(own, self.front_size)):
            complete = True if is_whole else False if own > front.size else None
            more = "Every solution is Pareto-optimal, but the run ended before the front was filled in."
            notices = [] if progress.solved or front.size >= self.front_size else [f"{more} Extend the job for more."]
            return Verdict(self.name, "optimal", 0.0, complete, notices)
        gap = float(np.where(proven, 0.0, region.gaps(points)).max())
        notice = f"{proven.sum():,} of the {front.size:,} solutions are proven Pareto-optimal."
        if np.isfinite(gap):
            notice += f" No other can be beaten by more than {100 * gap:.2g}% in every objective at once."
        if not progress.over:
            notice += " Extend the job to give the solver more time."
        return Verdict(self.name, gap=gap if np.isfinite(gap) else None, notices=[notice])

    def region(self, state: State) -> Region:
        return Region(state.memory, self.steps, self.typical, self.continuous)

    def points(self, state: State) -> Solutions:
        if "exact.points.genes" in state.memory:
            return state.memory.solutions("exact.points")
        return Solutions.unevaluated(np.empty((0, self.space.size)), len(self.steps))

    def _progress(self, state: State) -> _Progress:
        return _Progress(*np.ravel(state.memory.get("exact.progress", ())).tolist())


class _Round:
    """One generation's solves."""

    def __init__(self, method: ExactFront, state: State, progress: _Progress, front: Solutions) -> None:
        self._method, self._state, self._progress, self._front = method, state, progress, front
        self._region, self._steps, self._width = method.region(state), method.steps, len(method.steps)
        self._meter = Meter(state.must_stop)
        self._optimiser = Optimiser(method.model, self._judge, self._meter)
        self._points, self._found = method.points(state), list[Solutions]()
        self._neighbourhoods: Neighbourhoods | None = None
        self._solves = 0
        # The objectives as the problem gave them, since taking off and adding the constant terms would round them.
        self._exact: dict[bytes, Matrix] = {}

    def run(self) -> Solutions | None:
        progress, generation = self._progress, self._state.generation + 1
        # The first rounds are short, so that a coarse front comes at once.
        most_solves, least_solves = self._width * 2 ** min(generation + 1, 12), 0
        while not (progress.over or self._state.must_stop()) and self._solves < most_solves:
            if self._meter.spent >= _GENERATION_WORK and self._solves >= least_solves:
                break
            self._optimiser.hunts = 0 if self._points.size else 1 + (progress.ends_tried > 0)
            self._take_turn(most_solves - self._solves)
            # Where solves start from one another, the first is by far the dearest.
            least_solves = 12 * (generation > 0 and progress.relaxation_rate > 0.9 and self._meter.spent < 2)
        progress.spent += self._meter.spent
        self._state.memory.keep("exact.points", self._points)
        return Solutions(*map(np.concatenate, zip(*self._found, strict=True))) if self._found else None

    def _take_turn(self, most_solves: int) -> None:
        progress, method = self._progress, self._method
        if progress.ends_tried < self._width or not self._points.size:
            self._solve_end(int(progress.ends_tried) % self._width)
        elif self._is_hard():
            self._search_neighbourhood()
        elif self._points.size >= method.quota or self._is_last_chance():
            self._finish()
        elif method.is_continuous and not self._region.has_boxes and self._points.size > 1:
            self._fill_gaps(most_solves)
        else:
            self._solve_box()

    def _is_hard(self) -> bool:
        """Whether the next turn is better spent on improving than on proving."""
        progress = self._progress
        due = progress.spent_on_neighbourhoods < 0.85 * (progress.spent + self._meter.spent)
        return progress.failure_rate > 0.45 and due and self._method.is_mixed

    def _is_last_chance(self) -> bool:
        ending = self._progress.spent + self._meter.spent > 0.9 * allowed_work(self._state, _RUN_WORK)
        return ending and self._points.size > self._method.front_size and self._progress.failure_rate < 0.1

    def _solve_end(self, column: int) -> None:
        progress, nowhere = self._progress, np.full(self._width, np.inf)
        effort = _EFFORT * 3 ** (progress.ends_tried // self._width) * (0.4 if self._state.generation < 0 else 1)
        outcome = self._solve(Goal(np.eye(self._width)[column] / self._method.typical, nowhere), effort)
        progress.ends_tried += 1
        if outcome.status is Status.UNBOUNDED:
            self._confirm_unbounded(column)
        elif outcome.status is Status.INFEASIBLE or (not self._points.size and progress.ends_tried >= 4 * self._width):
            progress.over = 1
        if progress.ends_tried == self._width and self._points.size and not progress.over:
            if self._method.is_continuous and progress.failure_rate == 0:
                self._verify()
            if self._method.is_mixed and self._width <= 2:
                self._open_boxes()

    def _confirm_unbounded(self, column: int) -> None:
        """The relaxation has no bound. That holds for the problem too if it has solutions, and they do lead far out."""
        model, nowhere, self._progress.over = self._method.model, np.full(self._width, np.inf), 1
        near = self._optimiser.minimise(Goal(np.zeros(self._width), nowhere), _EFFORT).point
        if near is None:
            return
        reach = _FAR_OUT * (1 + abs(near.values))
        bounds = np.where(np.isfinite(model.bounds), model.bounds, np.rint([near.values - reach, near.values + reach]))
        far = self._optimiser.minimise(Goal(np.eye(self._width)[column], nowhere), _EFFORT, bounds=bounds).point
        if far and far.objectives[column] < near.objectives[column] and abs(far.values).max() > _FAR_OUT / 2:
            self._points, self._found = self._solution(near), []
            self._progress.unbounded, self._progress.solved = column + 1, 1

    def _open_boxes(self) -> None:
        self._region.open_boxes()
        for point in self._objectives:
            if len(self._region.boxes) <= _MOST_BOXES:
                self._region.exclude(point)

    def _solve_box(self) -> None:
        region, progress = self._region, self._progress
        if not region.has_boxes:
            self._open_boxes()
        if len(region.boxes) > _MOST_BOXES:
            self._fill_gaps(8)
            return
        # A linear solve is quick if it is like the one before.
        latest = self._objectives[-1] if progress.relaxation_rate > 0.9 else None
        if (box := goals.widest_box(region, self._objectives, latest)) is None:
            self._finish()
            return
        goal, is_free_try = self._goal_for(box)
        row = region.boxes[box.row]
        row[TRIES] += 1
        row[WORTH] *= 0.0 if box.tries - box.failures >= _MOST_TRIES else 0.01 if is_free_try else 0.5
        count, outcome = self._points.size, self._solve(goal, _EFFORT * 3**box.failures, box)
        if not is_free_try:
            found = self._points.size > count or self._merely_continues(goal, outcome, box)
            progress.finding_rate += 0.25 * (found - progress.finding_rate)
        if outcome.status is Status.UNFINISHED and self._optimiser.ran_out:
            same = (region.boxes[:, :TRIES] == box.corner).all(axis=1)
            region.boxes[same, FAILURES] += 1
            region.boxes[same, WORTH] *= 0.2

    def _goal_for(self, box: Box) -> tuple[Goal, bool]:
        """And whether it is a try without limits, which may well find nothing new."""
        progress, tries = self._progress, box.tries - box.failures
        if progress.relaxation_rate > 0.5 and box.tries == 0 and not self._method.is_continuous:
            return goals.supported(box), True
        if self._method.is_continuous:
            halves = tries == 0 and progress.finding_rate > 0.4
            return goals.along(box, self._steps, 0.5 if halves else 1.0 if tries <= 1 else 1 - 0.5**tries), False
        # Most boxes have a point in them as long as the last ones had. Once they have not, clearing them is cheaper.
        roomy = (box.extents / box.gains).min() > 4 and progress.finding_rate > 0.6
        is_dear = progress.spent + self._meter.spent > 0.1 * progress.solves and self._points.size < 16
        if self._width > 2 or tries > 1 or (roomy and not (is_dear and self._points.size > 4)):
            return goals.middle(box, self._steps), False
        return goals.along(box, self._steps, 1.0), False

    def _fill_gaps(self, most: int) -> None:
        memory, region, before = self._state.memory, self._region, self._points.size
        tried = memory.get("exact.targets", np.empty((0, self._width)))
        count = max(1, min(most, self._method.quota - before, 4 if self._method.is_mixed else 2 * before))
        for target in goals.towards_gaps(self._state.rng, self._objectives, tried, count):
            if self._state.must_stop():
                return
            tried = memory["exact.targets"] = np.vstack([tried, target])
            self._solve(goals.projection(target, region.spans), _EFFORT)
        self._progress.finding_rate += 0.5 * ((self._points.size - before) / count - self._progress.finding_rate)
        if self._progress.finding_rate < 0.1 or len(tried) > 3 * self._method.quota:
            self._progress.finding_rate = 0.5
            if self._method.is_mixed and not region.has_boxes:
                self._open_boxes()
            else:
                self._finish()

    def _finish(self) -> None:
        progress = self._progress
        self._verify()
        if not self._state.must_stop():
            if self._region.contradicts(self._objectives):
                progress.contradicted = progress.over = 1
                return
            proven = self._region.proven(self._objectives)
            enough = bool(proven.sum() > self._method.front_size)
            if enough:
                self._points = self._points.take(np.flatnonzero(proven))
            stuck = self._region.has_boxes and len(self._region.boxes) and not self._method.is_continuous
            progress.solved = enough or (bool(proven.all()) and not stuck)
            progress.over = progress.solved or progress.failure_rate < 0.1
            if not progress.over:
                self._search_neighbourhood()

    def _verify(self) -> None:
        """Prove or replace the points that are not yet proven, as long as that goes quickly."""
        for point in self._objectives[~self._region.proven(self._objectives)]:
            if self._state.must_stop() or self._progress.failure_rate > 0.3:
                return
            if (self._objectives == point).all(axis=1).any():
                self._solve(goals.no_worse_than(point, self._region, self._steps), _EFFORT)

    def _search_neighbourhood(self) -> None:
        progress, rng, before = self._progress, self._state.rng, self._meter.spent
        self._neighbourhoods = self._neighbourhoods or Neighbourhoods(self._method.model, self._method.space.size)
        known, draws = self._known(), uniforms(rng, 1, 4 + self._width)[0]
        points, spans = known.objectives - self._method.offsets, self._region.spans
        weights = (0.01 - np.log1p(-draws[4:])) ** 2 / spans
        row = int((points @ weights).argmin()) if draws[0] < 0.5 else int(draws[1] * known.size)
        levels = np.full(self._width, np.inf)
        if draws[0] >= 0.5 and self._width > 1:
            held = int(draws[2] * self._width)
            levels[held], weights = points[row, held] - 0.5 * self._steps[held] * (draws[0] > 0.8), 1 / spans
            weights[held] *= 0.05
        nearest = np.argsort(abs((points - points[row]) / spans).sum(axis=1), kind="stable")
        values = self._method.space.decode(known.genes[[row, nearest[min(1 + int(4 * draws[3]), known.size - 1)]]])
        bounds = self._neighbourhoods.around(rng, values[0], values[1], int(progress.neighbourhood_size))
        goal, self._optimiser.hunts = Goal(weights, levels), 0
        outcome = self._optimiser.minimise(
            goal, _NEIGHBOURHOOD_EFFORT, self._start_for(goal, known.take(np.array([row]))), bounds
        )
        if draws[3] < 0.25:
            # Bounds in many directions make the reported gap small.
            self._region.certify(
                levels + self._steps, weights, self._optimiser.relaxed_bound(Goal(weights, levels + self._steps))
            )
        growth = 0.75 if self._optimiser.ran_out else 1.08
        progress.neighbourhood_size = min(
            max(progress.neighbourhood_size * growth, 8), len(self._neighbourhoods.candidates)
        )
        progress.spent_on_neighbourhoods += self._meter.spent - before
        self._solves += 1
        if outcome.point:
            self._admit(outcome.point)

    def _solve(self, goal: Goal, effort: float, box: Box | None = None) -> Outcome:
        progress, region, optimiser = self._progress, self._region, self._optimiser
        left = allowed_work(self._state, _RUN_WORK) - progress.spent - self._meter.spent
        outcome = optimiser.minimise(goal, min(effort, max(left, 0.0) + _EFFORT), self._start_for(goal, self._known()))
        self._solves, progress.solves = self._solves + 1, progress.solves + 1
        pace = max(1 / progress.solves, 0.25)
        progress.failure_rate += pace * (optimiser.ran_out - progress.failure_rate)
        if np.isinf(goal.levels).all():
            progress.relaxation_rate += pace * (optimiser.relaxation_sufficed - progress.relaxation_rate)
        if outcome.point and not (box and self._merely_continues(goal, outcome, box)):
            self._admit(outcome.point)
        if goal.units is None:
            region.certify(goal.levels, goal.weights, outcome.bound)
        elif outcome.point and outcome.status is Status.OPTIMAL:
            weights = goals.no_worse_than(outcome.point.objectives, region, self._steps).weights
            region.certify(outcome.point.objectives, weights, float(outcome.point.objectives @ weights))
        return outcome

    def _merely_continues(self, goal: Goal, outcome: Outcome, box: Box) -> bool:
        """Whether it found the very next point along an unbroken stretch of the front, which adds nothing."""
        if outcome.point is None or not self._method.is_continuous:
            return False
        at_the_edge = np.isfinite(goal.levels) & (outcome.point.objectives > box.corner - 2 * box.gains)
        return bool((at_the_edge & self._method.continuous).any())

    def _admit(self, point: Point) -> None:
        near, known = 0.1 * self._region.least_gain(point.objectives), self._objectives
        if (known <= point.objectives + near).all(axis=1).any():
            return
        self._found.append(solution := self._solution(point))
        self._points = self._points.take(np.flatnonzero((known + near < point.objectives).any(axis=1))).join(solution)
        self._region.measure(self._objectives)
        if self._region.has_boxes and len(self._region.boxes) <= _MOST_BOXES:
            self._region.exclude(point.objectives)

    @property
    def _objectives(self) -> Matrix:
        return self._points.objectives - self._method.offsets

    def _known(self) -> Solutions:
        """The feasible solutions to start from."""
        uses_front = self._front.violations[0] == 0 and self._method.is_mixed and self._progress.failure_rate > 0.1
        return self._points.join(self._front) if uses_front else self._points

    def _start_for(self, goal: Goal, known: Solutions) -> Point | None:
        points = known.objectives - self._method.offsets
        allowed = np.flatnonzero((points <= goal.levels).all(axis=1) | (goal.units is not None))
        if not (len(allowed) and self._method.is_mixed):
            return None
        row, values = allowed[goal.cost(points[allowed]).argmin()], np.full(len(self._method.model.whole), np.nan)
        values[: self._method.space.size] = self._method.space.decode(known.genes[row : row + 1])[0]
        return Point(values, points[row])

    def _genes(self, values: Vector) -> Matrix:
        return self._method.genes_near(values[None, : self._method.space.size])

    def _solution(self, point: Point) -> Solutions:
        return Solutions(self._genes(point.values), self._exact[point.objectives.tobytes()], np.zeros(1))

    def _judge(self, values: Vector) -> Vector | None:
        judged = self._method.evaluate(self._state, self._genes(values))
        if not judged.size or judged.violations[0] > 0:
            return None
        objectives: Vector = judged.objectives[0] - self._method.offsets
        self._exact[objectives.tobytes()] = judged.objectives
        return objectives
