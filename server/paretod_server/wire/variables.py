"""Variables: their declarations from messages, and their values into messages."""

from collections.abc import Sequence

import numpy as np
from google.protobuf.internal.containers import RepeatedCompositeFieldContainer

from paretod.v1 import job_pb2, problem_pb2
from paretod_engine.arrays import Matrix
from paretod_engine.conditions import absences
from paretod_engine.errors import InvalidInput, quote
from paretod_engine.variables import Domain, Variable
from paretod_server.wire.arrays import optional_array, write_doubles

# A result adds an axis for the solutions, and an array has eight at most.
MAX_AXES = 7


def read_variables(messages: Sequence[problem_pb2.Variable], field: str) -> list[Variable]:
    return [_read_variable(message, f"{field}[{index}]") for index, message in enumerate(messages)]


def _read_variable(message: problem_pb2.Variable, field: str) -> Variable:
    kind = message.WhichOneof("domain")
    if kind is None:
        kinds = ", ".join(domain.value for domain in Domain)
        raise InvalidInput(field, f"variable {quote(message.name)} needs one of {kinds}")
    if message.shape and message.size:
        raise InvalidInput(f"{field}.shape", "cannot stand beside 'size'; give only one of them")
    if len(message.shape) > MAX_AXES:
        raise InvalidInput(f"{field}.shape", f"may have {MAX_AXES} axes at most, got {len(message.shape)}")
    domain, place = getattr(message, kind), f"{field}.{kind}"
    arrays = {f.name: optional_array(domain, f.name, place) for f in domain.DESCRIPTOR.fields if f.message_type}
    return Variable(
        message.name,
        Domain(kind),
        tuple(message.shape) or ((message.size,) if message.HasField("size") else ()),
        lower=arrays.get("lower"),
        upper=arrays.get("upper"),
        log=message.real.log,
        values=arrays.get("values"),
        labels=tuple(message.choice.labels),
        when={name: tuple(wanted.labels) for name, wanted in message.when.items()},
    )


def write_variables(
    columns: RepeatedCompositeFieldContainer[job_pb2.VariableColumn], variables: Sequence[Variable], values: Matrix
) -> None:
    start, absent = 0, absences(variables, values)
    for variable in variables:
        column = columns.add(name=variable.name, shape=variable.shape)
        if variable.when:
            column.absent.extend(np.flatnonzero(absent[variable.name]).tolist())
        block, start = values[:, start : start + variable.size], start + variable.size
        if variable.domain is Domain.CHOICE:
            column.labels.extend(variable.labels[position] for position in block.astype(np.int64).ravel())
        elif variable.whole:
            column.integers.extend(block.astype(np.int64).ravel().tolist())
        else:
            write_doubles(column, column.REALS_FIELD_NUMBER, block)
