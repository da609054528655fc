"""The default algorithm."""

from typing import Any

from paretod_engine.algorithms.base import Algorithm, Settings
from paretod_engine.algorithms.gde3 import Gde3
from paretod_engine.algorithms.nsga2 import Nsga2
from paretod_engine.algorithms.nsga3 import Nsga3
from paretod_engine.arrays import Matrix
from paretod_engine.solutions import Solutions
from paretod_engine.state import State


class Auto(Algorithm[Settings]):
    """The default: chooses an algorithm by the problem's shape."""

    name = "auto"
    settings_type = Settings
    minimum_population = 4

    def prepare(self) -> None:
        objectives = len(self.problem.objectives)
        chosen: type[Algorithm[Any]] = Gde3 if objectives == 1 else Nsga2 if objectives == 2 else Nsga3
        self._chosen = chosen(self.problem, self.size, self.front_size, chosen.settings_from({}))

    def start(self, state: State, batch: Solutions) -> None:
        self._chosen.start(state, batch)

    def propose(self, state: State) -> Matrix:
        return self._chosen.propose(state)

    def absorb(self, state: State, batch: Solutions) -> None:
        self._chosen.absorb(state, batch)
