"""Arrays of numbers: from nested lists to NumPy, and between NumPy and messages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod._packed import append_doubles
from paretod.v1 import array_pb2
from paretod_client.errors import invalid
from paretod_client.values import scalars

Floats = NDArray[np.float64]

_MOST_AXES = 8


def to_array(value: Any, field: str, depth: int = 0) -> Floats:
    """A number, nested lists, or anything that NumPy reads as numbers."""
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            return array.astype(np.float64, copy=False)
        value = array.tolist()
    if not isinstance(value, list | tuple | range):
        return np.array(scalars.number(value, field))
    if depth == _MOST_AXES:
        raise invalid(field, f"an array may have {_MOST_AXES} axes at most")
    if all(type(item) is float for item in value):
        return np.array(value, dtype=np.float64)
    if None not in (flat := [scalars.as_number(item) for item in value]):
        return np.array(flat, dtype=np.float64)
    items = [to_array(item, f"{field}[{index}]", depth + 1) for index, item in enumerate(value)]
    for index, item in enumerate(items):
        if item.shape != items[0].shape:
            raise invalid(f"{field}[{index}]", f"has {_extent(item)}, but the first entry has {_extent(items[0])}")
    return np.stack(items)


def _extent(array: Floats) -> str:
    return f"{' x '.join(map(str, array.shape))} numbers" if array.shape else "a single number"


def write_array(message: array_pb2.Array, array: Floats) -> None:
    message.SetInParent()
    message.shape.extend(array.shape)
    append_doubles(message, message.VALUES_FIELD_NUMBER, np.ascontiguousarray(array, "<f8").ravel().data)


def read_array(message: array_pb2.Array) -> Floats:
    return np.array(message.values, dtype=np.float64).reshape(tuple(message.shape) or -1)


def evenly(count: int, most: int) -> list[int]:
    """At most `most` of `count` positions, with the first and the last."""
    return [round(place) for place in np.linspace(0, count - 1, min(count, most))]
