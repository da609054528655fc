"""A method's running numbers, which the state stores as one array."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from paretod_engine.state import State


@dataclass
class Counters:
    """A subclass's fields are floats with defaults. Their order is a stored format, so new ones go last."""

    # The array's name in the state's memory.
    key: ClassVar[str]

    @classmethod
    def load(cls, state: State) -> Self:
        return cls(*np.ravel(state.memory.get(cls.key, ())).tolist())

    def save(self, state: State) -> None:
        state.memory[self.key] = np.array([*vars(self).values()], np.float64)
