"""Problems that the caller evaluates. A generation is asked for in one slice, and told in the next."""

from typing import NamedTuple

import numpy as np

from paretod_engine import run
from paretod_engine.arrays import Hashes, Indices, Matrix, Vector
from paretod_engine.external import estimates
from paretod_engine.external.problem import ExternalProblem
from paretod_engine.operators.novelty import is_listed, make_new, marks_of, point_count
from paretod_engine.problem import BrokenConstraint
from paretod_engine.run_setup import RunSetup
from paretod_engine.solutions import Solutions, mark_failures
from paretod_engine.space import Space
from paretod_engine.state import Conclusion, State
from paretod_engine.trials import Trials


class Batch(NamedTuple):
    """Points to hand out. Their ids count up from `first_id`."""

    first_id: int
    values: Matrix


def offer(setup: RunSetup, state: State) -> Batch | None:
    """The next generation's points, new ones unless the problem is noisy. None, and the run ends, if none are left."""
    problem, memory = external_problem(setup), state.memory
    space, seen = problem.space, memory.get("external.seen", np.empty(0, np.uint64))
    avoided = seen[:0] if problem.noisy else _with_earlier(problem, seen)
    genes = run.ask(setup, state)
    rows = np.flatnonzero(make_new(state.rng, problem, genes, avoided))
    if problem.noisy:
        rows = np.flatnonzero(problem.allows(genes))
    rows = rows[: run.affordable(setup, state, len(rows))]
    if not len(rows):
        if state.generation < 0 and len(problem.earlier.genes):
            _complete(setup, state, Solutions.unevaluated(genes, len(problem.objectives)))
        state.conclusion = lack_of_points(space, len(avoided) + len(genes))
        return None
    marks = np.sort(marks_of(space, genes[rows]))
    memory["external.seen"] = np.insert(seen, seen.searchsorted(marks), marks)
    memory["external.genes"], memory["external.rows"] = genes, rows
    memory["external.first_id"] = np.array([len(seen) + 1])
    return Batch(len(seen) + 1, space.decode(genes[rows]))


def external_problem(setup: RunSetup) -> ExternalProblem:
    assert isinstance(setup.problem, ExternalProblem)
    return setup.problem


def lack_of_points(space: Space, used: int) -> Conclusion:
    """Only a space that was listed is known to be used up."""
    return Conclusion.EXHAUSTED if is_listed(space, used) else Conclusion.STUCK


def _with_earlier(problem: ExternalProblem, seen: Hashes) -> Hashes:
    genes = problem.earlier.genes
    return np.union1d(seen, marks_of(problem.space, genes)) if len(genes) else seen


def awaited_count(state: State) -> int:
    """How many points were offered for the generation that is out."""
    return len(state.memory.get("external.rows", ()))


def accept(setup: RunSetup, state: State, ids: Indices, outcomes: Matrix) -> bool:
    """Complete the offered generation with what was told: objectives and then constraints, or NaN for a failure.

    Returns whether there was anything to complete it with.
    """
    memory, problem, width = state.memory, external_problem(setup), len(setup.problem.objectives)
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
    if problem.noisy:
        told = Trials(batch.genes[rows], objectives, outcomes[:, width:])
        keep_estimates(state, problem.space, estimates.remember_trials(state, problem.earlier, told))
    else:
        remember_excesses(state, problem.space, batch.genes[rows], excesses, violations)
    _complete(setup, state, batch)
    if not problem.noisy and len(_with_earlier(problem, memory["external.seen"])) >= point_count(problem.space):
        state.conclusion = Conclusion.EXHAUSTED
    return True


def _complete(setup: RunSetup, state: State, batch: Solutions) -> None:
    """What was evaluated before the job joins its first generation."""
    problem = external_problem(setup)
    if state.generation < 0 and len((earlier := problem.earlier).genes):
        batch = batch.join(solutions := as_solutions(earlier))
        if not problem.noisy:
            excesses = np.maximum(earlier.constraints, 0.0)
            remember_excesses(state, problem.space, earlier.genes, excesses, solutions.violations)
    run.tell(setup, state, batch)


def as_solutions(trials: Trials) -> Solutions:
    objectives, violations = trials.objectives.copy(), trials.violations
    mark_failures(objectives, violations)
    return Solutions(np.ascontiguousarray(trials.genes), objectives, violations)


def keep_estimates(state: State, space: Space, trials: Trials) -> None:
    """From now on the front is drawn from what these noisy trials, none of which failed, are thought to give."""
    if len(trials.genes):
        solutions, excesses = estimates.estimate(space, trials)
        state.memory.keep("estimates", solutions)
        forget_excesses(state)
        remember_excesses(state, space, solutions.genes, excesses, solutions.violations)


def forget_excesses(state: State) -> None:
    for name in ("external.marks", "external.excesses"):
        state.memory.pop(name, None)


def broken_constraints(space: Space, state: State, genes: Matrix) -> list[BrokenConstraint]:
    """From the values that `remember_excesses` kept, since only the caller can evaluate a point."""
    known = dict(zip(state.memory["external.marks"].tolist(), state.memory["external.excesses"], strict=True))
    return [
        BrokenConstraint(row, f"constraint {column}", float(known[mark][column]))
        for row, mark in enumerate(marks_of(space, genes).tolist())
        for column in np.flatnonzero(known.get(mark, ()))
    ]


def remember_excesses(state: State, space: Space, genes: Matrix, excesses: Matrix, violations: Vector) -> None:
    """Keep each constraint's value for the least-violating points, which are the result if nothing is feasible."""
    memory, infeasible = state.memory, (violations > 0) & (violations < np.inf)
    if "external.marks" in memory and not infeasible.any():
        return
    marks = np.concatenate([memory.get("external.marks", np.empty(0, np.uint64)), marks_of(space, genes[infeasible])])
    excesses = np.concatenate([memory.get("external.excesses", excesses[:0]), excesses[infeasible]])
    least = np.argsort(excesses.sum(axis=1), kind="stable")[: max(1000, 2 * len(genes))]
    memory["external.marks"], memory["external.excesses"] = marks[least], excesses[least]
