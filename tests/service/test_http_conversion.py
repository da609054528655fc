"""Reading callers' JSON, and the processes that do such work."""

import asyncio
import json
import os

import psutil
import pytest
from google.protobuf import json_format
from hypothesis import given
from hypothesis import strategies as st

from paretod.v1 import service_pb2
from paretod_client.specs.builder import load_spec
from paretod_engine.errors import InvalidInput
from paretod_server.api.http.children import Children
from paretod_server.api.http.json_messages import from_json
from paretod_server.errors import ServiceError
from tests.jobs import EXAMPLES


def read(method, text):
    kind = getattr(service_pb2, f"{method}Request")
    return kind.FromString(from_json(kind.DESCRIPTOR.full_name, text.encode()))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_it_reads_what_protobuf_writes(path):
    request = service_pb2.CreateJobRequest(spec=load_spec(path).spec)
    for as_in_schema in (False, True):
        assert (
            read("CreateJob", json_format.MessageToJson(request, preserving_proto_field_name=as_in_schema)) == request
        )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"table": {"objectives": [{}, {"nam": "a"}]}}', "table.objectives[1].nam: is not a field of Objective; did"),
        ('{"top": 1, "top": 2}', "'top' twice"),
        ('{"job_id": "a", "jobId": "b"}', "job_id: cannot be given together with job_id"),
        ('{"jobId": "a", "table": {}}', "table: cannot be given together with jobId"),
        ('{"table": []}', "table: must be a JSON object"),
        ("[]", "request: must be a JSON object"),
        ('{"weights": 1}', "weights: must be a JSON list"),
        ('{"weights": [[1, 2]]}', "weights: must be a flat list"),
        ('{"weights": [true]}', "weights: cannot be true or false"),
        ('{"weights": [null]}', "weights: has a value that does not fit"),
        ('{"weights": [1e999]}', "weights: has a value that does not fit"),
        ('{"namedWeights": {"a": "heavy"}}', "named_weights.a: has a value that does not fit"),
        ('{"top": 1.5}', "top: has a value that does not fit"),
        ('{"method": "BEST"}', "method: has a value that does not fit"),
        ('{"method": 1.5}', "method: "),
        ('{"\\ud800": 1}', "is not a field"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_a_mistake_is_refused_at_its_place(text, words):
    with pytest.raises(InvalidInput) as caught:
        read("SelectSolution", text)
    assert words in str(caught.value)


PLAIN = st.sampled_from([None, True, 0, -1, 2.5, 10**400, float("inf"), "", "7", "NaN", "\ud800", [], {}, [1], ["a"]])


@st.composite
def objects_like(draw, descriptor):
    content = {}
    for field in draw(st.lists(st.sampled_from(list(descriptor.fields)), max_size=2)) if descriptor.fields else ():
        value = draw(objects_like(field.message_type) if field.message_type and draw(st.integers(0, 5)) else PLAIN)
        if field.message_type and field.message_type.GetOptions().map_entry:
            value = {draw(st.sampled_from(["a", "\ud800"])): value.get("value")} if isinstance(value, dict) else value
        elif field.is_repeated:
            value = [value]
        content[field.json_name] = value
    return content


@pytest.mark.parametrize("method", ["CreateJob", "SelectSolution", "EvaluateSolutions"])
@given(data=st.data())
def test_any_json_is_refused_or_read_as_protobuf_reads_it(method, data):
    kind = getattr(service_pb2, f"{method}Request")
    text = json.dumps(data.draw(objects_like(kind.DESCRIPTOR)))
    try:
        message = read(method, text)
    except InvalidInput as error:
        assert error.field.encode() and error.reason.encode()
    else:
        assert str(message) == str(json_format.Parse(text, kind()))


@pytest.fixture
def module(tmp_path, monkeypatch):
    """A filter that notes its process, takes as many MiB as it is told, and never ends."""
    code = f"open({str(tmp_path / 'pid')!r}, 'w').write(str(os.getpid())); held = b'x' * (int(input()) << 20)"
    (tmp_path / "endless.py").write_text(f"import os, time; {code}; time.sleep(600)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    yield "endless"
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))


def test_a_child_is_bounded_in_time_and_memory(module):
    with pytest.raises(ServiceError, match=r"longer than 0\.2 s"):
        asyncio.run(Children(module, "", seconds=0.2).run(given=b"0"))
    with pytest.raises(ServiceError, match="over 50 MiB"):
        asyncio.run(Children(module, "", memory_mb=50).run(given=b"60"))


def test_a_child_ends_with_its_call(module, tmp_path):
    async def leave():
        call = asyncio.create_task(Children(module, "").run(given=b"0"))
        while not ((tmp_path / "pid").exists() and (tmp_path / "pid").read_text()):
            await asyncio.sleep(0.01)
        call.cancel()
        await asyncio.wait([call])
        return call.cancelled()

    assert asyncio.run(leave())
