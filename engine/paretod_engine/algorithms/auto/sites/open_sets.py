"""Trying every set of open facilities, where each store then has one best choice."""

import itertools
import math

import numpy as np

from paretod_engine.algorithms.auto.method import Method
from paretod_engine.arrays import IndexMatrix, Matrix
from paretod_engine.logistics.facility.problem import FacilityProblem
from paretod_engine.ranking.dominance import best_front
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

_MOST_SETS, _MOST_NUMBERS, _BLOCK_NUMBERS, _MOST_SITES = 300_000, 1e8, 1 << 20, 500
_DIGITS = 13


class OpenSets(Method):
    name = "enumeration of the open facilities"

    def __init__(self, problem: FacilityProblem, front_size: int) -> None:
        super().__init__(problem, front_size)
        self._network = network = problem.network
        rules, stores = network.rules, len(network.stores)
        self._optional, required = np.flatnonzero(~rules.required), int(rules.required.sum())
        self._extras = range(max(rules.fewest, required, 1) - required, rules.most - required + 1)
        unlimited = (network.capacity >= network.demand.sum()).all() and (network.limit >= stores).all()
        self.fits = bool(unlimited and not rules.idle_is_disputed and len(network.facilities) <= _MOST_SITES)
        if self.fits:
            sets = {extra + required: math.comb(len(self._optional), extra) for extra in self._extras}
            self.fits = sum(sets.values()) <= _MOST_SETS and stores * sum(map(math.prod, sets.items())) <= _MOST_NUMBERS
        if self.fits:
            costs = np.where(rules.forbidden, network.costs.max() + 1, network.costs)
            # Each store's facilities, the best first. All objectives must agree on that order.
            self._orders = np.lexsort((*costs[::-1], rules.forbidden))
            self.fits = bool((np.diff(np.take_along_axis(costs, self._orders[None], axis=2)) >= 0).all())

    def step(self, state: State, front: Solutions) -> Solutions | None:
        if "open_sets.tried" in state.memory:
            return None
        ranks, required = np.argsort(self._orders).T.astype(np.int16), np.flatnonzero(self._network.rules.required)
        plans, points = np.empty((0, self.space.size)), np.empty((0, len(self.problem.objectives)))
        for extra in self._extras:
            choices = itertools.combinations(self._optional.tolist(), extra)
            block = max(1, _BLOCK_NUMBERS // (self.space.size * (extra + len(required))))
            while chosen := list(itertools.islice(choices, block)):
                raise_if_interrupted()
                if state.must_stop():
                    return None
                sets = np.column_stack([np.array(chosen, np.int64), np.tile(required, (len(chosen), 1))])
                more_plans, more_points = self._feasible_plans(ranks[sets].min(axis=1))
                plans, points = np.concatenate([plans, more_plans]), np.concatenate([points, more_points])
                best = best_front(points, np.zeros(len(points))) if len(points) else np.arange(0)
                plans, points = plans[best], points[best]
        found = self.evaluate(state, plans)
        if found.size == len(plans):
            state.memory["open_sets.tried"] = np.ones(1)
            state.memory.keep("open_sets.best", found)
        return found

    def _feasible_plans(self, ranks: IndexMatrix) -> tuple[Matrix, Matrix]:
        """From the rank of each store's facility. Sums that differ by rounding alone are made equal."""
        plans = np.ascontiguousarray(self._orders[np.arange(self.space.size), ranks], np.float64)
        points, violations = self.problem.evaluate(plans)
        units = 10.0 ** (np.floor(np.log10(points.clip(1e-200))) - _DIGITS + 1)
        return plans[violations == 0], (np.rint(points / units) * units)[violations == 0]

    def final_front(self, state: State) -> Solutions | None:
        best = state.memory.solutions("open_sets.best") if "open_sets.tried" in state.memory else None
        return best if best and best.size else None

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        if "open_sets.tried" not in state.memory:
            return None
        if (final := self.final_front(state)) is None:
            notice = "There is no plan: no set of facilities that facility_count allows may serve every store."
            return Verdict(self.name, "infeasible", notices=[notice])
        return Verdict(self.name, "optimal", 0.0, front.size == final.size)
