"""Evaluating every point of a small space."""

import math

import numpy as np

from paretod_engine.algorithms.auto.discrete.strides import golden_stride
from paretod_engine.algorithms.auto.method import Method
from paretod_engine.algorithms.auto.notices import conflict_notice
from paretod_engine.arrays import Integers, Matrix
from paretod_engine.problem import Problem
from paretod_engine.ranking.archives import merged
from paretod_engine.ranking.dominance import best_front
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_engine.solutions import Solutions
from paretod_engine.space import KIND, PERMUTATION, START
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

# In the evaluator's units, of which 3e9 take about a second.
_MOST_WORK, _GENERATION_WORK, _BLOCK_WORK, _POINT_WORK, _GENE_WORK = 6e9, 1.5e9, 1e8, 300, 35
_BLOCK_NUMBERS, _MOST_KEPT_NUMBERS = 1 << 16, 1 << 21
# Larger fronts take too long to keep in order.
_LARGEST_FRONT, _LARGEST_FRONT_OF_MANY = 50_000, 5000
_LAST_BIT = 62
_ROUNDING = 8e-15


class Enumeration(Method):
    name = "enumeration"

    def __init__(self, problem: Problem, front_size: int) -> None:
        super().__init__(problem, front_size)
        space = self.space
        placed = (np.arange(space.size) - space.layout[START]) * (space.layout[KIND] == PERMUTATION)
        # How many values each gene can take, given those before it.
        self._radices = space.upper - space.lower + 1 - placed
        self._work = problem.work + _POINT_WORK + _GENE_WORK * space.size
        varies = space.value_bounds[0] < space.value_bounds[1]
        finite = np.isfinite(space.value_bounds).all() and not (space.is_real & varies).any()
        finite = finite and not any(variable.log for variable in space.variables)
        self.fits = bool(finite and np.log(self._radices).sum() + math.log(self._work) <= math.log(_MOST_WORK))
        self._count = int(self._radices.prod()) if self.fits else 0

    def step(self, state: State, front: Solutions) -> Solutions | None:
        if not self.leads(state) or self._done(state) == self._count:
            return None
        from paretod_engine.algorithms.auto.discrete.numbering import numbered_points

        memory, done = state.memory, self._done(state)
        best = memory.solutions("enumeration.best") if done else front
        # A run that ends early has then seen an even sample of the space.
        stride = golden_stride(self._count)
        block = max(1, int(min(_BLOCK_WORK / self._work, _BLOCK_NUMBERS / self.space.size)))
        end = min(self._count, done + math.ceil(_GENERATION_WORK / self._work))
        largest = _LARGEST_FRONT if len(self.problem.objectives) <= 2 else _LARGEST_FRONT_OF_MANY
        largest = min(largest, max(1, _MOST_KEPT_NUMBERS // self.space.size))
        block = min(block, largest)
        while done < end and best.size <= largest and not state.must_stop():
            raise_if_interrupted()
            numbers = np.arange(done, min(done + block, end)) * stride % self._count
            batch = self.evaluate(state, numbered_points(self.space.layout, self._radices.astype(np.int64), numbers))
            best, done = merged(best, batch), done + batch.size
            if best.violations[0] > 0:
                self._note_broken(state, batch.genes)
        memory["enumeration.done"] = np.array([done if best.size <= largest else -1])
        memory.keep("enumeration.best", best if best.size <= largest else best.take(np.arange(0)))
        return best

    def leads(self, state: State) -> bool:
        done = self._done(state)
        if done == self._count:
            return self.final_front(state) is not None
        return done >= 0 and self._count - done <= state.evaluations_left

    def final_front(self, state: State) -> Solutions | None:
        if self._done(state) < self._count:
            return None
        best = state.memory.solutions("enumeration.best")
        if best.violations[0] > 0:
            # A point that breaks no constraint has failed in an objective, which is not for this method to report.
            return best if best.violations[0] < np.inf and state.memory["enumeration.broken"].all() else None
        return best.take(best_front(_ranks(best.objectives), best.violations))

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        if (final := self.final_front(state)) is None:
            done = self._done(state)
            notice = f"The run ended after {done:,} of the {self._count:,} possible solutions. Extend it to try all."
            return Verdict(self.name, notices=[notice] if done < self._count else []) if done > 0 else None
        if final.violations[0] == 0:
            return Verdict(self.name, "optimal", 0.0, front.size == final.size)
        notice = conflict_notice(self.problem, self._conflict(state))
        return Verdict(self.name, "infeasible", notices=[notice])

    def _done(self, state: State) -> int:
        """How many points have been evaluated, or -1 if the front outgrew the method."""
        return int(state.memory.get("enumeration.done", [0])[0])

    @property
    def _bits(self) -> Integers:
        """Of each constraint. The last bit stands for all that have none of their own."""
        return 1 << np.minimum(np.arange(len(self.problem.constraint_texts)), _LAST_BIT)

    def _note_broken(self, state: State, genes: Matrix) -> None:
        """Keep the distinct sets of constraints that points break."""
        sets = np.zeros(len(genes), np.int64)
        if self.problem.constraint_texts:
            sets = np.bitwise_or.reduce((self.problem.constraint_violations(genes) != 0) * self._bits, axis=1)
        state.memory["enumeration.broken"] = np.union1d(state.memory.get("enumeration.broken", sets[:0]), sets)

    def _conflict(self, state: State) -> list[int]:
        """Drop constraints for as long as every point still breaks one of the rest."""
        kept = np.bitwise_or.reduce(self._bits)
        for bit in np.unique(self._bits)[::-1]:
            if (state.memory["enumeration.broken"] & kept & ~bit).all():
                kept &= ~bit
        return [int(place) for place in np.flatnonzero(self._bits & kept)]


def _ranks(objectives: Matrix) -> Matrix:
    """Values that differ by rounding alone get one rank, as the lengths of a tour and of its reverse should."""
    ranks = np.zeros(objectives.shape)
    for column, values in enumerate(objectives.T):
        order = np.argsort(values, kind="stable")
        ranks[order[1:], column] = np.cumsum(
            np.diff(values[order]) > np.minimum(_ROUNDING * abs(values[order[1:]]), 0.1)
        )
    return ranks
