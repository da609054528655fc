"""Between messages and Python values, for the messages whose fields the engine takes by the same names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from google.protobuf.message import Message

from paretod.v1 import array_pb2
from paretod_server.wire.arrays import read_array, write_array


def given_fields(message: Message, place: str) -> dict[str, Any]:
    """The fields that are set, with each Array as a NumPy array."""
    return {
        field.name: read_array(value, f"{place}.{field.name}".lstrip("."))
        if isinstance(value, array_pb2.Array)
        else value
        for field, value in message.ListFields()
    }


def set_fields(message: Message, values: Mapping[str, Any]) -> None:
    message.SetInParent()
    for name, value in values.items():
        target = getattr(message, name)
        if isinstance(target, array_pb2.Array):
            write_array(target, value)
        elif isinstance(value, np.ndarray | tuple):
            target.extend(value)
        else:
            setattr(message, name, value)
