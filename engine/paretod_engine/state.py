"""A run as a value: all that changes from one generation to the next, and its stored form."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load, save

from paretod_engine.arrays import Rng
from paretod_engine.runtime.clock import now
from paretod_engine.solutions import Solutions

FORMAT_VERSION = 1
_COUNTERS = ("generation", "evaluations", "failed_evaluations", "stalled_generations", "conclusion")
_MEASURES = ("seconds", "progress")


class Conclusion(IntEnum):
    """Why there is nothing left to do, whatever the stop rules allow."""

    NONE = 0
    SOLVED = 1
    EXHAUSTED = 2
    # No new point that may be handed out was found, though there may be one.
    STUCK = 3


class Memory(dict[str, NDArray[Any]]):
    """Named arrays that an algorithm or a rule keeps between generations."""

    def solutions(self, name: str) -> Solutions:
        return Solutions(self[f"{name}.genes"], self[f"{name}.objectives"], self[f"{name}.violations"])

    def keep(self, name: str, solutions: Solutions) -> None:
        self[f"{name}.genes"], self[f"{name}.objectives"], self[f"{name}.violations"] = solutions


@dataclass(slots=True)
class State:
    """All that a worker needs, beside the setup, to go on with a run."""

    rng: Rng
    population: Solutions
    memory: Memory = field(default_factory=Memory)
    # The last one completed: 0 is the initial population.
    generation: int = -1
    evaluations: int = 0
    failed_evaluations: int = 0
    stalled_generations: int = 0
    conclusion: int = Conclusion.NONE
    seconds: float = 0.0
    progress: float = 0.0
    # The stop rules as they bear on the present slice, for work within a generation. These two are not stored.
    most_evaluations: float = math.inf
    deadline: float = math.inf

    @property
    def evaluations_left(self) -> float:
        return self.most_evaluations - self.evaluations

    def must_stop(self) -> bool:
        """Whether the budget of evaluations or of seconds is used up."""
        return self.evaluations_left <= 0 or now() >= self.deadline

    def to_bytes(self) -> bytes:
        """Named arrays in the safetensors format, which holds data only."""
        arrays = Memory({f"memory.{name}": array for name, array in self.memory.items()})
        arrays.keep("population", self.population)
        arrays["version"] = np.array([FORMAT_VERSION])
        arrays["rng"] = self.rng
        arrays["counters"] = np.array([getattr(self, name) for name in _COUNTERS], dtype=np.int64)
        arrays["measures"] = np.array([getattr(self, name) for name in _MEASURES], dtype=np.float64)
        return save(arrays)

    @classmethod
    def from_bytes(cls, stored: bytes) -> "State":
        arrays = Memory(load(stored))
        if (version := arrays["version"][0]) > FORMAT_VERSION:
            raise ValueError(f"the state has format {version}, written by a newer paretod")
        memory = Memory({name[7:]: array for name, array in arrays.items() if name.startswith("memory.")})
        numbers = zip(_COUNTERS + _MEASURES, arrays["counters"].tolist() + arrays["measures"].tolist(), strict=True)
        return cls(arrays["rng"], arrays.solutions("population"), memory, **dict(numbers))
