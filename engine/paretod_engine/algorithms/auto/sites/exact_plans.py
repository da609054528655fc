"""Small facility location problems, by the solver."""

from paretod_engine.algorithms.auto.exact.front import ExactFront
from paretod_engine.algorithms.auto.exact.progress import Progress
from paretod_engine.logistics.facility.model import linear_form
from paretod_engine.logistics.facility.problem import FacilityProblem
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

_FIRST_WORK, _WORK_PER_GENERATION = 0.6, 0.04
_NO_PLAN = "There is no plan that serves every store within the limits on the facilities and the allowed pairs."


class ExactPlans(ExactFront):
    def __init__(self, problem: FacilityProblem, front_size: int) -> None:
        super().__init__(problem, front_size, linear_form(problem.network))

    def step(self, state: State, front: Solutions) -> Solutions | None:
        """The solver's work is spread over the run, so that a short run is not left without the search."""
        if state.generation >= 0 and Progress.key not in state.memory:
            # A run that began without the solver, as an earlier release's did, goes on as the search that it was.
            return None
        is_due = Progress.load(state).spent < _FIRST_WORK + _WORK_PER_GENERATION * state.generation
        return super().step(state, front) if is_due else None

    def leads(self, state: State) -> bool:
        """The model's own search is quick and good, so it goes on in case the solver does not finish."""
        return False

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        is_infeasible = front.size and front.violations[0] > 0
        if is_infeasible and "exact.certificates" in state.memory and self._form.region(state).is_proven_empty():
            return Verdict(self.name, "infeasible", notices=[_NO_PLAN])
        return super().verdict(state, front)
