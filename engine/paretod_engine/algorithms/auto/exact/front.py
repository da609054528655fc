"""The front of a model that is linear, or has been made so."""

import numpy as np

from paretod_engine.algorithms.auto.exact.form import ExactForm
from paretod_engine.algorithms.auto.exact.progress import RUN_WORK, Progress
from paretod_engine.algorithms.auto.exact.round import Round
from paretod_engine.algorithms.auto.exact.solves import stored_points
from paretod_engine.algorithms.auto.method import Method, allowed_work
from paretod_engine.algorithms.auto.notices import UNFILLED, unbounded_notice
from paretod_engine.linear.model import LinearModel
from paretod_engine.problem import Problem
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict


class ExactFront(Method):
    """Solves for the front a few points in each generation, and says what the certificates prove of it."""

    def __init__(self, problem: Problem, front_size: int, model: LinearModel) -> None:
        super().__init__(problem, front_size)
        self._form = ExactForm(model, front_size)
        self.name = "mixed-integer programming (HiGHS)" if self._form.is_mixed else "linear programming (HiGHS)"

    def step(self, state: State, front: Solutions) -> Solutions | None:
        progress = Progress.load(state)
        if front.violations[0] == 0 and self._form.region(state).contradicts(front.objectives - self._form.offsets):
            progress.contradicted = 1
        found = None
        if not progress.over and progress.spent < allowed_work(state, RUN_WORK):
            found = Round(self, self._form, state, progress, front).run()
        progress.save(state)
        return found

    def leads(self, state: State) -> bool:
        progress = Progress.load(state)
        going = not progress.over and progress.spent < allowed_work(state, RUN_WORK)
        return going and progress.goes_well and stored_points(self, state).size > 0 and not progress.contradicted

    def final_front(self, state: State) -> Solutions | None:
        progress = Progress.load(state)
        return stored_points(self, state) if progress.solved and not progress.contradicted else None

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        progress, region, points = Progress.load(state), self._form.region(state), front.objectives - self._form.offsets
        if progress.unbounded:
            notice = unbounded_notice(self.problem, int(progress.unbounded) - 1)
            return Verdict(self.name, "unbounded", notices=[notice])
        if not front.size or front.violations[0] > 0:
            return None
        if progress.contradicted or region.contradicts(points):
            notice = "The solver's bounds proved unreliable on this model, so nothing is claimed. Numbers of very "
            return Verdict(self.name, notices=[notice + "different sizes in one formula are the usual cause."])
        proven, own = region.proven(points), stored_points(self, state).size
        is_complete = region.has_boxes and not len(region.boxes) and front.size == own
        if proven.all() and (progress.solved or front.size >= min(own, self.front_size)):
            # A thinned front is known to lack points. Of any other that is not complete, nothing is known.
            complete = is_complete if is_complete or own > front.size else None
            notices = [] if progress.solved or front.size >= self.front_size else [UNFILLED]
            return Verdict(self.name, "optimal", 0.0, complete, notices)
        gap = float(np.where(proven, 0.0, region.gaps(points)).max())
        notice = f"{proven.sum():,} of the {front.size:,} solutions are proven Pareto-optimal."
        if np.isfinite(gap):
            notice += f" No other can be beaten by more than {100 * gap:.2g}% in every objective at once."
        if not progress.over:
            notice += " Extend the job to give the solver more time."
        return Verdict(self.name, gap=gap if np.isfinite(gap) else None, notices=[notice])
