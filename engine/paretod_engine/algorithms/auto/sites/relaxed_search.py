"""Bounds on weighted sums of the objectives, and a search among the facilities that their relaxations favour."""

import numpy as np

from paretod_engine.algorithms.auto.method import Method, allowed_work
from paretod_engine.arrays import Vector
from paretod_engine.logistics.facility.bound import Relaxation
from paretod_engine.logistics.facility.guided import guided
from paretod_engine.logistics.facility.problem import LEAST_WEIGHT, FacilityProblem
from paretod_engine.logistics.facility.search import WeightedSearch
from paretod_engine.runtime.rng import exponentials
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

# Work is counted in pairs of a store and a facility that are looked at. A second is about 5e8 of them.
_RUN_WORK, _RELAXATION_WORK, _TURN_WORK = 1.6e9, 1.5e8, 1e8
_TRIAL_PASSES, _TRIAL_OVERHEAD, _STORE_OVERHEAD = 12, 40_000, 15
_MOST_ITERATIONS, _FEWEST_ITERATIONS, _FEWEST_TRIALS = 1200, 60, 10
_MIXES = 7
# With several objectives most of the time belongs to the rest of the front.
_SHARE_FOR_SEVERAL = 0.3
_CLOSE_ENOUGH = 1e-5


class RelaxedSearch(Method):
    """Each of a few weightings is relaxed once. The search then takes turns among those that are left with a gap."""

    name = "Lagrangian relaxation"

    def __init__(self, problem: FacilityProblem, front_size: int) -> None:
        super().__init__(problem, front_size)
        self._network, self._units = problem.network, problem.units
        self._width, stores, sites = problem.network.costs.shape
        self._pairs = stores * sites
        self._share = 1.0 if self._width == 1 else _SHARE_FOR_SEVERAL
        self._iterations = int(
            np.clip(self._share * _RELAXATION_WORK / self._pairs, _FEWEST_ITERATIONS, _MOST_ITERATIONS)
        )
        self._weightings = 1 if self._width == 1 else self._width + _MIXES
        # Few facilities leave little to choose.
        self._budget = self._share * _RUN_WORK * min(1.0, sites / 100) ** 2

    def step(self, state: State, front: Solutions) -> Solutions | None:
        memory = state.memory
        turn, spent = memory.get("relaxed.progress", np.zeros(2))
        known = memory.get("relaxed.bounds", np.empty((0, self._width + 1)))
        if (is_new := len(known) < self._weightings) and self._width > 1 and state.generation < 3 * len(known):
            return None
        if not is_new and spent >= allowed_work(state, self._budget):
            return None
        place = len(known) if is_new else int(turn) % self._width
        weights = self._weights(state, front, place) if is_new else known[place, :-1]
        search = WeightedSearch(self._network, weights, state.rng)
        plan = front.genes[np.argmin(front.objectives @ weights)].astype(np.int64)
        draft = search.settled(opened := search.used(plan), plan)
        if is_new:
            relaxation = search.relaxed(draft.cost, self._iterations)
            memory["relaxed.bounds"] = known = np.vstack([known, np.append(weights, relaxation.bound)])
            memory[f"relaxed.sites{place}"] = np.concatenate(
                [[relaxation.base], relaxation.values, relaxation.openness]
            )
        stored = memory[f"relaxed.sites{place}"]
        relaxation = Relaxation(known[place, -1], stored[0], *stored[1:].reshape(2, -1))
        per_trial = _TRIAL_OVERHEAD + _TRIAL_PASSES * len(plan) * (opened.sum() + _STORE_OVERHEAD)
        work = min(self._share * _TURN_WORK, self._budget / 4)
        memory["relaxed.progress"] = np.array([turn + (not is_new), spent + work * (place < self._width)])
        trials = int(work / per_trial)
        if trials < _FEWEST_TRIALS or draft.cost <= relaxation.bound * (1 + _CLOSE_ENOUGH):
            return None
        best = guided(search, relaxation, draft, state.rng, trials, afresh=is_new or turn % 3 == 1)
        return self.evaluate(state, best.plan[None].astype(np.float64))

    def _weights(self, state: State, front: Solutions, place: int) -> Vector:
        """Each objective alone, and then mixes."""
        mix = np.eye(self._width)[min(place, self._width - 1)]
        if place >= self._width:
            share = (place - self._width + 1) / (_MIXES + 1)
            draws = exponentials(state.rng, self._width)
            mix = np.array([share, 1 - share]) if self._width == 2 else draws / draws.sum()
        return np.asarray((mix + LEAST_WEIGHT) / self._units(front.objectives))

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        if "relaxed.bounds" not in state.memory or not front.size or front.violations[0] > 0:
            return None
        known = state.memory["relaxed.bounds"]
        sums = front.objectives @ known[:, :-1].T
        gap = float(((sums - known[:, -1]) / sums.clip(1e-300)).min(axis=1).max().clip(0))
        return Verdict(self.name, gap=gap)
