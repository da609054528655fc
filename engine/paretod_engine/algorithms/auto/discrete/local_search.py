"""What the local searches share: a budget, short runs towards changing goals, and rest when nothing is gained."""

from abc import abstractmethod

import numpy as np

from paretod_engine.algorithms.auto.method import Method, allowed_work
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.ranking.archives import merged
from paretod_engine.ranking.dominance import best_front
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_engine.runtime.rng import exponentials
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

_GENERATION_WORK, _RUN_OVERHEAD = 0.12, 4e-4
_PARTS_OF_BUDGET, _TURNS_PER_END = 20, 12
_GOLDEN, _TIE_BREAK, _ROUNDING = 0.6180339887498949, 1e-4, 1e-12


class LocalSearch(Method):
    """Work is estimated from counts, in seconds of a typical core."""

    # The prefix of its names in the state.
    key: str
    # What it may spend in a default run, and how much at least without a gain before it rests.
    budget: float
    patience: float

    @abstractmethod
    def run(self, state: State, front: Solutions, turn: int) -> tuple[Solutions, float]:
        """One short search: what it found, and its work."""

    def step(self, state: State, front: Solutions) -> Solutions | None:
        turns, spent, last_gain = self._progress(state)
        found, end = None, min(spent + _GENERATION_WORK, allowed_work(state, self.budget))
        most_evaluations = evaluation_limit(state)
        while spent < end and spent - last_gain < allowed_work(state, self.patience) + last_gain / 2:
            if state.must_stop() or state.evaluations > most_evaluations:
                break
            raise_if_interrupted()
            batch, work = self.run(state, front, int(turns))
            turns, spent = turns + 1, spent + work + _RUN_OVERHEAD + 2e-9 * front.genes.size
            if (gains := _gains(front, batch)).size:
                found, front, last_gain = merged(found or gains, gains), merged(front, gains), spent
        state.memory[f"{self.key}.progress"] = np.array([turns, spent, last_gain])
        return found

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        return Verdict(self.name) if self._progress(state)[0] else None

    def _progress(self, state: State) -> list[float]:
        return [float(number) for number in state.memory.get(f"{self.key}.progress", np.zeros(3))]


def _gains(front: Solutions, batch: Solutions) -> Solutions:
    """Those of the batch that would enter the front, by more than rounding."""
    objectives, violations = front.joint_scores(batch)
    objectives[front.size :] += _ROUNDING * abs(batch.objectives)
    violations[front.size :] *= 1 + _ROUNDING
    rows = best_front(objectives, violations)
    return batch.take(rows[rows >= front.size] - front.size)


def evaluation_limit(state: State) -> float:
    """The count at which to stop for this generation, so that the search keeps its share of a budget."""
    return state.evaluations + state.evaluations_left / _PARTS_OF_BUDGET


def is_turn_of_an_end(turn: int, objectives: int) -> bool:
    """Whether this run goes for one objective alone."""
    return turn % (_TURNS_PER_END * objectives) < objectives


def spans_of(objectives: Matrix) -> Vector:
    """A unit for each objective: the front's extent, or while it has none, a share of the value."""
    if not np.isfinite(objectives).all():
        return np.ones(objectives.shape[1])
    extents, sizes = np.ptp(objectives, axis=0), abs(objectives).max(axis=0)
    return np.where(extents > 1e-9 * sizes, extents, np.where(sizes > 0, 0.1 * sizes, 1.0))


def weights_for(state: State, objectives: Matrix, turn: int) -> Vector:
    """Each objective alone at first and now and then, and otherwise weights that spread evenly."""
    width = objectives.shape[1]
    if is_turn_of_an_end(turn, width):
        shares = np.eye(width)[turn % width] + _TIE_BREAK
    elif width == 2:
        shares = np.array([turn * _GOLDEN % 1, 1 - turn * _GOLDEN % 1]) ** 1.5 + _TIE_BREAK
    else:
        shares = exponentials(state.rng, width) ** 2 + _TIE_BREAK
    weights: Vector = shares / shares.sum() / spans_of(objectives)
    return weights
