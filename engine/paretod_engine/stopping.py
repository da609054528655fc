"""Stop rules."""

import functools
from dataclasses import dataclass, fields

import numpy as np

from paretod_engine.arrays import Matrix
from paretod_engine.errors import InvalidInput
from paretod_engine.ranking.directions import at_most
from paretod_engine.solutions import Solutions
from paretod_engine.state import Conclusion, State

DEFAULT_GENERATIONS = 250
# A front has improved when it has gained this share of its own extent.
_MEASURABLE_GAIN = 1e-4
_STALL_DIRECTIONS = 64


@dataclass(frozen=True)
class Stop:
    """The first rule that is reached ends the run. One that is None does not apply."""

    generations: int | None = None
    evaluations: int | None = None
    seconds: float | None = None
    stall_generations: int | None = None

    def validated(self) -> "Stop":
        for rule in fields(self):
            limit = getattr(self, rule.name)
            if limit is not None and not (0 < limit < 2**62 or (limit == 0 and rule.name == "generations")):
                raise InvalidInput(f"stop.{rule.name}", f"must be positive and below 2^62, got {limit}")
        return Stop(generations=DEFAULT_GENERATIONS) if self == Stop() else self

    def nearest(self, state: State) -> tuple[float, str]:
        """The rule that is nearest its end, and how much of it is used: 1 or more ends the run."""
        share, name = -1.0, ""
        if state.generation < 0:
            return 0.0, name
        if state.conclusion:
            return 1.0, Conclusion(state.conclusion).name.lower()
        if self.generations is not None:
            share, name = state.generation / self.generations if self.generations else 1.0, "generations"
        if self.evaluations is not None and share < 1 and state.evaluations / self.evaluations > share:
            share, name = state.evaluations / self.evaluations, "evaluations"
        if self.seconds is not None and share < 1 and state.seconds / self.seconds > share:
            share, name = state.seconds / self.seconds, "seconds"
        if self.stall_generations is not None and share < 1:
            share, name = max((share, name), (state.stalled_generations / self.stall_generations, "stall_generations"))
        return share, name


def count_stall(state: State, front: Solutions) -> None:
    """Count the generations since the front last improved on the best one seen."""
    if front.size and ("stall.objectives" not in state.memory or _improves(front, state)):
        state.memory["stall.objectives"], state.memory["stall.violation"] = front.objectives, front.violations[:1]
        state.stalled_generations = 0
    elif state.generation > 0:
        state.stalled_generations += 1


def _improves(front: Solutions, state: State) -> bool:
    """By less violation, or else by the R2 indicator: the mean, over directions, of the best Chebyshev distance."""
    violation, best_violation = front.violations[0], state.memory["stall.violation"][0]
    if violation > 0 or best_violation > 0:
        return bool(violation < best_violation * (1 - _MEASURABLE_GAIN))
    best = state.memory["stall.objectives"]
    both = np.concatenate([front.objectives, best])
    ideal = both.min(axis=0)
    # The floor keeps rounding noise in a single point from passing for its whole extent.
    extent = np.maximum(both.max(axis=0) - ideal, 1e-5 * np.abs(ideal) + 1e-8)
    weights = _stall_weights(len(ideal)) / extent
    before, now = (((f - ideal) * weights).max(axis=2).min(axis=1).mean() for f in (best, front.objectives))
    return bool(before - now > _MEASURABLE_GAIN)


@functools.cache
def _stall_weights(objectives: int) -> Matrix:
    return at_most(objectives, _STALL_DIRECTIONS)[:, None, :]
