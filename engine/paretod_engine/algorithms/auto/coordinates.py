"""A search along every axis at once, as one source of children.

Each child changes one variable of a centre, and all changes that dominate it are then made together. Where variables
hardly interact, this settles all of them in the time that one would take, and finds each one's best basin.
"""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.auto.counters import Counters
from paretod_engine.arrays import Flags, Matrix, Vector
from paretod_engine.ranking.decomposition import UNIT
from paretod_engine.runtime.rng import uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space
from paretod_engine.state import State

_MOST_SHARE, _JUMPS = 0.3, 0.35
# What a step is multiplied by. After a loss it turns round.
_AFTER_A_WIN, _AFTER_A_LOSS = 1.7, -0.6
# In sweeps of all variables: how long it goes on without a gain, and while others dominate it.
_PATIENCE, _PATIENCE_BEHIND = 15, 8
_LEAST_GAIN, _FIRST_PAUSE = 1e-4, 10


@dataclass
class Progress(Counters):
    key = "axes.numbers"

    running: float = 0.0
    # In generations.
    wakes_at: float = 3.0
    pause: float = _FIRST_PAUSE
    next_axis: float = 0.0
    # The sweeps in a row without a gain, and while others dominate it.
    idle: float = 0.0
    behind: float = 0.0
    # The generations in which it has gained while ahead of the others.
    led: float = 0.0


class Coordinates:
    def __init__(self, space: Space, population: int) -> None:
        self._columns = space.free_reals
        self._space, self._count = space, min(2 * len(self._columns), int(_MOST_SHARE * population))
        self.applies = len(self._columns) >= 3 and self._count >= 6

    def samples(self, state: State, members: Solutions, violations: Vector) -> Matrix:
        """The centre, and then its variations. None while it rests."""
        memory, space, progress = state.memory, self._space, Progress.load(state)
        if not progress.running:
            if state.generation < progress.wakes_at:
                return np.empty((0, space.size))
            self._begin(state, members, violations)
            progress.running, progress.idle, progress.behind, progress.led = 1, 0, 0, 0
        places = (int(progress.next_axis) + np.arange(self._count)) % len(self._columns)
        progress.next_axis += self._count
        progress.save(state)
        columns, centre, draws = self._columns[places], memory["axes.centre"], uniforms(state.rng, 3, self._count)
        # A variable's second child of a generation jumps. Where few have a second, some first ones jump too.
        seconds = np.arange(self._count) >= len(self._columns)
        jumps = seconds | (draws[0] < _JUMPS * (seconds.sum() < len(self._columns) / 2))
        lower, upper = space.lower[columns], space.upper[columns]
        reach = np.minimum(upper - lower, 100 * (1 + np.abs(centre[columns])))
        anywhere = np.where(
            draws[2] < 0.5, lower + draws[1] * (upper - lower), centre[columns] + (draws[1] - 0.5) * 0.3 * reach
        )
        children = np.repeat(centre[None], self._count + 1, axis=0)
        children[np.arange(1, len(children)), columns] = np.clip(
            np.where(jumps, anywhere, centre[columns] + memory["axes.steps"][places]), lower, upper
        )
        memory["axes.tried"] = np.array([places, jumps], np.int64)
        return children

    def _begin(self, state: State, members: Solutions, violations: Vector) -> None:
        memory, draws = state.memory, uniforms(state.rng, 1, members.objectives.shape[1])[0]
        with np.errstate(invalid="ignore"):
            row = np.lexsort((members.objectives @ (memory["frame"][UNIT] * (0.3 + draws)), violations))[0]
        memory["axes.centre"] = members.genes[row].copy()
        widths = (self._space.upper - self._space.lower)[self._columns]
        memory["axes.steps"] = np.minimum(
            0.02 * widths, members.genes[:, self._columns].std(axis=0) + 1e-4 * np.minimum(widths, 1)
        )
        memory.keep("axes.best", Solutions.unevaluated(members.genes[row : row + 1].copy(), len(draws)))

    def learn(self, state: State, children: Solutions, members: Solutions) -> None:
        """The violations of both are as the search counts them now."""
        memory, progress, best = state.memory, Progress.load(state), state.memory.solutions("axes.best")
        (places, jumps), steps, unit = memory["axes.tried"], memory["axes.steps"], memory["frame"][UNIT]
        wins = _beats(children.objectives[1:], children.violations[1:], children.objectives[0], children.violations[0])
        stepped = jumps == 0
        steps[places[stepped]] *= np.where(wins[stepped], _AFTER_A_WIN, _AFTER_A_LOSS)
        with np.errstate(invalid="ignore"):
            totals = children.objectives @ unit
        # The better of two changes to one variable is made last.
        winners = 1 + np.flatnonzero(wins)
        winners = winners[np.lexsort((totals[winners], children.violations[winners]))[::-1]]
        columns, centre = self._columns[places[winners - 1]], children.genes[0].copy()
        leapt = winners[jumps[winners - 1] == 1]
        steps[places[leapt - 1]] = 0.1 * (children.genes[leapt] - centre).sum(axis=1)
        centre[columns] = children.genes[winners, columns]
        leader, gain = children.take(winners[-1:] if len(winners) else np.zeros(1, np.int64)), 0.0
        if _beats(leader.objectives, leader.violations, best.objectives[0], best.violations[0])[0]:
            gain = np.inf
            if leader.violations[0] >= best.violations[0]:
                with np.errstate(invalid="ignore"):
                    gain = float((best.objectives - leader.objectives)[0] @ unit)
            memory.keep("axes.best", best := leader)
        elif (leader.objectives != best.objectives).any():
            # The changes did not add up.
            centre = best.genes[0].copy()
        memory["axes.centre"], sweeps = centre, min(self._count / len(self._columns), 1.0)
        behind = _beats(members.objectives, members.violations, best.objectives[0], best.violations[0]).any()
        progress.idle = 0 if gain > _LEAST_GAIN else progress.idle + sweeps
        progress.behind = progress.behind + sweeps if behind else 0
        progress.led += gain > _LEAST_GAIN and not behind
        if progress.idle > _PATIENCE or progress.behind > _PATIENCE_BEHIND:
            progress.pause = _FIRST_PAUSE if progress.led > _PATIENCE else 3 * progress.pause
            progress.running, progress.wakes_at = 0, state.generation + progress.pause
        progress.save(state)


def _beats(objectives: Matrix, violations: Vector, other: Vector, other_violation: float) -> Flags:
    dominates = (objectives <= other).all(axis=1) & (objectives < other).any(axis=1)
    return np.where(violations == other_violation, dominates, violations < other_violation)
