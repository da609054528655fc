"""Li, Zhang (2009): Multiobjective optimization problems with complicated Pareto sets, MOEA/D and NSGA-II."""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.base import Algorithm, setting
from paretod_engine.algorithms.genetic import MutationSettings, Mutator
from paretod_engine.arrays import Flags, IndexMatrix, Indices, Matrix, Rng, Vector
from paretod_engine.operators.differential import BASE, MINUS, PLUS, TARGET, make_trials
from paretod_engine.ranking.decomposition import ORIGIN, UNIT, chebyshev, even_subproblems, match_subproblems
from paretod_engine.runtime.jit import kernel
from paretod_engine.runtime.rng import another, below, shuffle, shuffled, uniform
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

# A child of the whole population challenges at most this many members, which keeps a generation linear in its size.
_MOST_CHALLENGES = 200


@dataclass(frozen=True)
class MoeadSettings(MutationSettings):
    neighbours: int = setting(20, 2, 1000, "T, the size of a subproblem's neighbourhood")
    neighbour_probability: float = setting(0.9, 0, 1, "Delta: the chance that parents come from the neighbourhood")
    replacements: int = setting(2, 1, 1000, "The most members that one child may replace")
    f: float = setting(0.5, 0, 2, "F, the weight of the difference vector")
    cr: float = setting(1.0, 0, 1, "CR, the chance of a mutant's variable")
    normalize: bool = setting(True, 0, 1, "Whether to scale objectives by the population's range; the paper does not")


class Moead(Algorithm[MoeadSettings]):
    """Splits the front into Chebyshev subproblems on normalised objectives, and solves them together by DE."""

    name = "moead"
    settings_type = MoeadSettings

    def prepare(self) -> None:
        self._subproblems = even_subproblems(len(self.problem.objectives), self.size, self.settings.neighbours)
        self._mutate = Mutator(self.problem, self.settings)

    def start(self, state: State, batch: Solutions) -> None:
        state.memory["ideal"] = np.full(len(self.problem.objectives), np.inf)
        frame = self._frame(state, batch, batch)
        state.population = batch.take(
            match_subproblems(batch.objectives, batch.violations, self._subproblems.weights, frame)
        )

    def propose(self, state: State) -> Matrix:
        rng, settings = state.rng, self.settings
        donors, state.memory["local"] = _donors(rng, self._subproblems.neighbours, settings.neighbour_probability)
        trials = make_trials(rng, self.space.layout, state.population.genes, donors, settings.f, settings.cr)
        return self._mutate(rng, trials)

    def absorb(self, state: State, batch: Solutions) -> None:
        frame = self._frame(state, batch, state.population)
        _, weights, neighbours = self._subproblems
        scores, local = state.population.joint_scores(batch), state.memory["local"]
        holders = _replace(state.rng, *scores, weights, neighbours, local, frame, self.settings.replacements)
        state.population = state.population.take_joint(batch, holders)

    def _frame(self, state: State, newcomers: Solutions, members: Solutions) -> Matrix:
        frame = _renew_frame(state.memory["ideal"], newcomers.objectives, newcomers.violations, members.objectives)
        if not self.settings.normalize:
            frame[UNIT] = 1.0
        return frame


@kernel
def _donors(rng: Rng, neighbours: IndexMatrix, local_probability: float) -> tuple[IndexMatrix, Flags]:
    """Mating selection of MOEA/D-DE (Li, Zhang 2009), and whether each member's is local.

    Each member is its own base, and adds the difference of two from its neighbourhood or from the population. O(n).
    """
    count, nearby = neighbours.shape
    donors, local = np.empty((count, 4), np.int64), np.empty(count, np.bool_)
    for member in range(count):
        local[member] = uniform(rng) < local_probability
        pool = nearby if local[member] else count
        plus = below(rng, pool)
        minus = another(rng, pool, plus)
        donors[member, TARGET] = donors[member, BASE] = member
        donors[member, PLUS] = neighbours[member, plus] if local[member] else plus
        donors[member, MINUS] = neighbours[member, minus] if local[member] else minus
    return donors, local


@kernel
def _renew_frame(ideal: Vector, newcomers: Matrix, violations: Vector, members: Matrix) -> Matrix:
    """Normalisation from the ideal point, which is updated, to the population's worst values. O(n m)."""
    frame = np.empty((2, len(ideal)))
    for column in range(len(ideal)):
        least, greatest = np.inf, -np.inf
        for row in range(len(newcomers)):
            ideal[column] = min(ideal[column], newcomers[row, column] if violations[row] == 0.0 else np.inf)
        for row in range(len(members)):
            least = min(least, members[row, column])
            greatest = max(greatest, members[row, column] if members[row, column] < np.inf else greatest)
        origin = min(ideal[column], least)
        frame[ORIGIN, column] = origin if origin < np.inf else 0.0
        frame[UNIT, column] = 1.0 / (greatest - origin) if 1e-300 < greatest - origin < np.inf else 1.0
    return frame


@kernel
def _replace(
    rng: Rng,
    objectives: Matrix,
    violations: Vector,
    weights: Matrix,
    neighbours: IndexMatrix,
    local: Flags,
    frame: Matrix,
    most: int,
) -> Indices:
    """Replacement of MOEA/D-DE (Li, Zhang 2009), by Chebyshev costs.

    Returns the row that holds each subproblem once every child has challenged the pool that its parents came from.
    O(n m k) for k challenges.
    """
    count, nearby = neighbours.shape
    holders, costs, order = np.arange(count), np.empty(count), np.arange(nearby)
    for subproblem in range(count):
        costs[subproblem] = chebyshev(objectives, subproblem, weights, subproblem, frame)
    everyone = shuffled(rng, count)
    shuffle(rng, order)
    for member in everyone:
        child, replaced, pool = count + member, 0, nearby if local[member] else count
        # One shuffled order, entered at a random place, spares a draw for every challenge.
        place = below(rng, pool)
        for _ in range(min(pool, _MOST_CHALLENGES)):
            place = place + 1 if place + 1 < pool else 0
            subproblem = neighbours[member, order[place]] if local[member] else everyone[place]
            cost, held = chebyshev(objectives, child, weights, subproblem, frame), violations[holders[subproblem]]
            if violations[child] < held or (violations[child] == held and cost < costs[subproblem]):
                holders[subproblem], costs[subproblem], replaced = child, cost, replaced + 1
                if replaced == most:
                    break
    return holders
