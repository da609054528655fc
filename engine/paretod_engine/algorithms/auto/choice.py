"""`auto` chooses its methods by what is known of the problem."""

from dataclasses import dataclass
from typing import Any, cast

from paretod_engine.algorithms.auto.method import Method
from paretod_engine.algorithms.base import Algorithm, Settings, setting
from paretod_engine.problem import Problem


@dataclass(frozen=True)
class AutoSettings(Settings):
    use_structure: bool = setting(True, 0, 1, "Whether to read the model and use solvers on it, or only to search")


class Auto(Algorithm[AutoSettings]):
    """The default: solves what can be solved exactly, and otherwise searches with the moves that pay."""

    name = "auto"
    settings_type = AutoSettings
    minimum_population = 4

    @classmethod
    def create(cls, problem: Problem, size: int, front_size: int, settings: AutoSettings) -> Algorithm[Any]:
        # Each part is imported when it is chosen, since importing one loads its kernels or its solver.
        from paretod_engine.algorithms.auto.portfolio import Portfolio
        from paretod_engine.algorithms.auto.search import AdaptiveSearch

        search = AdaptiveSearch(problem, size, front_size, settings)
        if not (settings.use_structure and problem.shows_structure):
            return search
        return Portfolio(search, lambda: _methods_for(problem, front_size))


def _methods_for(problem: Problem, front_size: int) -> list[Method]:
    """In the order in which they take their steps."""
    if problem.locates_facilities:
        from paretod_engine.algorithms.auto.sites.choice import site_methods
        from paretod_engine.logistics.facility.problem import FacilityProblem

        return site_methods(cast(FacilityProblem, problem), front_size)
    from paretod_engine.algorithms.auto.discrete.choice import (
        enumeration_for,
        local_searches_for,
        model_worth_solving,
        pair_searches_for,
    )
    from paretod_engine.algorithms.auto.exact.feasibility import Feasibility
    from paretod_engine.algorithms.auto.exact.front import ExactFront

    pair_searches = pair_searches_for(problem, front_size)
    methods = enumeration_for(problem, front_size) + pair_searches
    if (model := None if pair_searches else model_worth_solving(problem)) is not None:
        methods.append(ExactFront(problem, front_size, model))
    methods += local_searches_for(problem, front_size, model, fills_gaps=bool(pair_searches))
    if problem.constraint_texts:
        methods.append(Feasibility(problem, front_size))
    if model is None and problem.space.is_real.any():
        from paretod_engine.algorithms.auto.smooth.choice import smooth_methods

        methods += smooth_methods(problem, front_size)
    return methods
