"""Between protobuf's JSON and binary forms. As a program, it is a filter: `FUNCTION TYPE`.

protobuf's own reader takes `[]` for a message and `true` for a number, and buries the place of a mistake in its text.
So messages are walked here, and only their plain fields are left to it.
"""

import contextlib
import functools
import json
import math
import re
import sys
from collections import Counter
from typing import Any

from google.protobuf import json_format, message_factory
from google.protobuf.descriptor import FieldDescriptor

from paretod.v1 import service_pb2
from paretod_engine.errors import InvalidInput, quote, suggest

# The filter's output starts with one of these. A refusal is its field and reason, as a JSON list.
CONVERTED, REFUSED = b"+", b"-"


def to_json(type_name: str, binary: bytes) -> bytes:
    message = _new(type_name)
    message.ParseFromString(binary)
    return json.dumps(json_format.MessageToDict(message), separators=(",", ":"), ensure_ascii=False).encode()


def from_json(type_name: str, text: bytes) -> bytes:
    try:
        content = json.loads(text or b"{}", object_pairs_hook=_without_repeats)
    except InvalidInput:
        raise
    except RecursionError:
        raise InvalidInput("request", "is nested too deeply") from None
    except ValueError as error:
        raise InvalidInput("request", f"is not valid JSON: {error}") from None
    message = _new(type_name)
    _fill(message, content, "")
    binary: bytes = message.SerializeToString()
    return binary


def _new(type_name: str) -> Any:
    return message_factory.GetMessageClass(service_pb2.DESCRIPTOR.pool.FindMessageTypeByName(type_name))()


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(content := dict(pairs)) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InvalidInput("request", f"has the key {quote(repeated)} twice in one object")
    return content


def _fill(message: Any, content: Any, path: str) -> None:
    fields = message.DESCRIPTOR.fields_by_name
    if not isinstance(content, dict):
        raise InvalidInput(path or "request", f"must be a JSON object; its fields are {', '.join(fields) or 'none'}")
    message.SetInParent()
    given: dict[str, str] = {}
    for key, value in content.items():
        if (field := _spellings(message.DESCRIPTOR).get(key)) is None:
            hint = suggest(key, fields) or f"; its fields are {', '.join(fields) or 'none'}"
            raise InvalidInput(_within(path, key), f"is not a field of {message.DESCRIPTOR.name}{hint}")
        if value is None:
            continue
        slot = (field.containing_oneof or field).name
        if slot in given:
            raise InvalidInput(_within(path, field.name), f"cannot be given together with {given[slot]}")
        given[slot] = key
        _set(message, field, value, _within(path, field.name))


@functools.cache
def _spellings(descriptor: Any) -> dict[str, Any]:
    return {name: field for field in descriptor.fields for name in (field.name, field.json_name)}


def _set(message: Any, field: Any, value: Any, path: str) -> None:
    target = getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        _expect(dict, value, path)
        held = field.message_type.fields_by_name["value"]
        for key, item in value.items():
            place = _within(path, key)
            if _is_ours(held):
                message.MergeFrom(_parsed(message, field, {key: {}}, place, []))
                _fill(target[key], item, place)
            else:
                message.MergeFrom(_parsed(message, field, {key: item}, place, [item]))
    elif field.is_repeated:
        _expect(list, value, path)
        if _is_ours(field):
            for position, item in enumerate(value):
                _fill(target.add(), item, f"{path}[{position}]")
        elif field.type == FieldDescriptor.TYPE_DOUBLE and _are_finite_numbers(value):
            target.extend(value)
        else:
            message.MergeFrom(_parsed(message, field, value, path, value))
    elif _is_ours(field):
        _fill(target, value, path)
    else:
        message.MergeFrom(_parsed(message, field, value, path, [value]))


def _parsed(message: Any, field: Any, value: Any, path: str, items: list[Any]) -> Any:
    """A message of the same type, with only this field. `items` are the single values within `value`."""
    if any(isinstance(item, list | dict) for item in items):
        wanted = "a flat list; a matrix is its rows, one after another" if items is value else "a single value"
        raise InvalidInput(path, f"must be {wanted}")
    if field.type != FieldDescriptor.TYPE_BOOL and any(isinstance(item, bool) for item in items):
        raise InvalidInput(path, "cannot be true or false")
    if field.enum_type and any(isinstance(item, float) for item in items):
        raise InvalidInput(path, f"must be one of {', '.join(field.enum_type.values_by_name)}")
    try:
        return json_format.ParseDict({field.name: value}, type(message)())
    except (json_format.ParseError, ValueError, TypeError, OverflowError, SystemError) as error:
        cause = re.sub(r"^Failed to parse \w+ field: | at \w+\.\S+$", "", str(error)).rstrip(".")
        raise InvalidInput(path, f"has a value that does not fit: {_printable(cause)}") from None


def _is_ours(field: Any) -> bool:
    """Whether it is a message, other than those such as Timestamp that have a JSON form of their own."""
    return bool(field.message_type) and field.message_type.file.package != "google.protobuf"


def _are_finite_numbers(values: list[Any]) -> bool:
    with contextlib.suppress(OverflowError):
        return set(map(type, values)) <= {int, float} and all(map(math.isfinite, values))
    return False


def _expect(kind: type, value: Any, path: str) -> None:
    if not isinstance(value, kind):
        raise InvalidInput(path, f"must be a JSON {'object' if kind is dict else 'list'}")


def _within(path: str, key: str) -> str:
    return f"{path}.{_printable(key)}" if path else _printable(key) or '""'


def _printable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which no message can hold."""
    return text[:200].encode(errors="backslashreplace").decode()


def _filter(function: str, type_name: str) -> bytes:
    try:
        return CONVERTED + {"to_json": to_json, "from_json": from_json}[function](type_name, sys.stdin.buffer.read())
    except InvalidInput as error:
        return REFUSED + json.dumps([error.field, error.reason]).encode()


if __name__ == "__main__":
    sys.stdout.buffer.write(_filter(*sys.argv[1:]))
