"""Solutions as a caller spells them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod.v1 import array_pb2
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import Limits
from paretod_server.wire.arrays import read_array


def read_assignments(
    messages: Sequence[array_pb2.Assignment], field: str, limits: Limits
) -> list[dict[str, NDArray[Any]]]:
    limits.check("population", len(messages), field, "the number of solutions")
    return [read_values(message.variables, f"{field}[{row}]") for row, message in enumerate(messages)]


def read_values(values: Mapping[str, array_pb2.Value], field: str) -> dict[str, NDArray[Any]]:
    return {name: _read_value(value, f"{field}.{name}") for name, value in values.items()}


def _read_value(value: array_pb2.Value, field: str) -> NDArray[Any]:
    if not value.HasField("labels"):
        return read_array(value.numbers, field)
    try:
        return np.array(value.labels.labels, dtype=object).reshape(tuple(value.labels.shape) or -1)
    except ValueError:
        raise InvalidInput(field, f"its shape does not fit {len(value.labels.labels)} labels") from None
