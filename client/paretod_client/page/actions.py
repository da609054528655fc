"""What the page cannot do in a browser: read a job file, and write a result as the SDK does.

The server runs `python -m paretod_client.page.actions ACTION` with a caller's JSON on standard input, and passes on the
one JSON object that it prints.
"""

import base64
import json
import re
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from google.protobuf import json_format

from paretod.v1 import job_pb2
from paretod_client.errors import InvalidJob, ParetodError, invalid, nearest
from paretod_client.files.job_files import Document
from paretod_client.files.sent_files import SentFiles
from paretod_client.files.text import reading_from
from paretod_client.results import Result
from paretod_client.specs.builder import load_document
from paretod_client.transport.responses import read_result

Json = dict[str, Any]
Value = TypeVar("Value")

_KINDS = {str: "text", dict: "an object", int: "a whole number"}


def read_job(request: Json) -> Json:
    name = _optional(request, "name", str) or "job.yaml"
    # Paths in the job start from its own folder, whatever that was called.
    path = Path(Path(name.replace("\\", "/")).name or "job.yaml")
    text, content = _optional(request, "text", str), request.get("content")
    if (text is None) == (content is None):
        raise InvalidJob("give the job file as either text or content")
    written = _from_base64(content, "content") if text is None else text.encode(errors="replace")
    files = _optional(request, "files", dict) or {}
    sent = SentFiles({name: _from_base64(encoded, f"files.{name}") for name, encoded in files.items()})
    notices: list[str] = []
    try:
        with reading_from(sent.read), warnings.catch_warnings(record=True) as doubts:
            document = Document(path, written)
            spec = load_document(document, notices).spec
    except InvalidJob as error:
        place = re.match(rf"{re.escape(str(path))}, line (\d+): ", str(error))
        return _failure(str(error)[place.end() :], int(place[1])) if place else _failure(str(error))
    notices[:0] = [str(doubt.message) for doubt in doubts if doubt.category is UserWarning]
    return {"spec": json_format.MessageToDict(spec), "notices": notices, "lines": document.lines()}


def export(request: Json) -> Json:
    if (kind := request.get("format")) not in ("csv", "xlsx"):
        raise invalid("format", "expected csv or xlsx")
    result, position = _result(request), _optional(request, "plan", int)
    if position is not None and not 0 <= position < len(result.objectives):
        raise invalid("plan", f"expected the position, from 0, of one of the {len(result.objectives):,} solutions")
    with tempfile.TemporaryDirectory(prefix="paretod-export-") as folder:
        path = Path(folder, f"result.{kind}")
        result.save(path, plan=position)
        return {"content": base64.b64encode(path.read_bytes()).decode()}


ACTIONS: dict[str, Callable[[Json], Json]] = {"read-job": read_job, "export": export}


def answer(action: str, body: bytes) -> Json:
    if action not in ACTIONS:
        return _failure(f"unknown action {action!r}; {nearest(action, ACTIONS)}")
    try:
        request = json.loads(body)
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        return _failure("the request must be a JSON object")
    try:
        return ACTIONS[action](request)
    except ParetodError as error:
        return _failure(str(error))
    except (MemoryError, RecursionError):
        return _failure("this is too large for the page; use the command line")


def _failure(message: str, line: int | None = None) -> Json:
    return {"error": {"message": message, "line": line}}


def _optional(request: Json, key: str, kind: type[Value]) -> Value | None:
    if (value := request.get(key)) is not None and type(value) is not kind:
        raise invalid(key, f"expected {_KINDS[kind]}")
    return value


def _from_base64(encoded: Any, field: str) -> bytes:
    try:
        return base64.b64decode(encoded, validate=True)
    except (TypeError, ValueError):
        raise invalid(field, "expected base64") from None


def _result(request: Json) -> Result:
    job = job_pb2.Job()
    given = _optional(request, "job", dict) or {}
    if (result := _optional(request, "result", dict)) is not None:
        given["result"] = result
    try:
        json_format.ParseDict(given, job, ignore_unknown_fields=True)
    except json_format.ParseError as error:
        raise invalid("job", str(error)[:300]) from None
    try:
        return read_result(job)
    except (ValueError, LookupError):
        raise invalid("result", "does not fit the job") from None


if __name__ == "__main__":
    print(json.dumps(answer(sys.argv[1] if sys.argv[1:] else "", sys.stdin.buffer.read())))
