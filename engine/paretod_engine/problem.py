"""What an algorithm may know of a problem."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import MAX_OBJECTIVES
from paretod_engine.linear.model import LinearModel
from paretod_engine.objectives import Objective, label_objectives, signs_of
from paretod_engine.space import Space


@dataclass(frozen=True)
class BrokenConstraint:
    solution: int
    constraint: str
    violation: float


class Problem(ABC):
    # Whether `repair` does anything.
    repairs = False
    # Memory that the problem holds beyond its own description.
    nbytes = 0

    def __init__(self, space: Space, objectives: Sequence[Objective], field: str) -> None:
        if not 1 <= len(objectives) <= MAX_OBJECTIVES:
            raise InvalidInput(f"{field}.objectives", f"1 to {MAX_OBJECTIVES} are needed, got {len(objectives)}")
        self.space = space
        self.objectives = label_objectives(objectives, f"{field}.objectives")
        self.signs = signs_of(objectives)

    @abstractmethod
    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        """The minimised objectives and the total violation of each row."""

    def broken_constraints(self, genes: Matrix) -> list[BrokenConstraint]:
        return []

    def true_front(self) -> Matrix | None:
        """Points of the Pareto front, where it is known. For indicators alone: no algorithm may look."""
        return None

    def pareto_set(self) -> Matrix | None:
        """Values of the variables along the Pareto front, likewise."""
        return None

    def linear_model(self, most_terms: float = math.inf) -> LinearModel | None:
        """The problem as a model over the variables' values, if it is linear and no larger than that."""
        return None

    def sample(self, rng: Rng, count: int) -> Matrix:
        """Genes to start from."""
        return self.space.sample(rng, count)

    def repair(self, rng: Rng, genes: Matrix) -> Matrix:
        """Move candidates onto the constraints that the problem knows how to meet. May work in place."""
        return genes
