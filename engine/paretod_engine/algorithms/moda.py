"""Mirjalili (2016): Dragonfly algorithm, a new meta-heuristic optimization technique."""

from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.base import setting
from paretod_engine.algorithms.swarm import ArchiveSettings, Swarm, levy
from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.ranking.archives import crowding_counts, roulette
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import uniform, uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

_LEVY_SCALE = 0.01


@dataclass(frozen=True)
class ModaSettings(ArchiveSettings):
    inertia_start: float = setting(0.9, 0, 2, "Weight of the previous step at the start")
    inertia_end: float = setting(0.2, 0, 2, "Weight of the previous step at the end")
    swarming: float = setting(0.1, 0, 2, "Weight of separation, alignment, cohesion and the enemy; gone by half time")
    step_limit: float = setting(0.1, 0, 1, "The longest step, as a share of a variable's range")


class Moda(Swarm[ModaSettings]):
    """Dragonflies flock with their neighbours, towards food and away from an enemy, both from the archive."""

    name = "moda"
    settings_type = ModaSettings
    populations_kept = 2

    def start(self, state: State, batch: Solutions) -> None:
        super().start(state, batch)
        state.memory["steps"] = self.settings.step_limit * (2 * uniforms(state.rng, self.size, self.space.size) - 1)

    def move(self, state: State, positions: Matrix, archive: Solutions) -> Matrix:
        settings, rng, time = self.settings, state.rng, state.progress
        counts = crowding_counts(archive.objectives)
        food, enemy = self.positions_of(archive, np.append(roulette(rng, 1 / counts, 1), roulette(rng, counts, 1)))
        inertia = settings.inertia_start + time * (settings.inertia_end - settings.inertia_start)
        swarming, radius = settings.swarming * max(0.0, 1 - 2 * time), 0.25 + 2 * time
        fly(rng, positions, state.memory["steps"], food, enemy, radius, inertia, swarming, settings.step_limit)
        return positions


@helper
def _in_range(point: Vector, other: Vector, radius: float) -> bool:
    outside = 0
    for column in range(len(point) if radius < 1.0 else 0):
        outside += abs(point[column] - other[column]) > radius
    return outside == 0


@helper
def _sum_neighbours(positions: Matrix, steps: Matrix, member: int, radius: float, sums: Matrix) -> int:
    """Sum the positions and the steps of a member's neighbours, and count them."""
    count = 0
    for column in range(positions.shape[1]):
        sums[0, column] = sums[1, column] = 0.0
    for other in range(len(positions)):
        if other != member and _in_range(positions[member], positions[other], radius):
            count += 1
            for column in range(positions.shape[1]):
                sums[0, column] += positions[other, column]
                sums[1, column] += steps[other, column]
    return count


@kernel
def fly(
    rng: Rng,
    positions: Matrix,
    steps: Matrix,
    food: Vector,
    enemy: Vector,
    radius: float,
    inertia: float,
    swarming: float,
    limit: float,
) -> None:
    """The dragonfly update (Mirjalili 2016), in place and in order, so that later ones see where earlier ones went.

    O(n^2 d).
    """
    sums, appetite = np.zeros((2, positions.shape[1])), 2.0 * uniform(rng)
    for member in range(len(positions)):
        here, step = positions[member], steps[member]
        sees_food, sees_enemy = _in_range(here, food, radius), _in_range(here, enemy, radius)
        neighbours = _sum_neighbours(positions, steps, member, radius, sums) if swarming > 0.0 or not sees_food else 0
        for column in range(len(here)):
            separation, alignment, cohesion = 0.0, step[column], 0.0
            if neighbours >= 2:
                cohesion = sums[0, column] / neighbours - here[column]
                separation, alignment = -neighbours * cohesion, sums[1, column] / neighbours
            if sees_food:
                flight = here[column] - enemy[column] if sees_enemy else 0.0
                attraction = food[column] - here[column]
                push = swarming * (separation + alignment + cohesion + flight) + appetite * attraction
            elif neighbours >= 2:
                push = uniform(rng) * alignment + uniform(rng) * cohesion + uniform(rng) * separation
            else:
                step[column] = 0.0
                here[column] = min(max(here[column] + _LEVY_SCALE * levy(rng), 0.0), 1.0)
                continue
            step[column] = min(max(inertia * step[column] + push, -limit), limit)
            here[column] = min(max(here[column] + step[column], 0.0), 1.0)
