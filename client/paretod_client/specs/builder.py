"""From a job file or a dict to a JobSpec message. The schema itself says which keys there are."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from paretod.v1 import array_pb2, job_pb2, problem_pb2
from paretod_client.errors import InvalidJob, blaming, invalid, nearest
from paretod_client.files.job_files import Document, Unquoted, is_null
from paretod_client.files.labelled import file_path, open_table, read_labelled
from paretod_client.files.matching import with_tables_read
from paretod_client.files.saved_results import load_result, result_in, variables_in
from paretod_client.specs.evaluated import EvaluatedReader
from paretod_client.values import scalars
from paretod_client.values.arrays import Floats, to_array, write_array
from paretod_client.values.outcomes import ResultData, values_at

JobSource = str | os.PathLike[str] | Mapping[str, Any] | job_pb2.JobSpec


class LoadedSpec(NamedTuple):
    spec: job_pb2.JobSpec
    # The file that it came from, if any, for the lines of errors.
    document: Document | None


def load_spec(source: JobSource, notices: list[str] | None = None) -> LoadedSpec:
    """What was guessed or left out in reading the job's tables is added to `notices`."""
    if isinstance(source, job_pb2.JobSpec):
        return LoadedSpec(source, None)
    if isinstance(source, Mapping):
        return LoadedSpec(build_spec(source, Path(), notices), None)
    if not isinstance(source, str | os.PathLike):
        raise InvalidJob(f"a job is a path, a dict or a JobSpec, not {type(source).__name__}")
    return load_document(Document(Path(source)), notices)


def load_document(document: Document, notices: list[str] | None = None) -> LoadedSpec:
    try:
        return LoadedSpec(build_spec(document.content, document.path.parent, notices), document)
    except InvalidJob as error:
        raise document.locate(error) from None


def build_spec(content: Mapping[str, Any], folder: Path, notices: list[str] | None = None) -> job_pb2.JobSpec:
    spec = job_pb2.JobSpec()
    builder = MessageBuilder(folder)
    builder.fill(spec, content, "")
    if notices is not None:
        notices += dict.fromkeys(builder.notices)
    return spec


class MessageBuilder:
    """Fills messages from plain values. Files are read from `folder`, and `field` is the place that errors name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.notices: list[str] = []

    def fill(self, message: Message, value: Any, field: str) -> None:
        message.SetInParent()
        if isinstance(value, Message) and value.DESCRIPTOR is message.DESCRIPTOR:
            message.CopyFrom(value)
        elif isinstance(message, array_pb2.Array):
            write_array(
                message, self._read_array(value, field) if isinstance(value, Mapping) else to_array(value, field)
            )
        elif isinstance(message, array_pb2.Assignment):
            self._fill_assignment(message, value, field)
        elif isinstance(message, array_pb2.Labels):
            labels = as_sequence(value, field) if np.ndim(np.array(value, dtype=object)) else [value]
            message.labels.extend(scalars.text(label, field) for label in labels)
        elif isinstance(message, problem_pb2.ExternalProblem) and isinstance(value, Mapping):
            self._fill_external(message, value, field)
        elif isinstance(value, str) and not is_null(value) and "kind" in message.DESCRIPTOR.oneofs_by_name:
            # `algorithm: nsga2` is short for `algorithm: {nsga2: {}}`.
            self._fill_fields(message, {value: {}}, field)
        elif not is_null(value):
            kind = field.removeprefix("problem.")
            read = with_tables_read(kind, as_mapping(value, field), self._folder, field, self.notices)
            self._fill_fields(message, read, field)

    def _fill_external(self, message: problem_pb2.ExternalProblem, values: Mapping[str, Any], field: str) -> None:
        """Earlier outcomes come last, since they are read by the names of the rest."""
        self._fill_fields(message, {key: value for key, value in values.items() if key != "evaluated"}, field)
        if not is_null(values.get("evaluated")):
            reader = EvaluatedReader(message, self._folder, f"{field}.evaluated", self.notices)
            for row, (variables, objectives, constraints) in enumerate(reader.read(values["evaluated"])):
                point = message.evaluated.add(objectives=objectives, constraints=constraints)
                self._fill_assignment(point, variables, f"{field}.evaluated[{row}].variables")

    def _read_array(self, options: Mapping[str, Any], field: str) -> Floats:
        table = read_labelled(options, self._folder, field)
        self.notices += table.notices
        return table.values

    def _fill_fields(self, message: Message, values: Mapping[str, Any], parent: str) -> None:
        known = message.DESCRIPTOR.fields_by_name
        for key, value in values.items():
            field = f"{parent}.{key}".lstrip(".")
            if key not in known:
                raise invalid(field, f"unknown key; {_hint(str(key), value, list(known))}")
            descriptor: Any = known[key]
            if descriptor.containing_oneof and (rival := message.WhichOneof(descriptor.containing_oneof.name)):
                raise invalid(field, f"cannot stand beside {rival!r}; give only one of them")
            # An empty `binary:` or `nsga2:` still makes its choice.
            if not is_null(value) or (descriptor.containing_oneof and descriptor.message_type):
                self._set(message, descriptor, value, field)
        if isinstance(message, problem_pb2.Variable) and message.shape and not message.HasField("size"):
            # A server that knows no shapes refuses this, where it would otherwise see a single value.
            message.size = 0

    def _set(self, message: Message, descriptor: Any, value: Any, field: str) -> None:
        target = getattr(message, descriptor.name)
        if descriptor.message_type and descriptor.message_type.GetOptions().map_entry:
            for key, item in as_mapping(value, field).items():
                if descriptor.message_type.fields_by_name["value"].message_type:
                    self.fill(target[scalars.text(key, field)], item, f"{field}.{key}")
                else:
                    target[scalars.text(key, field)] = _label(item, f"{field}.{key}")
        elif descriptor.is_repeated:
            if descriptor.message_type is array_pb2.Assignment.DESCRIPTOR:
                value = self._as_solutions(value, field)
            for index, item in enumerate(as_sequence(value, field)):
                if descriptor.message_type:
                    self.fill(target.add(), item, f"{field}[{index}]")
                else:
                    target.append(_scalar(descriptor, item, f"{field}[{index}]"))
        elif descriptor.message_type:
            self.fill(target, value, field)
        else:
            setattr(message, descriptor.name, _scalar(descriptor, value, field))

    def _as_solutions(self, value: Any, field: str) -> Any:
        """A result, a saved one, or a table with a column for each variable, stands for its solutions."""
        if isinstance(value, os.PathLike):
            value = {"file": Path(value)}
        if isinstance(value, Mapping) and "file" in value:
            with blaming(field):
                value = self._read_solutions(value, field)
        return [solution["variables"] for solution in value.solutions] if isinstance(value, ResultData) else value

    def _read_solutions(self, options: Mapping[str, Any], field: str) -> ResultData | list[dict[str, Any]]:
        path = file_path(options["file"], self._folder, field)
        if path.suffix.lower() == ".json":
            return load_result(path)
        table = open_table(options, self._folder, field)
        if (result := result_in(table)) is not None:
            return result
        if not table.headings:
            raise InvalidJob(f"{path} needs a row of headings that name the variables")
        columns = variables_in(table, range(table.width))
        self.notices += table.notices(range(table.width))
        return [values_at(columns, row) for row in range(len(table.rows))]

    def _fill_assignment(
        self, message: array_pb2.Assignment | problem_pb2.EvaluatedPoint, value: Any, field: str
    ) -> None:
        for name, given in as_mapping(value, field).items():
            if is_null(given):
                continue
            place, entry = f"{field}.{name}", message.variables[scalars.text(name, field)]
            if isinstance(given, Mapping):
                given = self._read_array(given, place)
            items = np.ravel(np.array(given, dtype=object)).tolist()
            if any(isinstance(item, str) and not _is_typed_integer(item) for item in items):
                # Only the server knows whether "007" is a label or a number.
                entry.labels.labels.extend(scalars.text(item, place) for item in items)
                if len(shape := np.array(given, dtype=object).shape) > 1:
                    entry.labels.shape.extend(shape)
            else:
                write_array(entry.numbers, to_array(given, place))


def _is_typed_integer(text: str) -> bool:
    return isinstance(text, Unquoted) and bool(re.fullmatch("0|-?[1-9][0-9]{0,14}", text))


def _label(value: Any, field: str) -> str:
    """The same text from YAML, JSON and Python."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "" if is_null(value) else scalars.text(value, field)


def _hint(key: str, value: Any, known: list[str]) -> str:
    if is_null(value) and key[:1].isdigit():
        return "a comma ends a value here, so write numbers with a decimal point and no thousands separator"
    if is_null(value) and ":" in key:
        return "put a space after the colon"
    return nearest(key, known)


def as_mapping(value: Any, field: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise invalid(field, f"expected keys and values, got {scalars.describe(value)}")
    return value


def as_sequence(value: Any, field: str) -> Sequence[Any]:
    if isinstance(value, np.ndarray) and value.ndim:
        return list(value)
    if isinstance(value, str) or not isinstance(value, Sequence):
        raise invalid(field, f"expected a list, got {scalars.describe(value)}")
    return value


def _scalar(descriptor: Any, value: Any, field: str) -> Any:
    match descriptor.type:
        case FieldDescriptor.TYPE_STRING:
            return scalars.text(value, field)
        case FieldDescriptor.TYPE_DOUBLE:
            return scalars.number(value, field)
        case FieldDescriptor.TYPE_BOOL:
            return scalars.truth(value, field)
        case FieldDescriptor.TYPE_ENUM:
            return enum_number(descriptor.enum_type, value, field)
    return scalars.whole_number(value, field, 2**64 if descriptor.type == FieldDescriptor.TYPE_UINT64 else 2**32)


def enum_number(enum: Any, value: Any, field: str) -> int:
    """The member that is named in full, or without its prefix: `maximize` for DIRECTION_MAXIMIZE."""
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED").lower()
    members: dict[str, int] = {m.name.lower().removeprefix(prefix): m.number for m in enum.values[1:]}
    name = scalars.text(value, field).lower().replace("-", "_").removeprefix(prefix)
    if name not in members:
        raise invalid(field, f"unknown value {str(value)!r}; {nearest(name, members)}")
    return members[name]
