"""A caller's function under `bayesian`: points are proposed when they are asked for, and nobody waits for a generation.

The record of what was asked and told is the whole search. The state only holds what is reported of it.
"""

import math
from typing import NamedTuple

import numpy as np

from paretod_engine import run
from paretod_engine.algorithms.bayesian.proposals import Proposer, usual_batch
from paretod_engine.arrays import Matrix
from paretod_engine.external import ask_tell, estimates
from paretod_engine.external.problem import ExternalProblem
from paretod_engine.operators.novelty import are_new, marks_of, point_count
from paretod_engine.run_setup import RunSetup
from paretod_engine.runtime.rng import seeded
from paretod_engine.snapshots import choose_reference_point, whole_front
from paretod_engine.state import State
from paretod_engine.stopping import count_stall
from paretod_engine.trials import Trials

# Noisy outcomes are estimated anew when they have grown by this factor, and at the end.
_GROWTH_FOR_AN_ESTIMATE = 1.05


class Record(NamedTuple):
    """The variables' values, in the order of their ids."""

    told: Matrix
    # For each of those, the objectives and then the constraints, or NaN for a failure.
    outcomes: Matrix
    pending: Matrix


def next_points(setup: RunSetup, record: Record, count: int | None) -> Matrix:
    """The values of up to `count` points, within the budget. None leaves the count to the search."""
    problem, stop, issued = ask_tell.external_problem(setup), setup.stop, len(record.told) + len(record.pending)
    budget = min(
        stop.evaluations or math.inf, math.inf if stop.generations is None else _design(setup) + stop.generations
    )
    count = int(min(count or usual_batch(issued), budget - issued))
    if count <= 0:
        return record.pending[:0]
    trials, pending = _trials(problem, record), problem.space.encode(record.pending)
    proposer = Proposer(problem, setup.seed, trials, pending, setup.reference_point)
    genes = proposer.propose(count, _design(setup), setup.initial)
    # Whether the job goes on is decided by asking for one point, so a larger ask must not find less.
    return problem.space.decode(genes) if len(genes) or count == 1 else next_points(setup, record, 1)


def take_in(setup: RunSetup, state: State, record: Record, final: bool) -> None:
    """Make the state that of all trials told. Each one after the first design counts as a generation."""
    problem, generation = ask_tell.external_problem(setup), state.generation
    trials = _trials(problem, record)
    if not len(trials.genes):
        return
    state.population = population = ask_tell.as_solutions(trials)
    state.evaluations = len(record.told)
    state.failed_evaluations = int(np.isinf(population.violations[len(problem.earlier.genes) :]).sum())
    if not problem.noisy:
        ask_tell.forget_excesses(state)
        excesses = np.maximum(trials.constraints, 0.0)
        ask_tell.remember_excesses(state, problem.space, trials.genes, excesses, population.violations)
    elif final or population.size >= _GROWTH_FOR_AN_ESTIMATE * state.memory.get("external.estimated", [0])[0]:
        ask_tell.keep_estimates(state, problem.space, estimates.latest(trials))
        state.memory["external.estimated"] = np.array([population.size])
    state.generation = max(state.evaluations - _design(setup), 0)
    if (final or is_past_design(setup, state)) and "reference_point" not in state.memory:
        choose_reference_point(setup, state, state.population)
    if setup.stop.stall_generations is not None and state.generation > generation:
        state.stalled_generations += max(state.generation - max(generation, 0) - 1, 0)
        count_stall(state, whole_front(setup, state))
    within_budget = setup.stop.nearest(state)[0] < 1
    if within_budget and not len(record.pending) and _is_used_up(setup, record, trials):
        state.conclusion = ask_tell.lack_of_points(problem.space, len(trials.genes) + 1)


def _is_used_up(setup: RunSetup, record: Record, trials: Trials) -> bool:
    problem, rng = ask_tell.external_problem(setup), seeded(len(trials.genes))
    if problem.noisy or (problem.known is None and point_count(problem.space) >= 1e6 and not problem.space.conditional):
        return False
    # A proposal is dear, and needless while new points are easy to come by.
    drawn = problem.space.sample(rng, 16)
    admitted = problem.admit(rng, drawn)
    new = are_new(marks_of(problem.space, drawn), np.sort(marks_of(problem.space, trials.genes)))
    return bool((admitted & new).mean() < 0.5) and not len(next_points(setup, record, 1))


def is_past_design(setup: RunSetup, state: State) -> bool:
    """Whether as many trials have been told as the first, space-filling design has."""
    return state.evaluations >= _design(setup)


def clock(setup: RunSetup, state: State, seconds: float) -> None:
    """A budget of no generations still allows the whole first design."""
    run.clock(setup, state, seconds)
    if setup.stop.generations == 0 and not (is_past_design(setup, state) or state.conclusion):
        state.progress = state.evaluations / min(_design(setup), setup.stop.evaluations or math.inf)


def _design(setup: RunSetup) -> int:
    return setup.algorithm.size


def _trials(problem: ExternalProblem, record: Record) -> Trials:
    return problem.earlier.join(problem.trials(record.told, record.outcomes))
