"""Problems that the caller evaluates. A generation is asked for in one slice, and told in the next."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from paretod_engine import run
from paretod_engine.arrays import Flags, Hashes, Indices, Matrix, Rng, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import Limits
from paretod_engine.objectives import Objective
from paretod_engine.operators.mutation import DEFAULT_ETA, default_probability, mutate
from paretod_engine.problem import BrokenConstraint, Problem
from paretod_engine.run_setup import RunSetup
from paretod_engine.runtime.rng import GOLDEN_GAMMA
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space
from paretod_engine.state import Conclusion, State
from paretod_engine.variables import Domain, Variable

FIELD = "problem.external"
_MUTATIONS, _FRESH_DRAWS = 6, 20
# A space is listed point by point only when at least this share of it is used, so the list is never long.
_CROWDED = 0.25


class ExternalProblem(Problem):
    def __init__(
        self, variables: Sequence[Variable], objectives: Sequence[Objective], constraints: int, limits: Limits
    ) -> None:
        super().__init__(Space(variables, limits, f"{FIELD}.variables"), objectives, FIELD)
        limits.check("variables", constraints, f"{FIELD}.constraints", "the number of constraints")
        self.constraints = constraints

    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        raise InvalidInput(FIELD, "only its caller can evaluate this problem")


class Batch(NamedTuple):
    """Points to hand out. Their ids count up from `first_id`."""

    first_id: int
    values: Matrix


def offer(setup: RunSetup, state: State) -> Batch | None:
    """The next generation's points, none of them offered before. None, and the run ends, if none are left."""
    space, memory = setup.problem.space, state.memory
    seen = memory.get("external.seen", np.empty(0, np.uint64))
    genes = run.ask(setup, state)
    rows = np.flatnonzero(_make_new(state.rng, space, genes, seen))
    rows = rows[: run.affordable(setup, state, len(rows))]
    if not len(rows):
        state.conclusion = Conclusion.EXHAUSTED
        return None
    marks = np.sort(_marks(space, genes[rows]))
    memory["external.seen"] = np.insert(seen, seen.searchsorted(marks), marks)
    memory["external.genes"], memory["external.rows"] = genes, rows
    memory["external.first_id"] = np.array([len(seen) + 1])
    return Batch(len(seen) + 1, space.decode(genes[rows]))


def awaited_count(state: State) -> int:
    """How many points were offered for the generation that is out."""
    return len(state.memory.get("external.rows", ()))


def accept(setup: RunSetup, state: State, ids: Indices, outcomes: Matrix) -> bool:
    """Complete the offered generation with what was told: objectives and then constraints, or NaN for a failure.

    Returns whether there was anything to complete it with.
    """
    memory, problem, width = state.memory, setup.problem, len(setup.problem.objectives)
    if "external.rows" not in memory:
        return False
    places = ids - memory["external.first_id"][0]
    current = (places >= 0) & (places < len(memory["external.rows"]))
    if not current.any():
        return False
    rows, outcomes = memory.pop("external.rows")[places[current]], outcomes[current]
    batch = Solutions.unevaluated(memory.pop("external.genes"), width)
    excesses = np.maximum(outcomes[:, width:], 0.0)
    objectives, violations = outcomes[:, :width] * problem.signs, excesses.sum(axis=1)
    run.count_evaluations(state, objectives, violations)
    batch.objectives[rows], batch.violations[rows] = objectives, violations
    _remember_excesses(state, problem.space, batch.genes[rows], excesses, violations)
    run.tell(setup, state, batch)
    if len(memory["external.seen"]) >= point_count(problem.space):
        state.conclusion = Conclusion.EXHAUSTED
    return True


def broken_constraints(space: Space, state: State, genes: Matrix) -> list[BrokenConstraint]:
    known = dict(zip(state.memory["external.marks"].tolist(), state.memory["external.excesses"], strict=True))
    return [
        BrokenConstraint(row, f"constraint {column}", float(known[mark][column]))
        for row, mark in enumerate(_marks(space, genes).tolist())
        for column in np.flatnonzero(known.get(mark, ()))
    ]


def _remember_excesses(state: State, space: Space, genes: Matrix, excesses: Matrix, violations: Vector) -> None:
    """Keep each constraint's value for the least-violating points, which are the result if nothing is feasible."""
    memory, infeasible = state.memory, (violations > 0) & (violations < np.inf)
    marks = np.concatenate([memory.get("external.marks", np.empty(0, np.uint64)), _marks(space, genes[infeasible])])
    excesses = np.concatenate([memory.get("external.excesses", excesses[:0]), excesses[infeasible]])
    least = np.argsort(excesses.sum(axis=1), kind="stable")[: max(1000, 2 * len(genes))]
    memory["external.marks"], memory["external.excesses"] = marks[least], excesses[least]


def point_count(space: Space) -> float:
    """How many points the space has: infinite if any real variable can vary, or if it could never be used up."""
    count = 1.0
    for variable in space.variables:
        spans = (space.upper - space.lower)[space.columns[variable.name]]
        if variable.domain is Domain.REAL:
            count *= math.inf if spans.any() else 1
        elif variable.domain is Domain.PERMUTATION:
            count *= math.prod(place % variable.row_length + 1.0 for place in range(variable.size))
        else:
            count *= math.prod((spans + 1).tolist())
    return count


def _marks(space: Space, genes: Matrix) -> Hashes:
    """A 64-bit hash of each point's values."""
    words = (space.decode(genes) + 0.0).view(np.uint64) + np.arange(1, space.size + 1, dtype=np.uint64) * GOLDEN_GAMMA
    for _ in range(3):
        words = (words ^ (words >> np.uint64(31))) * GOLDEN_GAMMA
    marks: Hashes = (words ^ (words >> np.uint64(31))).sum(axis=1)
    return marks


def _are_new(marks: Hashes, seen: Hashes) -> Flags:
    """Of equal marks, only the first can be new."""
    new = np.zeros(len(marks), np.bool_)
    new[np.unique(marks, return_index=True)[1]] = True
    new &= seen.searchsorted(marks) == seen.searchsorted(marks, "right")
    return new


def _make_new(rng: Rng, space: Space, genes: Matrix, seen: Hashes) -> Flags:
    """Move repeats, in place: first nearby, then anywhere, then to whatever is left. Returns which rows are new."""
    for attempt in range(_MUTATIONS + _FRESH_DRAWS):
        if (new := _are_new(_marks(space, genes), seen)).all():
            return new
        repeats = genes[~new] if attempt < _MUTATIONS else space.sample(rng, int((~new).sum()))
        mutate(rng, space.layout, repeats, default_probability(space.free_count), DEFAULT_ETA)
        genes[~new] = repeats
    new = _are_new(_marks(space, genes), seen)
    if not new.all() and len(seen) + len(genes) >= _CROWDED * point_count(space):
        everything = np.array(list(_every_point(space)), dtype=np.float64)
        left = everything[_are_new(_marks(space, everything), np.union1d(seen, _marks(space, genes[new])))]
        rows = np.flatnonzero(~new)[: len(left)]
        genes[rows], new[rows] = left[: len(rows)], True
    return new


def _every_point(space: Space) -> Iterator[list[float]]:
    parts: list[Iterable[Sequence[float]]] = []
    for variable in space.variables:
        lower, upper = space.lower[space.columns[variable.name]], space.upper[space.columns[variable.name]]
        if variable.domain is Domain.PERMUTATION:
            length = variable.row_length
            parts += [itertools.permutations(range(length)) for _ in range(variable.size // length)]
        else:
            parts.append(itertools.product(*(a + np.arange(b - a + 1) for a, b in zip(lower, upper, strict=True))))
    return ([gene for part in point for gene in part] for point in itertools.product(*parts))
