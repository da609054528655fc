"""Random numbers from SplitMix64 (Steele, Lea, Flood 2014). Its whole state is one word, kept with the run."""

import math

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Rng, Vector
from paretod_engine.runtime.jit import helper, kernel

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def seeded(seed: int) -> Rng:
    """A new generator. Near seeds give unrelated numbers."""
    rng = np.array([seed], dtype=np.uint64)
    _scramble(rng)
    return rng


@helper
def mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@helper
def bits(rng: Rng) -> np.uint64:
    """The next 64 random bits."""
    rng[0] += GOLDEN_GAMMA
    return mix(rng[0])


@helper
def uniform(rng: Rng) -> float:
    """A number in [0, 1)."""
    return float(np.int64(bits(rng) >> np.uint64(11))) * 2.0**-53


@helper
def below(rng: Rng, count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(rng) * count)


@helper
def another(rng: Rng, count: int, taken: int) -> int:
    """A whole number in [0, count) other than `taken`."""
    drawn = below(rng, count - 1)
    return drawn + (drawn >= taken)


@helper
def normal(rng: Rng) -> float:
    """A standard normal number, by the Box-Muller method."""
    return math.sqrt(-2.0 * math.log(1.0 - uniform(rng))) * math.cos(2.0 * math.pi * uniform(rng))


@helper
def shuffle(rng: Rng, items: Indices) -> None:
    """In place, by the Fisher-Yates method."""
    for last in range(len(items) - 1, 0, -1):
        other = below(rng, last + 1)
        items[last], items[other] = items[other], items[last]


@kernel
def uniforms(rng: Rng, rows: int, columns: int) -> Matrix:
    """Numbers in [0, 1) from SplitMix64, row by row. O(rows x columns)."""
    numbers = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            numbers[row, column] = uniform(rng)
    return numbers


def exponentials(rng: Rng, count: int) -> Vector:
    """Exponential draws with mean 1. Divided by their sum, they are uniform on the simplex."""
    draws: Vector = -np.log1p(-uniforms(rng, 1, count)[0])
    return draws


@kernel
def shuffled(rng: Rng, count: int) -> Indices:
    """A random permutation, by the Fisher-Yates method. O(count)."""
    items = np.arange(count)
    shuffle(rng, items)
    return items


@kernel
def _scramble(rng: Rng) -> None:
    """Replace the state by its first SplitMix64 output. O(1)."""
    rng[0] = bits(rng)
