"""Which solve to make next: the ends first, then boxes or gaps, and neighbourhoods where proofs come too dear."""

import numpy as np

from paretod_engine.algorithms.auto.exact import goals
from paretod_engine.algorithms.auto.exact.form import ExactForm
from paretod_engine.algorithms.auto.exact.goals import Box
from paretod_engine.algorithms.auto.exact.neighbourhood_search import NeighbourhoodSearch
from paretod_engine.algorithms.auto.exact.progress import EFFORT, RUN_WORK, Progress
from paretod_engine.algorithms.auto.exact.region import CORNER, FAILURES, TRIES, WORTH
from paretod_engine.algorithms.auto.exact.solves import MOST_BOXES, Solves
from paretod_engine.algorithms.auto.method import Method, allowed_work
from paretod_engine.linear.session import Heuristics, Status
from paretod_engine.scalarisation import Goal
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

# In the meter's seconds.
_GENERATION_WORK = 0.4
_MOST_TRIES, _MOST_TRIES_AT_AN_END = 5, 4
# The share of its usual effort that an end gets in the first generation.
_SHARE_AT_THE_START = 0.4
# Past this share of the allowed work, the rest goes to proving the points at hand.
_LAST_CHANCE = 0.9
# Past this rate of failures, proving points is not worth the work.
_MOST_FAILURES_FOR_PROOFS = 0.3
# A solve that ran out of work gets this many times as much at its next try.
_EFFORT_GROWTH = 3
# Past this rate of failures a model counts as hard, and neighbourhoods get up to this share of the work.
_HARD_FAILURE_RATE, _SHARE_FOR_NEIGHBOURHOODS = 0.45, 0.85
# What is left of a box's worth after a try, after one without limits, and after one that ran out of work.
_WORTH_AFTER_TRY, _WORTH_AFTER_FREE_TRY, _WORTH_AFTER_FAILURE = 0.5, 0.01, 0.2


class Round:
    """One generation's solves."""

    def __init__(self, method: Method, form: ExactForm, state: State, progress: Progress, front: Solutions) -> None:
        self._method, self._form, self._state, self._progress = method, form, state, progress
        self._solves = Solves(method, form, state, progress, front)
        self._region, self._steps, self._width = self._solves.region, form.steps, form.width
        self._neighbourhoods = NeighbourhoodSearch(method.space, form, self._solves, state.rng)

    def run(self) -> Solutions | None:
        progress, generation = self._progress, self._state.generation + 1
        # The first rounds are short, so that a coarse front comes at once.
        most_solves, least_solves = self._width * 2 ** min(generation + 1, 12), 0
        while not (progress.over or self._state.must_stop()) and self._solves.count < most_solves:
            if self._solves.meter.spent >= _GENERATION_WORK and self._solves.count >= least_solves:
                break
            self._solves.optimiser.heuristics = self._heuristics()
            self._take_turn(most_solves - self._solves.count)
            # Where solves start from one another, the first is by far the dearest.
            least_solves = 12 * (generation > 0 and progress.is_nearly_linear and self._solves.meter.spent < 2)
        progress.spent += self._solves.meter.spent
        self._state.memory.keep("exact.points", self._solves.points)
        return Solutions.joined(self._solves.found) if self._solves.found else None

    def _heuristics(self) -> Heuristics:
        if self._solves.points.size:
            return Heuristics.NONE
        return Heuristics.ALL if self._progress.ends_tried > 0 else Heuristics.QUICKEST

    def _take_turn(self, most_solves: int) -> None:
        progress, form = self._progress, self._form
        if progress.ends_tried < self._width or not self._solves.points.size:
            self._solve_end(int(progress.ends_tried) % self._width)
        elif self._is_hard():
            self._neighbourhoods.search()
        elif self._solves.points.size >= form.quota or self._is_last_chance():
            self._finish()
        elif form.is_continuous and not self._region.has_boxes and self._solves.points.size > 1:
            self._fill_gaps(most_solves)
        else:
            self._solve_box()

    def _is_hard(self) -> bool:
        """Whether the next turn is better spent on improving than on proving."""
        progress = self._progress
        due = progress.spent_on_neighbourhoods < _SHARE_FOR_NEIGHBOURHOODS * self._solves.spent
        return progress.failure_rate > _HARD_FAILURE_RATE and due and self._form.is_mixed

    def _is_last_chance(self) -> bool:
        ending = self._solves.spent > _LAST_CHANCE * allowed_work(self._state, RUN_WORK)
        return ending and self._solves.points.size > self._method.front_size and self._progress.goes_well

    def _solve_end(self, column: int) -> None:
        progress = self._progress
        effort = EFFORT * _EFFORT_GROWTH ** (progress.ends_tried // self._width)
        if self._state.generation < 0:
            effort *= _SHARE_AT_THE_START
        outcome = self._solves.solve(Goal.weighted_sum(np.eye(self._width)[column] / self._form.typical), effort)
        progress.ends_tried += 1
        gives_up = not self._solves.points.size and progress.ends_tried >= _MOST_TRIES_AT_AN_END * self._width
        if outcome.status is Status.UNBOUNDED:
            self._confirm_unbounded(column)
        elif outcome.status is Status.INFEASIBLE or gives_up:
            progress.over = 1
        if progress.ends_tried == self._width and self._solves.points.size and not progress.over:
            if self._form.is_continuous and progress.failure_rate == 0:
                self._verify()
            if self._form.is_mixed and self._width <= 2:
                self._open_boxes()

    def _confirm_unbounded(self, column: int) -> None:
        """The relaxation has no bound. That holds for the problem too if it has solutions, and they do lead far out."""
        solves, self._progress.over = self._solves, 1
        near = solves.optimiser.any_solution(EFFORT)
        if near and solves.optimiser.leads_far_out(near, column, EFFORT):
            solves.points, solves.found = solves.solution(near), []
            self._progress.unbounded, self._progress.solved = column + 1, 1

    def _open_boxes(self) -> None:
        self._region.open_boxes()
        for point in self._solves.objectives:
            if len(self._region.boxes) <= MOST_BOXES:
                self._region.exclude(point)

    def _solve_box(self) -> None:
        region, progress = self._region, self._progress
        if not region.has_boxes:
            self._open_boxes()
        if len(region.boxes) > MOST_BOXES:
            self._fill_gaps(8)
            return
        # A linear solve is quick if it is like the one before.
        latest = self._solves.objectives[-1] if progress.is_nearly_linear else None
        if (box := goals.widest_box(region, self._solves.objectives, latest)) is None:
            self._finish()
            return
        goal, is_free_try = self._goal_for(box)
        row = region.boxes[box.row]
        row[TRIES] += 1
        row[WORTH] *= _WORTH_AFTER_FREE_TRY if is_free_try else _WORTH_AFTER_TRY
        if box.tries - box.failures >= _MOST_TRIES:
            row[WORTH] = 0.0
        count = self._solves.points.size
        outcome = self._solves.solve(goal, EFFORT * _EFFORT_GROWTH**box.failures, box)
        if not is_free_try:
            found = self._solves.points.size > count or self._solves.merely_continues(goal, outcome, box)
            progress.finding_rate += 0.25 * (found - progress.finding_rate)
        if outcome.status is Status.UNFINISHED and self._solves.optimiser.ran_out:
            same = (region.boxes[:, CORNER] == box.corner).all(axis=1)
            region.boxes[same, FAILURES] += 1
            region.boxes[same, WORTH] *= _WORTH_AFTER_FAILURE

    def _goal_for(self, box: Box) -> tuple[Goal, bool]:
        """And whether it is a try without limits, which may well find nothing new."""
        progress, tries = self._progress, box.tries - box.failures
        if progress.relaxation_rate > 0.5 and box.tries == 0 and not self._form.is_continuous:
            return goals.supported(box), True
        if self._form.is_continuous:
            if tries == 0 and progress.finding_rate > 0.4:
                return goals.along(box, self._steps, 0.5), False
            return goals.along(box, self._steps, 1.0 if tries <= 1 else 1 - 0.5**tries), False
        # Most boxes have a point in them as long as the last ones had. Once they have not, clearing them is cheaper.
        roomy = (box.extents / box.gains).min() > 4 and progress.finding_rate > 0.6
        is_dear = self._solves.spent > 0.1 * progress.solves and self._solves.points.size < 16
        if self._width > 2 or tries > 1 or (roomy and not (is_dear and self._solves.points.size > 4)):
            return goals.middle(box, self._steps), False
        return goals.along(box, self._steps, 1.0), False

    def _fill_gaps(self, most: int) -> None:
        """For a continuous front, which boxes cannot exhaust: solve towards the middles of its widest gaps."""
        memory, region, before = self._state.memory, self._region, self._solves.points.size
        tried = memory.get("exact.targets", np.empty((0, self._width)))
        count = max(1, min(most, self._form.quota - before, 4 if self._form.is_mixed else 2 * before))
        for target in goals.towards_gaps(self._state.rng, self._solves.objectives, tried, count):
            if self._state.must_stop():
                return
            tried = memory["exact.targets"] = np.vstack([tried, target])
            self._solves.solve(goals.projection(target, region.spans), EFFORT)
        self._progress.finding_rate += 0.5 * ((self._solves.points.size - before) / count - self._progress.finding_rate)
        if self._progress.finding_rate < 0.1 or len(tried) > 3 * self._form.quota:
            self._progress.finding_rate = 0.5
            if self._form.is_mixed and not region.has_boxes:
                self._open_boxes()
            else:
                self._finish()

    def _finish(self) -> None:
        """Prove the points at hand, and end the method unless neighbourhoods may still improve them."""
        progress, solves = self._progress, self._solves
        self._verify()
        if self._state.must_stop():
            return
        if self._region.contradicts(solves.objectives):
            progress.contradicted = progress.over = 1
            return
        proven = self._region.proven(solves.objectives)
        enough = bool(proven.sum() > self._method.front_size)
        if enough:
            solves.points = solves.points.take(np.flatnonzero(proven))
        stuck = self._region.has_boxes and len(self._region.boxes) and not self._form.is_continuous
        progress.solved = enough or (bool(proven.all()) and not stuck)
        progress.over = progress.solved or progress.goes_well
        if not progress.over:
            self._neighbourhoods.search()

    def _verify(self) -> None:
        """Prove or replace the points that are not yet proven, as long as that goes quickly."""
        for point in self._solves.objectives[~self._region.proven(self._solves.objectives)]:
            if self._state.must_stop() or self._progress.failure_rate > _MOST_FAILURES_FOR_PROOFS:
                return
            if (self._solves.objectives == point).all(axis=1).any():
                self._solves.solve(goals.no_worse_than(point, self._region, self._steps), EFFORT)
