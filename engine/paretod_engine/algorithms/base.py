"""What an algorithm is: a way to propose candidates, and a way to absorb their evaluations."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.errors import require_between
from paretod_engine.problem import Problem
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

DEFAULT_POPULATION = 100


def setting(default: Any, minimum: float, maximum: float, summary: str) -> Any:
    """Declare a field of an algorithm's settings. The catalog shows all of this."""
    return field(default=default, metadata={"minimum": minimum, "maximum": maximum, "summary": summary})


@dataclass(frozen=True)
class Settings:
    """An algorithm's own options, each declared by `setting`. `validate` raises InvalidInput for one out of range."""

    def validate(self, place: str) -> None:
        for declared in fields(self):
            if (value := getattr(self, declared.name)) is not None:
                bounds = declared.metadata["minimum"], declared.metadata["maximum"]
                for number in np.ravel(value):
                    require_between(f"{place}.{declared.name}", number, *bounds)


class Compromise(NamedTuple):
    """How a single preferred solution meets the goals. Values are in the caller's signs."""

    memberships: Vector
    best: Vector
    worst: Vector
    # The least membership for fuzzy programming, and the product of all for the hybrid GA.
    score: float
    aspiration: Vector
    aspirations_met: bool
    estimated: bool


OwnSettings = TypeVar("OwnSettings", bound=Settings)


class Algorithm(ABC, Generic[OwnSettings]):
    """The first line of a subclass's docstring is its summary in the catalog.

    An instance holds only what is fixed for a run. All that changes belongs in the State, so that the run can stop
    after any generation and go on in another process.
    """

    name: ClassVar[str]
    settings_type: type[OwnSettings]
    minimum_population: ClassVar[int] = 2
    # By default the front may be as large as the population, or as this.
    least_front_size: ClassVar[int] = 1
    # An exact algorithm's candidates are final: they are neither improved nor moved off a duplicate.
    exact: ClassVar[bool] = False
    # How many arrays of a population's genes the state always holds. Archives, whose size varies, do not count.
    populations_kept: ClassVar[int] = 1
    # What a whole generation costs, in additions, where that is known.
    generation_work = math.inf

    def __init__(self, problem: Problem, size: int, front_size: int, settings: OwnSettings) -> None:
        self.problem = problem
        self.space = problem.space
        self.size = size
        self.front_size = front_size
        self.settings = settings
        self.prepare()

    @classmethod
    def create(cls, problem: Problem, size: int, front_size: int, settings: OwnSettings) -> "Algorithm[Any]":
        return cls(problem, size, front_size, settings)

    @classmethod
    def settings_from(cls, values: Mapping[str, Any]) -> OwnSettings:
        settings = cls.settings_type(**values)
        settings.validate(f"algorithm.{cls.name}")
        return settings

    @classmethod
    def default_size(cls, problem: Problem, settings: OwnSettings) -> int:
        return DEFAULT_POPULATION

    def prepare(self) -> None:
        """Derive what is fixed for the run from the problem and the settings."""

    def first_candidates(self, state: State, count: int) -> Matrix:
        """What joins the caller's initial solutions: at least `count` candidates, unless the algorithm is exact."""
        return self.problem.sample(state.rng, count)

    def start(self, state: State, batch: Solutions) -> None:
        """Take in the initial solutions, of which there are at least `size`. The population is empty until then."""
        self.absorb(state, batch)

    @abstractmethod
    def propose(self, state: State) -> Matrix:
        """The genes of the next candidates. They may be repaired or moved off a duplicate before they are evaluated."""

    @abstractmethod
    def absorb(self, state: State, batch: Solutions) -> None:
        """Take in the candidates, in the order proposed. One that was not evaluated comes back as failed."""

    def burst(self, state: State, most: int) -> int:
        """Run and count up to `most` generations of `size` candidates at once, if it can. Returns how many it ran.

        The state must come out exactly as if each had been asked, evaluated and told.
        """
        return 0

    def findings(self, state: State) -> Solutions:
        """The solutions from which the front is drawn."""
        return state.population

    def own_finds(self, state: State) -> Solutions:
        """What it has found by other means than proposing, such as a solver."""
        return state.population.take(np.arange(0))

    def verdict(self, state: State, front: Solutions) -> Verdict:
        """How far the front that is returned can be trusted."""
        return Verdict(self.name)

    def compromise(self, state: State) -> Compromise | None:
        """How the solution meets fuzzy goals, for an algorithm that seeks a single one."""
        return None
