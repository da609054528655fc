"""How far the exact front has come, and what it may spend."""

from dataclasses import dataclass

from paretod_engine.algorithms.auto.counters import Counters

# In the meter's seconds: a default run, and the first try of a solve.
RUN_WORK, EFFORT = 9.0, 1.2


@dataclass
class Progress(Counters):
    """The method's counters. The rates are averages over the latest solves."""

    key = "exact.progress"

    spent: float = 0.0
    spent_on_neighbourhoods: float = 0.0
    ends_tried: float = 0.0
    solves: float = 0.0
    finding_rate: float = 1.0
    failure_rate: float = 0.0
    # How often the relaxation's solution was whole by itself.
    relaxation_rate: float = 1.0
    neighbourhood_size: float = 30.0
    # Whether there is nothing more to ask, and whether that is because the front is proven.
    over: float = 0.0
    solved: float = 0.0
    # The objective that has no bound, counted from 1.
    unbounded: float = 0.0
    # Whether a solution has turned up where the solver said that there is none.
    contradicted: float = 0.0

    @property
    def goes_well(self) -> bool:
        """Whether hardly any solve runs out of work."""
        return self.failure_rate < 0.1

    @property
    def is_nearly_linear(self) -> bool:
        """Whether relaxations all but always suffice, so that each solve starts from the one before."""
        return self.relaxation_rate > 0.9
