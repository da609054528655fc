"""Coello, Pulido, Lechuga (2004): Handling multiple objectives with particle swarm optimization.

This is the later form, with exponential pressures on the grid, that the MOGOA and MOFDO papers compare against.
"""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.base import setting
from paretod_engine.algorithms.grid_swarm import GridSettings, GridSwarm
from paretod_engine.algorithms.swarm import redraw_one
from paretod_engine.arrays import Matrix, Rng
from paretod_engine.ranking.pairwise import compare_pairs, replaced_where, wins_or_tosses
from paretod_engine.runtime.jit import kernel
from paretod_engine.runtime.rng import uniform, uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.state import State


@dataclass(frozen=True)
class MopsoSettings(GridSettings):
    inertia: float = setting(0.7298, 0, 1, "Weight of the previous velocity")
    personal_weight: float = setting(1.4962, 0, 10, "Pull towards the particle's own best")
    leader_weight: float = setting(1.4962, 0, 10, "Pull towards its leader")
    speed_limit: float | None = setting(None, 0, 1, "The longest step, as a share of a variable's range; default none")


class Mopso(GridSwarm[MopsoSettings]):
    """Particles fly towards their own best and a leader from a sparse cell of the archive's grid."""

    name = "mopso"
    settings_type = MopsoSettings
    populations_kept = 3

    def start(self, state: State, batch: Solutions) -> None:
        super().start(state, batch)
        state.memory["velocities"] = np.zeros((self.size, self.space.size))
        state.memory.keep("bests", state.population)

    def move(self, state: State, positions: Matrix, archive: Solutions) -> Matrix:
        """Every particle's new position, and then a mutated copy of some."""
        rng, memory, settings = state.rng, state.memory, self.settings
        bests = self.space.to_unit(memory.solutions("bests").genes)
        leaders = self.positions_of(archive, self.leaders(state, archive))
        weights = settings.inertia, settings.personal_weight, settings.leader_weight
        fly(
            rng,
            positions,
            memory["velocities"],
            bests,
            leaders,
            *weights,
            np.inf if settings.speed_limit is None else settings.speed_limit,
        )
        strength = self.mutation_strength(state)
        memory["mutated"] = np.flatnonzero(uniforms(rng, 1, self.size)[0] < strength)
        mutants = positions[memory["mutated"]]
        _mutate(rng, mutants, strength)
        return np.concatenate((positions, mutants))

    def settle(self, state: State, batch: Solutions) -> None:
        mutated, rows = state.memory["mutated"], np.arange(self.size)
        if len(mutated):
            mutants = np.arange(self.size, batch.size)
            taken = wins_or_tosses(state.rng, compare_pairs(batch.take(mutants), batch.take(mutated)))
            rows[mutated[taken]] = mutants[taken]
        state.population = moved = batch.take(rows)
        bests = state.memory.solutions("bests")
        state.memory.keep("bests", replaced_where(bests, moved, wins_or_tosses(state.rng, compare_pairs(moved, bests))))


@kernel
def fly(
    rng: Rng,
    positions: Matrix,
    velocities: Matrix,
    bests: Matrix,
    leaders: Matrix,
    inertia: float,
    personal_weight: float,
    leader_weight: float,
    limit: float,
) -> None:
    """The particle swarm update with an inertia weight, in place. O(n d)."""
    for row in range(len(positions)):
        for column in range(positions.shape[1]):
            here = positions[row, column]
            velocity = inertia * velocities[row, column]
            velocity += personal_weight * uniform(rng) * (bests[row, column] - here)
            velocity += leader_weight * uniform(rng) * (leaders[row, column] - here)
            velocity = min(max(velocity, -limit), limit)
            positions[row, column], velocities[row, column] = here + velocity, velocity


@kernel
def _mutate(rng: Rng, points: Matrix, reach: float) -> None:
    """Uniform mutation of one coordinate in each row, in place. O(n)."""
    for row in range(len(points)):
        redraw_one(rng, points, row, reach)
