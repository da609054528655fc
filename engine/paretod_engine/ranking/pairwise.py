"""Comparing each member with the candidate that was made from it."""

import numpy as np

from paretod_engine.arrays import Flags, Indices, Matrix, Rng, Vector
from paretod_engine.runtime.jit import kernel
from paretod_engine.runtime.rng import uniforms
from paretod_engine.solutions import Solutions

WINS, EQUAL, LOSES, TRADES = range(4)


def compare_pairs(challengers: Solutions, holders: Solutions) -> Indices:
    """For each row: whether the challenger WINS, is EQUAL, LOSES, or TRADES one objective for another."""
    return _compare_pairs(challengers.objectives, challengers.violations, holders.objectives, holders.violations)


def replaced_where(holders: Solutions, challengers: Solutions, taken: Flags) -> Solutions:
    """The holders, with the challenger in each row that is `taken`."""
    return holders.take_joint(challengers, np.arange(holders.size) + holders.size * taken)


def wins_or_tosses(rng: Rng, outcomes: Indices) -> Flags:
    """True where the challenger wins, false where it loses, and otherwise by the toss of a coin."""
    taken: Flags = (outcomes == WINS) | ((outcomes != LOSES) & (uniforms(rng, 1, len(outcomes))[0] < 0.5))
    return taken


@kernel
def _compare_pairs(objectives: Matrix, violations: Vector, held_objectives: Matrix, held_violations: Vector) -> Indices:
    """Constrained Pareto dominance, row by row. O(n m)."""
    outcomes = np.empty(len(violations), np.int64)
    for row in range(len(violations)):
        better, worse = violations[row] < held_violations[row], violations[row] > held_violations[row]
        for column in range(0 if better or worse else objectives.shape[1]):
            better |= objectives[row, column] < held_objectives[row, column]
            worse |= objectives[row, column] > held_objectives[row, column]
        outcomes[row] = (TRADES if worse else WINS) if better else (LOSES if worse else EQUAL)
    return outcomes
