"""What `auto` runs beside its search: a way to find solutions that uses what is known of the problem."""

from abc import ABC, abstractmethod

import numpy as np

from paretod_engine.arrays import Matrix
from paretod_engine.problem import Problem
from paretod_engine.solutions import Solutions, mark_failures
from paretod_engine.space import Space
from paretod_engine.state import State
from paretod_engine.stopping import DEFAULT_GENERATIONS
from paretod_engine.variables import Domain
from paretod_engine.verdict import Verdict


class Method(ABC):
    """As with an algorithm, all that changes belongs in the state, under names that start with the method's own.

    A run that an earlier release began has none of those names, so a method sets itself up at its first step.
    """

    # What it adds to the result's `method`, in a few words.
    name: str

    def __init__(self, problem: Problem, front_size: int) -> None:
        self.problem = problem
        self.space = problem.space
        self.front_size = front_size

    @abstractmethod
    def step(self, state: State, front: Solutions) -> Solutions | None:
        """Do one generation's work, given the best solutions so far, and return what it found.

        The work is bounded by counts. It ends early when `state.must_stop()`, and polls `raise_if_interrupted`.
        """

    def leads(self, state: State) -> bool:
        """Whether it does so well that the search and the later methods can rest."""
        return False

    def tidied(self, state: State, findings: Solutions) -> Solutions:
        """The best solutions so far, with any that it knows a cleaner form of replaced."""
        return findings

    def final_front(self, state: State) -> Solutions | None:
        """The whole answer, once it is proven. The run then ends as solved."""
        return None

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        """What it can say of the front that is returned. None if it had no part in the run."""
        return Verdict(self.name)

    def genes_near(self, values: Matrix) -> Matrix:
        return genes_near(self.space, values)

    def evaluate(self, state: State, genes: Matrix) -> Solutions:
        """As many rows as the budget allows, counted. Every solution that a method returns comes from here."""
        genes = np.ascontiguousarray(genes[: int(min(len(genes), state.evaluations_left))])
        objectives, violations = self.problem.evaluate(genes)
        state.evaluations += len(genes)
        state.failed_evaluations += mark_failures(objectives, violations)
        return Solutions(genes, objectives, violations)


def genes_near(space: Space, values: Matrix) -> Matrix:
    """For values from a solver, which may be a little off their bounds and levels."""
    values = np.clip(values, *space.value_bounds)
    for variable in space.variables:
        block = values[:, space.columns[variable.name]]
        if variable.domain is Domain.DISCRETE:
            levels = variable.levels
            block[:] = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, block)]
        elif variable.domain is not Domain.REAL:
            np.rint(block, out=block)
    return np.clip(space.encode(values), space.lower, space.upper)


def allowed_work(state: State, in_a_default_run: float) -> float:
    """How much a method may have spent by now: a default run's share at once, and then at the same rate."""
    return in_a_default_run * max(1.0, state.generation / DEFAULT_GENERATIONS)
