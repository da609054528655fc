"""Sums for kernels, in which NumPy's own would take seconds to compile."""

from paretod_engine.arrays import Vector
from paretod_engine.runtime.jit import reordering_helper


@reordering_helper
def dot(left: Vector, right: Vector) -> float:
    """The inner product, summed in whatever order vectorises."""
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total
