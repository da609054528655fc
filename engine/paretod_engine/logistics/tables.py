"""Checks on the tables of a planning model."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Floats
from paretod_engine.errors import InvalidInput, quote

# Sums of such numbers, and of their products, stay finite.
LARGEST = 1e100


def checked(table: Floats | None, field: str, forbids: bool = False) -> Floats:
    """The table, if it is there and no number is negative. Only one that `forbids` pairs may hold infinity."""
    if table is None or table.size == 0:
        raise InvalidInput(field, "is missing")
    wrong = ~((table >= 0) & ((table <= LARGEST) | (forbids & (table == np.inf))))
    if wrong.any():
        place = np.unravel_index(np.argmax(wrong), table.shape)
        hint = "; .inf forbids a pair" * forbids
        raise InvalidInput(at(field, place), f"must be finite and not negative, got {table[place]:.15g}{hint}")
    return table


def at(field: str, place: Sequence[int | np.integer]) -> str:
    """The name of one element of a field, such as `demand[2][0]`."""
    return field + "".join(f"[{index}]" for index in place)


def shaped(
    table: Floats | None, field: str, default: float | None = None, forbids: bool = False, /, **axes: int
) -> Floats:
    """The checked table, with the given lengths along its named axes. One number stands for all."""
    shape = tuple(axes.values())
    if table is None and default is not None:
        return np.full(shape, float(default))
    table = checked(table, field, forbids)
    if table.ndim == 0:
        return np.full(shape, float(table))
    # A table with one row or column reads as a list, so axes of length 1 do not count.
    if table.squeeze().shape != tuple(length for length in shape if length > 1):
        wanted = " x ".join(f"{length} {name}" for name, length in axes.items())
        hint = "; it seems to be transposed" if table.shape[::-1] == shape else ""
        raise InvalidInput(field, f"must be {wanted}, got {' x '.join(map(str, table.shape))}{hint}")
    return np.ascontiguousarray(table.reshape(shape))


def names_for(names: Sequence[str], count: int, field: str) -> tuple[str, ...]:
    """The caller's names, or else positions from 0."""
    if not names:
        return tuple(map(str, range(count)))
    if len(names) != count:
        raise InvalidInput(field, f"has {len(names)} names, but the tables have {count} of them")
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise InvalidInput(field, f"{quote(name)} is there {uses} times")
    return tuple(names)
