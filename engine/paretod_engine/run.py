"""The loop that drives every algorithm: ask for candidates, evaluate them, tell the results."""

import numpy as np

from paretod_engine import trend
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.operators.duplicates import renew_duplicates
from paretod_engine.run_setup import RunSetup
from paretod_engine.runtime.clock import now
from paretod_engine.runtime.rng import seeded
from paretod_engine.snapshots import Snapshot, choose_reference_point, mark_trend, take_snapshot, whole_front
from paretod_engine.solutions import Solutions, mark_failures
from paretod_engine.state import State
from paretod_engine.stopping import count_stall

# A slice ends early when it has this many snapshots, so that they flow while the next one runs.
_SNAPSHOTS_PER_SLICE = 256
_LONGEST_BURST = 100


def new_state(setup: RunSetup) -> State:
    """A run before its first generation."""
    nobody = Solutions.unevaluated(np.empty((0, setup.problem.space.size)), len(setup.problem.objectives))
    return State(seeded(setup.seed), nobody)


def stop_reason(setup: RunSetup, state: State) -> str | None:
    """The name of the rule that has ended the run, if one has."""
    share, rule = setup.stop.nearest(state)
    return rule if share >= 1 else None


def ask(setup: RunSetup, state: State) -> Matrix:
    """The next generation's candidates: repaired, and unlike each other and the population where the space allows."""
    problem, algorithm, rng = setup.problem, setup.algorithm, state.rng
    if state.generation < 0:
        own = algorithm.first_candidates(state, max(0, algorithm.size - len(setup.initial)))
        candidates = np.concatenate([setup.initial, own])
    else:
        candidates = algorithm.propose(state)
    if not len(candidates):
        return candidates
    if problem.repairs:
        candidates = problem.repair(rng, candidates)
    if algorithm.exact:
        return candidates
    if problem.repairs and state.generation >= 0:
        problem.improve(rng, candidates, state.population)
    renewed = renew_duplicates(rng, problem.space.layout, state.population.genes, candidates)
    if problem.repairs and renewed.size:
        candidates[renewed] = problem.repair(rng, candidates[renewed])
    return candidates


def affordable(setup: RunSetup, state: State, count: int) -> int:
    """How many of `count` candidates the budget of evaluations allows."""
    return count if setup.stop.evaluations is None else min(count, setup.stop.evaluations - state.evaluations)


def evaluate(setup: RunSetup, state: State, candidates: Matrix) -> Solutions:
    """Evaluate as many candidates as the budget allows, and count them. The others come back as if failed."""
    count = affordable(setup, state, len(candidates))
    all_fit = count == len(candidates)
    objectives, violations = setup.problem.evaluate(candidates if all_fit else candidates[:count])
    count_evaluations(state, objectives, violations)
    if all_fit:
        return Solutions(candidates, objectives, violations)
    batch = Solutions.unevaluated(candidates, objectives.shape[1])
    batch.objectives[:count], batch.violations[:count] = objectives, violations
    return batch


def count_evaluations(state: State, objectives: Matrix, violations: Vector) -> None:
    """Also gives failed evaluations their one form, in place."""
    state.evaluations += len(violations)
    state.failed_evaluations += mark_failures(objectives, violations)


def tell(setup: RunSetup, state: State, batch: Solutions) -> None:
    """Complete a generation."""
    if setup.stop.evaluations is not None:
        state.most_evaluations = setup.stop.evaluations
    if state.generation < 0:
        setup.algorithm.start(state, batch)
    else:
        setup.algorithm.absorb(state, batch)
    state.generation += 1
    if "reference_point" not in state.memory:
        choose_reference_point(setup, state, batch.join(setup.algorithm.own_finds(state)))
    if setup.stop.stall_generations is not None:
        count_stall(state, whole_front(setup, state))


def clock(setup: RunSetup, state: State, seconds: float) -> None:
    """Record the run's time after a generation, and with it its progress."""
    state.seconds = seconds
    share = setup.stop.nearest(state)[0]
    if share > state.progress:
        state.progress = min(share, 1.0)
    if trend.mark_due(state):
        mark_trend(setup, state)


def reopen(setup: RunSetup, state: State) -> None:
    """Ready a run that has ended to go on under the setup's stop rules."""
    share, rule = setup.stop.nearest(state)
    if state.conclusion:
        raise InvalidInput("stop", f"the job is {rule}, so a larger budget would find nothing more")
    if share >= 1:
        raise InvalidInput(
            f"stop.{rule}", f"the job has reached {getattr(setup.stop, rule):.15g} already; give a larger total"
        )
    state.progress = share
    if trend.mark_due_on_extension(state):
        mark_trend(setup, state)


def snapshot_due(setup: RunSetup, state: State, slice_over: bool) -> bool:
    """For the first and the last generation, and between them as the job asks, or else once a slice."""
    if state.generation == 0 or state.progress >= 1:
        return True
    return slice_over if setup.snapshot_every is None else state.generation % setup.snapshot_every == 0


def _unwatched_generations(setup: RunSetup, state: State) -> int:
    """How many generations may run in a row, with no snapshot, mark or stop before the last one has ended."""
    stop = setup.stop
    if stop.stall_generations is not None or "reference_point" not in state.memory:
        return 0
    share, count = trend.next_mark(state), _LONGEST_BURST
    if setup.snapshot_every is not None:
        count = min(count, setup.snapshot_every - state.generation % setup.snapshot_every)
    if stop.generations is not None:
        count = min(count, int(share * stop.generations) - state.generation)
    if stop.evaluations is not None:
        count = min(count, (int(share * stop.evaluations) - state.evaluations) // setup.algorithm.size)
    return max(count, 0)


def advance(setup: RunSetup, state: State, seconds: float) -> list[Snapshot]:
    """Run one slice: whole generations, at least one, for about `seconds` or until a stop rule ends the run."""
    snapshots = []
    started, seconds_before = now(), state.seconds
    over, bursting = state.progress >= 1, seconds > 0
    if setup.stop.seconds is not None:
        state.deadline = started + setup.stop.seconds - seconds_before
    while not over:
        count = _unwatched_generations(setup, state) if bursting else 0
        if not (count and setup.algorithm.burst(state, count)):
            # What has prevented one burst is likely to prevent the next.
            bursting &= not count
            tell(setup, state, evaluate(setup, state, ask(setup, state)))
        elapsed = now() - started
        clock(setup, state, seconds_before + elapsed)
        over = elapsed >= seconds or state.progress >= 1
        if snapshot_due(setup, state, over):
            snapshots.append(take_snapshot(setup, state, final=state.progress >= 1))
            over |= len(snapshots) >= _SNAPSHOTS_PER_SLICE
    return snapshots
