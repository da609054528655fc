"""Mirjalili et al. (2018): Grasshopper optimization algorithm for multi-objective problems."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from paretod_engine.algorithms.base import setting
from paretod_engine.algorithms.swarm import ArchiveSettings, Swarm
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.runtime.jit import kernel, reordering_helper
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

_FORCE_DEGREE = 6


@dataclass(frozen=True)
class MogoaSettings(ArchiveSettings):
    c_max: float = setting(1.0, 0, 10, "The shrinking coefficient c at the start")
    c_min: float = setting(0.00001, 0, 10, "The shrinking coefficient c at the end")
    attraction: float = setting(0.5, 0, 10, "f, the intensity of attraction")
    attraction_length: float = setting(1.5, 0.5, 100, "l, the length scale of attraction")


class Mogoa(Swarm[MogoaSettings]):
    """Grasshoppers gather around one sparse member of the archive, spaced by their attraction and repulsion."""

    name = "mogoa"
    settings_type = MogoaSettings

    def prepare(self) -> None:
        def force(distance: Vector) -> Vector:
            mapped = 2 + distance
            return self.settings.attraction * np.exp(-mapped / self.settings.attraction_length) - np.exp(-mapped)

        # Over the unit square a polynomial is within 1e-6 of the force, and unlike exp it vectorises.
        fitted = Chebyshev.interpolate(force, _FORCE_DEGREE, [0, math.sqrt(2)]).convert(kind=Polynomial).coef
        self._force = np.pad(fitted, (0, _FORCE_DEGREE + 1 - len(fitted))).astype(np.float64)

    def move(self, state: State, positions: Matrix, archive: Solutions) -> Matrix:
        c = self.settings.c_max - state.progress * (self.settings.c_max - self.settings.c_min)
        target = self.sparse_picks(state.rng, archive, 1)
        return target + social_forces(positions, self._force) * (c * c / 2)


@reordering_helper
def _pull_on(member: int, first: Vector, second: Vector, force: Vector) -> tuple[float, float]:
    along_first = along_second = np.float32(0.0)
    for other in range(len(first)):
        gap_first, gap_second = first[other] - first[member], second[other] - second[member]
        distance = np.sqrt(gap_first * gap_first + gap_second * gap_second)
        strength = force[_FORCE_DEGREE]
        for power in range(_FORCE_DEGREE):
            strength = strength * distance + force[_FORCE_DEGREE - 1 - power]
        strength /= distance + np.float32(1e-20)
        along_first += strength * gap_first
        along_second += strength * gap_second
    return float(along_first), float(along_second)


@kernel
def social_forces(positions: Matrix, force: Vector) -> Matrix:
    """The sum of the forces on each grasshopper, within each consecutive pair of coordinates.

    All pairs, as in MOGOA (Mirjalili and others 2018): O(n^2 d).
    """
    count, width = positions.shape
    forces, coefficients = np.empty((count, width)), np.empty(len(force), np.float32)
    first, second = np.empty(count, np.float32), np.empty(count, np.float32)
    for power in range(len(force)):
        coefficients[power] = force[power]
    for column in range(0, width, 2):
        paired = column + 1 < width
        for member in range(count):
            first[member] = positions[member, column] - positions[0, column]
            second[member] = positions[member, column + 1] - positions[0, column + 1] if paired else 0.0
        for member in range(count):
            forces[member, column], other = _pull_on(member, first, second, coefficients)  # type: ignore[arg-type]
            if paired:
                forces[member, column + 1] = other
    return forces
