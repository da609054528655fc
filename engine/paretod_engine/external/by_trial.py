"""A caller's function under `bayesian`: points are proposed when they are asked for, and nobody waits for a generation.

The record of what was asked and told is the whole search. The state only holds what is reported of it.
"""

import math
from typing import NamedTuple

import numpy as np

from paretod_engine import run
from paretod_engine.algorithms.bayesian.acquisition import Model
from paretod_engine.algorithms.bayesian.features import Features
from paretod_engine.algorithms.bayesian.proposals import Proposer, usual_batch
from paretod_engine.arrays import Matrix
from paretod_engine.external.ask_tell import remember_excesses
from paretod_engine.external.problem import ExternalProblem
from paretod_engine.operators.novelty import point_count
from paretod_engine.run_setup import RunSetup
from paretod_engine.snapshots import choose_reference_point, whole_front
from paretod_engine.solutions import Solutions, mark_failures
from paretod_engine.state import Conclusion, State
from paretod_engine.stopping import count_stall
from paretod_engine.trials import Trials


class Record(NamedTuple):
    """The variables' values, in the order of their ids."""

    told: Matrix
    # For each of those, the objectives and then the constraints, or NaN for a failure.
    outcomes: Matrix
    pending: Matrix


def next_points(setup: RunSetup, record: Record, count: int | None) -> Matrix:
    """The values of up to `count` points, within the budget. None leaves the count to the search."""
    problem, stop, issued = _problem(setup), setup.stop, len(record.told) + len(record.pending)
    budget = min(
        stop.evaluations or math.inf, math.inf if stop.generations is None else _design(setup) + stop.generations
    )
    count = int(min(count or usual_batch(issued), budget - issued))
    if count <= 0:
        return record.pending[:0]
    trials, pending = _trials(problem, record), problem.space.encode(record.pending)
    proposer = Proposer(problem, setup.seed, trials, pending, setup.reference_point)
    return problem.space.decode(proposer.propose(count, _design(setup), setup.initial))


def take_in(setup: RunSetup, state: State, record: Record, final: bool) -> None:
    """Make the state that of all trials told. Each one after the first design counts as a generation."""
    problem, generation = _problem(setup), state.generation
    trials = _trials(problem, record)
    if not len(trials.genes):
        return
    objectives, violations = trials.objectives.copy(), trials.violations
    state.evaluations, own = len(record.told), violations[len(violations) - len(record.told) :]
    state.failed_evaluations, excesses = int(np.isinf(own).sum()), np.maximum(trials.constraints, 0.0)
    mark_failures(objectives, violations)
    if problem.noisy and (good := np.isfinite(violations)).sum() > 1:
        model = Model(Features(problem.space), trials, noisy=True)
        objectives[good], excesses[good], violations[good] = model.scores, model.excesses, model.excesses.sum(axis=1)
    state.population = Solutions(np.ascontiguousarray(trials.genes), objectives, violations)
    for name in ("external.marks", "external.excesses"):
        state.memory.pop(name, None)
    remember_excesses(state, problem.space, trials.genes, excesses, violations)
    state.generation = max(state.evaluations - _design(setup), 0)
    if (final or is_past_design(setup, state)) and "reference_point" not in state.memory:
        choose_reference_point(setup, state, state.population)
    if setup.stop.stall_generations is not None and state.generation > generation:
        state.stalled_generations += max(state.generation - max(generation, 0) - 1, 0)
        count_stall(state, whole_front(setup, state))
    within_budget = setup.stop.nearest(state)[0] < 1
    if (
        within_budget
        and not len(record.pending)
        and point_count(problem.space) < 1e6
        and not len(next_points(setup, record, 1))
    ):
        state.conclusion = Conclusion.EXHAUSTED


def is_past_design(setup: RunSetup, state: State) -> bool:
    return state.evaluations >= _design(setup)


def clock(setup: RunSetup, state: State, seconds: float) -> None:
    """A budget of no generations still allows the whole first design."""
    run.clock(setup, state, seconds)
    if setup.stop.generations == 0 and not (is_past_design(setup, state) or state.conclusion):
        state.progress = state.evaluations / min(_design(setup), setup.stop.evaluations or math.inf)


def _design(setup: RunSetup) -> int:
    return setup.algorithm.size


def _problem(setup: RunSetup) -> ExternalProblem:
    assert isinstance(setup.problem, ExternalProblem)
    return setup.problem


def _trials(problem: ExternalProblem, record: Record) -> Trials:
    return problem.earlier.join(problem.trials(record.told, record.outcomes))
