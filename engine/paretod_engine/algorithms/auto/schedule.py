"""A long run as a series of ever longer searches, so that its front is good whenever it is looked at.

Each starts from a fresh population and keeps the archive. The first is as long as a default run.
"""

import math
from typing import NamedTuple

from paretod_engine.state import State
from paretod_engine.stopping import DEFAULT_GENERATIONS

_GROWTH = 10
# A search takes all that is left, unless that is this many times its own length.
_ROOM_FOR_ANOTHER = 4


class Epoch(NamedTuple):
    first: int
    length: float

    def share(self, state: State) -> float:
        """How much of it has passed."""
        return (state.generation - self.first) / self.length


def epoch_of(state: State, restarts: bool) -> Epoch:
    """By the length that the whole run is expected to have."""
    total = state.generation / state.progress if state.progress > 0 and state.generation > 0 else math.inf
    first, length = 0, DEFAULT_GENERATIONS
    while restarts and total - first >= _ROOM_FOR_ANOTHER * length:
        if state.generation < first + length:
            return Epoch(first, length)
        first, length = first + length, length * _GROWTH
    return Epoch(first, total - first)
