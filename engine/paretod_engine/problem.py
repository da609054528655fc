"""What an algorithm may know of a problem."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from paretod_engine.arrays import Flags, IndexMatrix, Indices, Matrix, Rng, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import MAX_OBJECTIVES
from paretod_engine.linear.model import LinearModel
from paretod_engine.objectives import Objective, label_objectives, signs_of
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space


@dataclass(frozen=True)
class BrokenConstraint:
    """A constraint that the solution at this row breaks, and by how much."""

    solution: int
    constraint: str
    violation: float


class PlanDetails(NamedTuple):
    """What it takes to read a planning model's solutions, by the names of the fields of its report message."""

    model: str
    fields: Mapping[str, Any]


class PairCosts(NamedTuple):
    """For an order p, the sum over k of weights[k] * table[p[firsts[k]], p[seconds[k]]]."""

    firsts: Indices
    seconds: Indices
    weights: Vector
    table: Matrix


class OrderCost(NamedTuple):
    """An objective of an order p, up to a constant: the sum over i of singles[i, p[i]], and the costs of pairs."""

    singles: Matrix
    pairs: Sequence[PairCosts]


class KernelProgram(NamedTuple):
    """Arguments with which the formula machine gives the objectives of genes, and then their violation, if any."""

    code: IndexMatrix
    loops: IndexMatrix
    operands: Indices
    constants: Vector
    outputs: Indices
    registers: Matrix
    # A violation up to this may be rounding alone, and needs `evaluate`.
    most_rounding: float


class Variation(ABC):
    """Crossover and mutation of a problem's own, which the genetic algorithms then use."""

    @abstractmethod
    def cross(self, rng: Rng, genes: Matrix, parents: Indices, probability: float) -> Matrix:
        """One child for each of `parents`, which mate in consecutive pairs."""

    @abstractmethod
    def mutate(self, rng: Rng, genes: Matrix, probability: float) -> None:
        """In place. The probability is that for each gene."""


class Problem(ABC):
    """A space, objectives and a way to evaluate genes. All else is optional, and tells solvers what they may use."""

    # Whether `repair` and `improve` are to be called.
    repairs = False
    # Whether `auto` may look inside it.
    shows_structure = False
    # Whether it is a `FacilityProblem`, told without importing that and its kernels.
    locates_facilities = False
    # The constraints as the caller wrote them, where they are formulas.
    constraint_texts: Sequence[str] = ()
    # Whether evaluating a point again may give something else.
    noisy = False
    variation: Variation | None = None
    # Memory that the problem holds beyond its own description.
    nbytes = 0
    # What one evaluation costs, in additions, where that is known.
    work = math.inf
    # Sentences for the user about how the problem was understood. Every result carries them.
    notices: Sequence[str] = ()

    def __init__(self, space: Space, objectives: Sequence[Objective], field: str) -> None:
        if not 1 <= len(objectives) <= MAX_OBJECTIVES:
            raise InvalidInput(f"{field}.objectives", f"1 to {MAX_OBJECTIVES} are needed, got {len(objectives)}")
        self.space = space
        self.objectives = label_objectives(objectives, f"{field}.objectives")
        self.signs = signs_of(objectives)
        self.maximises = any(objective.maximize for objective in objectives)

    @abstractmethod
    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        """The minimised objectives and the total violation of each row."""

    def kernel_program(self, count: int) -> KernelProgram | None:
        """A way for a kernel to evaluate `count` candidates, if they need neither repair nor any step in Python."""
        return None

    def broken_constraints(self, genes: Matrix) -> list[BrokenConstraint]:
        return []

    def constraint_violations(self, genes: Matrix) -> Matrix:
        """A column for each of `constraint_texts`."""
        return genes[:, :0]

    def order_costs(self) -> list[OrderCost | None]:
        """If the only variable is one permutation, the form of each objective that seems to have one. No proof."""
        return []

    def plan_details(self, genes: Matrix) -> PlanDetails | None:
        return None

    def true_front(self) -> Matrix | None:
        """Points of the Pareto front, where it is known. For indicators alone: no algorithm may look."""
        return None

    def pareto_set(self) -> Matrix | None:
        """Values of the variables along the Pareto front, likewise."""
        return None

    def linearised(self) -> LinearModel | None:
        """The problem as a linear model, if it can be made one. The first columns are the variables' values."""
        return None

    def linearised_in_reverse(self) -> LinearModel | None:
        """Likewise with every objective negated, for finding the worst values."""
        model = self.linearised()
        return None if model is None else model._replace(costs=-model.costs, offsets=-model.offsets)

    def linear_constraints(self, places: Sequence[int], tolerant: bool = False) -> LinearModel | None:
        """Likewise for some of `constraint_texts` alone. If `tolerant`, equalities get all of their tolerance."""
        return None

    def sample(self, rng: Rng, count: int) -> Matrix:
        """Genes to start from."""
        return self.space.sample(rng, count)

    def starting_from(self, initial: Matrix) -> "Problem":
        """The problem as a run with these initial genes sees it. It may refuse them."""
        return self

    def allows(self, genes: Matrix) -> Flags:
        """Which points may be handed out as they are."""
        return np.ones(len(genes), np.bool_)

    def admit(self, rng: Rng, genes: Matrix) -> Flags:
        """Bring points, in place, into the form in which they may be handed out. Returns which ones may be."""
        return np.ones(len(genes), np.bool_)

    def repair(self, rng: Rng, genes: Matrix) -> Matrix:
        """Move candidates onto the constraints that the problem knows how to meet. May work in place."""
        return genes

    def improve(self, rng: Rng, genes: Matrix, members: Solutions) -> None:  # noqa: B027
        """Local search, once a generation: replace some candidates, in place. `members` is the population."""
