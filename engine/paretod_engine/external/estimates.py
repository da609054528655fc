"""What a noisy function is thought to give. The result is drawn from this, and not from the luckiest outcomes."""

import numpy as np

from paretod_engine.algorithms.bayesian.features import Features
from paretod_engine.algorithms.bayesian.outcomes import OutcomeModel
from paretod_engine.arrays import Matrix, first_of_each
from paretod_engine.operators.novelty import marks_of
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space
from paretod_engine.state import State
from paretod_engine.trials import Trials

_MOST_TRIALS, _MOST_NUMBERS = 10_000, 2_000_000


def latest(trials: Trials) -> Trials:
    """As many of those that did not fail as an estimate rests on."""
    most = max(min(_MOST_TRIALS, _MOST_NUMBERS // trials.genes.shape[1]), 200)
    rows = np.flatnonzero(np.isfinite(trials.violations))[-most:]
    return Trials(*(part[rows] for part in trials))


def estimate(space: Space, trials: Trials) -> tuple[Solutions, Matrix]:
    """Each distinct point, and by how much it is thought to break each constraint. No trial has failed."""
    scores, excesses = trials.objectives, np.maximum(trials.constraints, 0.0)
    if len(scores) > 1:
        model = OutcomeModel(Features(space), trials, noisy=True)
        scores, excesses = model.scores, model.excesses
    rows = first_of_each(marks_of(space, trials.genes))
    return Solutions(trials.genes[rows], scores[rows], excesses[rows].sum(axis=1)), excesses[rows]


def remember_trials(state: State, earlier: Trials, new: Trials) -> Trials:
    """A job that goes by generations has no record of its own to estimate from, so the state keeps one."""
    names = [f"external.told.{name}" for name in Trials._fields]
    before = Trials(*(state.memory[name] for name in names)) if names[0] in state.memory else earlier
    kept = latest(before.join(new))
    state.memory.update(zip(names, kept, strict=True))
    return kept
