"""Zitzler, Laumanns, Thiele (2001): SPEA2, improving the strength Pareto evolutionary algorithm."""

import math

import numpy as np

from paretod_engine.algorithms.base import Algorithm
from paretod_engine.algorithms.genetic import Breeder, GeneticSettings
from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.ranking.scaling import squared_distances, unit_scaled
from paretod_engine.ranking.sorting import kth_least, order_of
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.solutions import Solutions
from paretod_engine.state import State


class Spea2(Algorithm[GeneticSettings]):
    """Genetic algorithm that ranks by the strength of dominators, and thins by distance to the nearest neighbours."""

    name = "spea2"
    settings_type = GeneticSettings

    def prepare(self) -> None:
        self._breed = Breeder(self.problem, self.settings)

    def propose(self, state: State) -> Matrix:
        return self._breed(state.rng, state.population.genes, state.memory["fitness"])

    def absorb(self, state: State, batch: Solutions) -> None:
        objectives, violations = state.population.joint_scores(batch)
        raw = raw_fitness(np.ascontiguousarray(objectives.T), violations)
        survivors = np.flatnonzero(raw == 0)
        if len(survivors) > self.size:
            front = np.ascontiguousarray(unit_scaled(objectives[survivors]).T)
            survivors = survivors[truncate(front, self.size)]
        else:
            # Density only breaks ties in raw fitness, so those who cannot survive need none.
            survivors = np.flatnonzero(raw <= np.partition(raw, self.size - 1)[self.size - 1])
        fitness = raw[survivors] + densities(np.ascontiguousarray(unit_scaled(objectives).T), survivors)
        best = order_of(fitness)[: self.size]
        state.population, state.memory["fitness"] = state.population.take_joint(batch, survivors[best]), fitness[best]


@helper
def _mark_dominated(columns: Matrix, violations: Vector, member: int, dominated: Vector, gains: Vector) -> None:
    """1 for each row that `member` dominates, and 0 for the rest."""
    for other in range(len(violations)):
        dominated[other], gains[other] = 1.0, 0.0
    for axis in range(len(columns)):
        own = columns[axis, member]
        for other in range(len(violations)):
            dominated[other] = dominated[other] if own <= columns[axis, other] else 0.0
            gains[other] = 1.0 if own < columns[axis, other] else gains[other]
    own = violations[member]
    for other in range(len(violations)):
        by_objectives = dominated[other] * gains[other]
        dominated[other] = by_objectives if own == violations[other] else 1.0 if own < violations[other] else 0.0


@kernel
def raw_fitness(columns: Matrix, violations: Vector) -> Vector:
    """SPEA2's sum of the strengths of each row's dominators. A row's strength is how many it dominates. O(m n^2)."""
    count = len(violations)
    raw, dominated, gains = np.zeros(count), np.empty(count), np.empty(count)
    for member in range(count):
        _mark_dominated(columns, violations, member, dominated, gains)
        strength = 0
        for other in range(count):
            strength += dominated[other] > 0.0
        for other in range(count):
            raw[other] += strength * dominated[other]
    return raw


@kernel
def densities(columns: Matrix, members: Indices) -> Vector:
    """1 / (2 + the distance to the kth nearest neighbour), where k is the square root of the number of rows.

    By quickselect: O(m n^2).
    """
    count = columns.shape[1]
    result, distances = np.empty(len(members)), np.empty(count)
    for place in range(len(members)):
        squared_distances(columns, members[place], distances)
        result[place] = 1.0 / (2.0 + math.sqrt(kth_least(distances, int(math.sqrt(count)))))
    return result


@helper
def _find_two_nearest(columns: Matrix, member: int, gaps: Matrix, nearest: Matrix, distances: Vector) -> None:
    squared_distances(columns, member, distances)
    first = second = np.inf
    for other in range(len(distances)):
        distance = distances[other]
        if distance < second and other != member and gaps[other, 0] >= 0.0:
            if distance < first:
                nearest[member, 1], second = nearest[member, 0], first
                nearest[member, 0], first = other, distance
            else:
                nearest[member, 1], second = other, distance
    gaps[member, 0], gaps[member, 1] = first, second


@kernel
def truncate(columns: Matrix, keep: int) -> Indices:
    """SPEA2's truncation: remove, one at a time, the point nearest to another.

    Of such a pair, the one nearer to its second neighbour goes. O(m n^2) while each point is a neighbour of few others.
    """
    count = columns.shape[1]
    # A removed point has a negative gap.
    gaps, nearest, distances = np.zeros((count, 2)), np.zeros((count, 2)), np.empty(count)
    left, removed = np.arange(count), -1
    for size in range(count, keep, -1):
        worst = 0
        for place in range(size):
            member = left[place]
            if removed < 0 or nearest[member, 0] == removed or nearest[member, 1] == removed:
                _find_two_nearest(columns, member, gaps, nearest, distances)
            gap, least = gaps[member, 0], gaps[left[worst], 0]
            if gap < least or (gap == least and gaps[member, 1] < gaps[left[worst], 1]):
                worst = place
        removed = left[worst]
        gaps[removed, 0], left[worst] = -1.0, left[size - 1]
    return left[:keep]
