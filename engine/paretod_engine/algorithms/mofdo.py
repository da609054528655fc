"""Abdullah, Rashid, Maaroof, Mirjalili (2023): Multi-objective fitness-dependent optimizer algorithm.

A bee's turn takes up to three evaluations, each depending on the last. Every generation makes one for each bee, so
each bee is at its own stage of its turn.
"""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.base import setting
from paretod_engine.algorithms.grid_swarm import (
    DIVISIONS,
    INFLATION,
    LEADER_PRESSURE,
    MUTATION_FADE,
    GridSettings,
    GridSwarm,
)
from paretod_engine.algorithms.swarm import levy, redraw_one
from paretod_engine.arrays import Indices, Matrix, Rng, Vector
from paretod_engine.ranking.pairwise import WINS, compare_pairs, replaced_where, wins_or_tosses
from paretod_engine.ranking.scaling import unit_scaled
from paretod_engine.runtime.jit import kernel
from paretod_engine.runtime.rng import uniform, uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

NEW_PACE, SAVED_PACE, MUTATION = range(3)
_LEVY_SCALE, _SAVED_PACE_SHARE = 0.001, 0.1


@dataclass(frozen=True)
class MofdoSettings(GridSettings):
    divisions: int = setting(7, *DIVISIONS)
    inflation: float = setting(1.0, *INFLATION)
    leader_pressure: float = setting(2.0, *LEADER_PRESSURE)
    mutation_fade: float = setting(5.0, *MUTATION_FADE)
    weight_factor: float = setting(0.0, 0, 1, "wf, which is subtracted from the fitness weight")


class Mofdo(GridSwarm[MofdoSettings]):
    """Scout bees try a pace scaled by how their fitness compares with a leader's, and move only to a better place."""

    name = "mofdo"
    settings_type = MofdoSettings
    populations_kept = 2

    def start(self, state: State, batch: Solutions) -> None:
        super().start(state, batch)
        state.memory["paces"] = np.zeros((self.size, self.space.size))
        state.memory["stages"] = np.full(self.size, NEW_PACE)

    def move(self, state: State, positions: Matrix, archive: Solutions) -> Matrix:
        leaders = self.leaders(state, archive)
        # On one scale that starts at zero, the sums have no units and no sign.
        fitness = unit_scaled(state.population.joint_scores(archive)[0]).sum(axis=1)
        own, led = fitness[: self.size], fitness[self.size + leaders]
        weights = np.abs(np.divide(led, own, out=np.ones(self.size), where=own > 0)) - self.settings.weight_factor
        memory, targets = state.memory, self.positions_of(archive, leaders)
        scout(state.rng, positions, targets, weights, memory["paces"], memory["stages"], self.mutation_strength(state))
        return positions

    def settle(self, state: State, batch: Solutions) -> None:
        stages, outcomes = state.memory["stages"], compare_pairs(batch, state.population)
        mutating = stages == MUTATION
        moved = np.where(mutating, wins_or_tosses(state.rng, outcomes), outcomes == WINS)
        paced = np.flatnonzero(moved & ~mutating)
        state.memory["paces"][paced] = self.positions_of(batch, paced) - self.positions_of(state.population, paced)
        state.population = replaced_where(state.population, batch, moved)
        mutates_next = ~mutating & (uniforms(state.rng, 1, self.size)[0] < self.mutation_strength(state))
        retries = (stages == NEW_PACE) & ~moved
        state.memory["stages"] = np.where(retries, SAVED_PACE, np.where(mutates_next, MUTATION, NEW_PACE))


@kernel
def scout(
    rng: Rng, positions: Matrix, leaders: Matrix, weights: Vector, paces: Matrix, stages: Indices, reach: float
) -> None:
    """The paces of MOFDO (Abdullah and others 2023): replace each position by the one that the bee tries next.

    O(n d).
    """
    for bee in range(len(positions)):
        if stages[bee] == MUTATION:
            redraw_one(rng, positions, bee, reach)
            continue
        has_pace = is_apart = False
        for column in range(positions.shape[1]):
            has_pace |= paces[bee, column] != 0.0
            is_apart |= leaders[bee, column] != positions[bee, column]
        weight = weights[bee] if 0.0 < abs(weights[bee]) < 1.0 else uniform(rng)
        for column in range(positions.shape[1]):
            if stages[bee] == NEW_PACE and is_apart:
                sign = 1.0 - 2.0 * (uniform(rng) < 0.5)
                positions[bee, column] += sign * weight * (leaders[bee, column] - positions[bee, column])
            elif stages[bee] == SAVED_PACE and has_pace:
                positions[bee, column] += _SAVED_PACE_SHARE * paces[bee, column]
            else:
                positions[bee, column] += _LEVY_SCALE * levy(rng)
