"""Learning which moves pay on this problem, at this stage."""

import numpy as np

from paretod_engine.algorithms.auto.moves import MOVES
from paretod_engine.arrays import Indices, Matrix, Rng, Vector
from paretod_engine.ranking.archives import roulette

# In the order of MOVES. A difference in all genes seldom wins, but it is what carries a front into new regions.
_PRIOR_FOR_REALS = np.array([4.0, 1.0, 1.0, 1.0, 2.0, 0.3])
_PRIOR_FOR_DISCRETE = np.array([1.0, 1.0, 1.0, 1.0, 2.0, 2.0])
# No move is ever given up: each keeps this share, times its prior.
_FLOOR = 0.04
_MEMORY = 0.95
_GAINS, _USES = range(2)


def new_credit() -> Matrix:
    """A row of gains and a row of uses, both fading."""
    return np.full((2, len(MOVES)), 1e-9)


def draw_moves(rng: Rng, credit: Matrix, has_reals: bool, count: int) -> Indices:
    prior = _PRIOR_FOR_REALS if has_reals else _PRIOR_FOR_DISCRETE
    rates = (credit[_GAINS] + 1e-30) / credit[_USES] * prior
    return roulette(rng, rates / rates.sum() + _FLOOR * prior, count)


def reward(credit: Matrix, moves: Indices, gains: Vector) -> None:
    """Each generation hands out one unit of credit, so that late, small gains count like early ones."""
    earned = np.bincount(moves, gains, len(MOVES))
    credit *= _MEMORY
    credit[_GAINS] += earned / (earned.sum() + 1e-300)
    credit[_USES] += np.bincount(moves, minlength=len(MOVES)) + 1e-9
