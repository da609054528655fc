"""The search, with methods beside it that use the problem's structure. Each gains from what the others find."""

import functools
from collections.abc import Callable

import numpy as np

from paretod_engine.algorithms.auto.method import Method
from paretod_engine.algorithms.auto.search import AdaptiveSearch
from paretod_engine.algorithms.base import Algorithm, Settings
from paretod_engine.arrays import Matrix
from paretod_engine.ranking.archives import merged
from paretod_engine.ranking.thinning import thin
from paretod_engine.solutions import Solutions
from paretod_engine.state import Conclusion, State
from paretod_engine.verdict import Verdict

_FOUND = "methods.found"
_GENES_PER_GENERATION = 500_000
_KEPT_PER_FRONT_POINT, _MOST_KEPT_NUMBERS = 10, 1 << 20


class Portfolio(Algorithm[Settings]):
    """An algorithm that proposes for the search, and lets each method take a step whenever it absorbs."""

    def __init__(self, search: AdaptiveSearch, choose: Callable[[], list[Method]]) -> None:
        super().__init__(search.problem, search.size, search.front_size, search.settings)
        self._search, self._choose = search, choose
        fitting = max(2 * self.front_size, _MOST_KEPT_NUMBERS // self.space.size)
        self._capacity = min(_KEPT_PER_FRONT_POINT * self.front_size, fitting)

    @functools.cached_property
    def _methods(self) -> list[Method]:
        """Chosen at the first generation, so that checking a job stays a short call."""
        return self._choose()

    def start(self, state: State, batch: Solutions) -> None:
        self._search.start(state, batch)
        self._take_steps(state)

    def propose(self, state: State) -> Matrix:
        if self._search_rests(state) and self._search.has_started(state):
            return np.empty((0, self.space.size))
        return self._search.propose(state)

    def _search_rests(self, state: State) -> bool:
        if any(method.leads(state) for method in self._methods):
            return True
        # Among very many variables the search is dear, and adds little to what a method has found.
        pause = self.size * self.space.size // _GENES_PER_GENERATION
        return bool(pause and state.generation % (pause + 1) and (self.own_finds(state).violations == 0).any())

    def absorb(self, state: State, batch: Solutions) -> None:
        if batch.size:
            self._search.absorb(state, batch)
        self._take_steps(state)

    def _take_steps(self, state: State) -> None:
        front = None
        for method in self._methods:
            front = front or self.findings(state)
            found = None if state.must_stop() else method.step(state, front)
            if found and found.size:
                kept, front = merged(self.own_finds(state), found), None
                if kept.size > self._capacity:
                    kept = kept.take(thin(kept.objectives, self._capacity * 3 // 4, polish=False))
                state.memory.keep(_FOUND, kept)
                self._search.adopt(state, found)
            if final := method.final_front(state):
                state.memory.keep(_FOUND, final)
                state.conclusion = Conclusion.SOLVED
            if final or method.leads(state):
                return

    def own_finds(self, state: State) -> Solutions:
        return state.memory.solutions(_FOUND) if f"{_FOUND}.genes" in state.memory else super().own_finds(state)

    def findings(self, state: State) -> Solutions:
        found = self.own_finds(state)
        if found.size and (state.conclusion or any(method.leads(state) for method in self._methods)):
            return found
        if not found.size:
            return self._search.findings(state)
        findings = merged(self._search.findings(state), found)
        for method in self._methods:
            findings = method.tidied(state, findings)
        return findings

    def verdict(self, state: State, front: Solutions) -> Verdict:
        verdicts = [verdict for method in self._methods if (verdict := method.verdict(state, front))]
        notices = [notice for verdict in verdicts for notice in verdict.notices]
        for verdict in verdicts:
            if verdict.proof != "none":
                return verdict
        gap = min((verdict.gap for verdict in verdicts if verdict.gap is not None), default=None)
        name = self._search.verdict(state, front).method
        if verdicts:
            name += " with " + " and ".join(verdict.method for verdict in verdicts)
        return Verdict(name, gap=gap, notices=notices)
