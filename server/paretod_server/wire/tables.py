"""Tables that callers send to be ranked or measured."""

import numpy as np
from google.protobuf.message import Message

from paretod.v1 import array_pb2, service_pb2
from paretod_engine.arrays import Matrix
from paretod_engine.errors import InvalidInput
from paretod_engine.objectives import Objective, label_objectives
from paretod_server.wire.arrays import read_array
from paretod_server.wire.objectives import read_objectives


def read_matrix(message: array_pb2.Array, field: str, columns: int | None = None) -> Matrix:
    values = read_array(message, field)
    if values.ndim != 2 or values.size == 0:
        raise InvalidInput(field, f"needs a matrix with at least one row and column, got shape {list(values.shape)}")
    if columns is not None and values.shape[1] != columns:
        raise InvalidInput(field, f"needs {columns} columns, got {values.shape[1]}")
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InvalidInput(field, f"element [{row}, {column}] is {values[row, column]}; all must be finite")
    return values


def optional_matrix(parent: Message, name: str, columns: int | None = None) -> Matrix | None:
    return read_matrix(getattr(parent, name), name, columns) if parent.HasField(name) else None


def read_table(table: service_pb2.Table) -> tuple[Matrix, tuple[Objective, ...]]:
    objectives = read_objectives(table.objectives, "table.objectives")
    values = read_matrix(table.values, "table.values", len(objectives) or None)
    return values, label_objectives(objectives or [Objective("")] * values.shape[1], "table.objectives")
