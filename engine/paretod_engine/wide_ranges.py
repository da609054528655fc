"""Ranges so wide that even steps across them would miss every value of ordinary size.

Genes remain the values themselves. Only the ways to draw and to move them differ, and go by orders of magnitude.
"""

import numpy as np

from paretod_engine.arrays import Flags, Matrix, Rng
from paretod_engine.runtime.rng import uniforms

# From this width on, half of the draws and mutations go by magnitude.
WIDE = 1e7
# How far the search goes towards an infinite bound. Whole numbers are still exact there.
REACH = 1e15


def within_reach(bounds: Matrix, is_real: Flags) -> Matrix:
    """Finite stand-ins for infinite bounds, at least REACH from zero and from the other bound."""
    nearest = np.clip(0.0, *bounds)
    reach = np.maximum(REACH, np.abs(nearest) * 1e6 * is_real)
    reached: Matrix = np.where(np.isinf(bounds), nearest + np.sign(bounds) * reach, bounds)
    return reached


def draw_by_magnitude(rng: Rng, bounds: Matrix, count: int) -> Matrix:
    """Rows around zero, or the bound nearest to it. Most have a size from 0.1 to 1,000, and a few are far larger."""
    lower, upper = bounds
    nearest = np.clip(0.0, lower, upper)
    shares = uniforms(rng, count, 1).clip(1e-6, 1 - 1e-6)
    sizes = 10 ** np.minimum(1 + np.log(shares / (1 - shares)), 10) * np.maximum(1.0, 1e-3 * np.abs(nearest))
    offsets = sizes * (2 * uniforms(rng, count, len(lower)) - 1)
    outside = (nearest + offsets < lower) | (nearest + offsets > upper)
    values: Matrix = np.clip(nearest + np.where(outside, -offsets, offsets), lower, upper)
    return values
