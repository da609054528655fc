"""Arrays and their types. The string in each type is the numba type that a kernel's parameter gets."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

Vector = Annotated[Floats, "float64[::1]"]
Matrix = Annotated[Floats, "float64[:, ::1]"]
Indices = Annotated[Integers, "int64[::1]"]
IndexMatrix = Annotated[Integers, "int64[:, ::1]"]
Flags = Annotated[NDArray[np.bool_], "boolean[::1]"]
Hashes = Annotated[NDArray[np.uint64], "uint64[::1]"]
Rng = Annotated[NDArray[np.uint64], "uint64[::1]"]


def first_of_each(rows: NDArray[Any]) -> Integers:
    """The ascending positions at which each distinct row, or each distinct number of a vector, first occurs."""
    return np.sort(np.unique(rows, axis=0, return_index=True)[1])
