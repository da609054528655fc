"""Array messages to NumPy and back."""

import math

import numpy as np
from google.protobuf.message import Message

from paretod._packed import append_doubles
from paretod.v1 import array_pb2
from paretod_engine.arrays import Floats
from paretod_engine.errors import InvalidInput

_MAX_AXES = 8


def read_array(message: array_pb2.Array, field: str) -> Floats:
    values = np.asarray(message.values, dtype=np.float64)
    shape = tuple(message.shape) or (() if len(values) == 1 else (len(values),))
    if len(shape) > _MAX_AXES or math.prod(shape) != len(values) or math.prod(filter(None, shape)) > 2**32:
        raise InvalidInput(field, f"shape {list(shape[:_MAX_AXES])} does not fit {len(values)} values")
    return values.reshape(shape)


def write_array(message: array_pb2.Array, array: Floats) -> None:
    message.shape.extend(array.shape)
    write_doubles(message, array_pb2.Array.VALUES_FIELD_NUMBER, array)


def write_doubles(message: Message, field_number: int, numbers: Floats) -> None:
    append_doubles(message, field_number, np.ascontiguousarray(numbers, "<f8").ravel().data)


def optional_array(parent: Message, name: str, place: str) -> Floats | None:
    return read_array(getattr(parent, name), f"{place}.{name}".lstrip(".")) if parent.HasField(name) else None
