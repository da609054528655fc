"""The points of a finite space, by number."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix
from paretod_engine.runtime.jit import kernel
from paretod_engine.space import KIND, LOWER, PERMUTATION, START


@kernel
def numbered_points(layout: Matrix, radices: Indices, numbers: Indices) -> Matrix:
    """Unranking in mixed radix: each gene is a digit, which in a permutation picks one of the items left. O(n d)."""
    size = len(radices)
    genes = np.empty((len(numbers), size))
    for row in range(len(numbers)):
        rest = np.uint32(numbers[row])
        for column in range(size):
            is_item = layout[KIND, column] == PERMUTATION
            genes[row, column] = layout[LOWER, column] + (column - layout[START, column] if is_item else 0.0)
        for column in range(size):
            radix = np.uint32(radices[column])
            digit, rest = np.int64(rest % radix), np.uint32(rest // radix)
            if layout[KIND, column] == PERMUTATION:
                genes[row, column], genes[row, column + digit] = genes[row, column + digit], genes[row, column]
            else:
                genes[row, column] += digit
    return genes
