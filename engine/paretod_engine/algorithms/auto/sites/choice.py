"""Which methods suit a facility location problem."""

import numpy as np

from paretod_engine.algorithms.auto.method import Method
from paretod_engine.algorithms.auto.sites.open_sets import OpenSets
from paretod_engine.algorithms.auto.sites.relaxed_search import RelaxedSearch
from paretod_engine.logistics.facility.problem import FacilityProblem

# Pairs of a store and a facility, beyond which the solver seldom finishes in a default run.
_MOST_PAIRS_FOR_ONE, _MOST_PAIRS_FOR_MORE = 6000, 500


def site_methods(problem: FacilityProblem, front_size: int) -> list[Method]:
    """Enumeration of the open facilities where that is exact.

    Otherwise relaxation, and the solver too if the problem is small.
    """
    if (open_sets := OpenSets(problem, front_size)).fits:
        return [open_sets]
    methods: list[Method] = [RelaxedSearch(problem, front_size)]
    pairs = np.count_nonzero(~problem.network.rules.forbidden)
    if pairs <= (_MOST_PAIRS_FOR_ONE if len(problem.objectives) == 1 else _MOST_PAIRS_FOR_MORE):
        from paretod_engine.algorithms.auto.sites.exact_plans import ExactPlans

        methods.append(ExactPlans(problem, front_size))
    return methods
