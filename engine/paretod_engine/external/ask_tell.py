"""Problems that the caller evaluates. A generation is asked for in one slice, and told in the next."""

from typing import NamedTuple

import numpy as np

from paretod_engine import run
from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.operators.novelty import make_new, marks_of, point_count
from paretod_engine.problem import BrokenConstraint
from paretod_engine.run_setup import RunSetup
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space
from paretod_engine.state import Conclusion, State


class Batch(NamedTuple):
    """Points to hand out. Their ids count up from `first_id`."""

    first_id: int
    values: Matrix


def offer(setup: RunSetup, state: State) -> Batch | None:
    """The next generation's points, none of them offered before. None, and the run ends, if none are left."""
    space, memory = setup.problem.space, state.memory
    seen = memory.get("external.seen", np.empty(0, np.uint64))
    genes = run.ask(setup, state)
    rows = np.flatnonzero(make_new(state.rng, setup.problem, genes, seen))
    rows = rows[: run.affordable(setup, state, len(rows))]
    if not len(rows):
        state.conclusion = Conclusion.EXHAUSTED
        return None
    marks = np.sort(marks_of(space, genes[rows]))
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
    remember_excesses(state, problem.space, batch.genes[rows], excesses, violations)
    run.tell(setup, state, batch)
    if len(memory["external.seen"]) >= point_count(problem.space):
        state.conclusion = Conclusion.EXHAUSTED
    return True


def broken_constraints(space: Space, state: State, genes: Matrix) -> list[BrokenConstraint]:
    known = dict(zip(state.memory["external.marks"].tolist(), state.memory["external.excesses"], strict=True))
    return [
        BrokenConstraint(row, f"constraint {column}", float(known[mark][column]))
        for row, mark in enumerate(marks_of(space, genes).tolist())
        for column in np.flatnonzero(known.get(mark, ()))
    ]


def remember_excesses(state: State, space: Space, genes: Matrix, excesses: Matrix, violations: Vector) -> None:
    """Keep each constraint's value for the least-violating points, which are the result if nothing is feasible."""
    memory, infeasible = state.memory, (violations > 0) & (violations < np.inf)
    marks = np.concatenate([memory.get("external.marks", np.empty(0, np.uint64)), marks_of(space, genes[infeasible])])
    excesses = np.concatenate([memory.get("external.excesses", excesses[:0]), excesses[infeasible]])
    least = np.argsort(excesses.sum(axis=1), kind="stable")[: max(1000, 2 * len(genes))]
    memory["external.marks"], memory["external.excesses"] = marks[least], excesses[least]
