"""Whatever is sent, the answer is a result or INVALID_ARGUMENT."""

import copy
import math

import grpc
import pytest
import yaml
from google.protobuf.descriptor import FieldDescriptor
from hypothesis import given, settings
from hypothesis import strategies as st

from paretod.v1 import job_pb2
from paretod.v1 import service_pb2 as api
from paretod_client.specs.builder import build_spec
from paretod_engine.algorithms.registry import ALGORITHMS
from tests.engine.test_contract import MIXED_GOALS
from tests.engine.test_operators import MIXED
from tests.jobs import EXAMPLES, benchmark_job, formula_job, real

SCALARS = {
    FieldDescriptor.TYPE_DOUBLE: st.sampled_from([0, 1, -1, 0.5, 3, 1e-320, 1e99, 1e300, -1e308, math.inf, math.nan]),
    FieldDescriptor.TYPE_STRING: st.sampled_from(["", "x", "1", "x == 1", "sum(x)", "1e308 * x", "uf8", "mmf6", "\0"]),
    FieldDescriptor.TYPE_BOOL: st.booleans(),
    FieldDescriptor.TYPE_ENUM: st.integers(0, 12),
    FieldDescriptor.TYPE_UINT32: st.sampled_from([0, 1, 2, 3, 5, 16, 2**32 - 1]),
    FieldDescriptor.TYPE_UINT64: st.sampled_from([0, 1, 2, 7, 2**64 - 1]),
}
FILES = ("projects", "warehouses", "aspirations", "service-centres", "welded-beam")
JOBS = [yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text()) for name in FILES]
JOBS += [formula_job(MIXED, MIXED_GOALS, ["sum(b) == 2"]), benchmark_job("dtlz2")]
JOBS += [formula_job([real("x", 0, 1)], ["x", "-x"], ["x <= 0.5"], initial=[{"x": 0.2}])]
SPECS = [build_spec(job | {"population": 8, "stop": None}, EXAMPLES) for job in JOBS]


def spoil(draw, message):
    """Change one field somewhere within the message, most often one that is set."""
    present = [field for field, _ in message.ListFields()]
    field = draw(st.sampled_from([*present * 4, *message.DESCRIPTOR.fields] or [None]))
    if field is None or draw(st.integers(0, 11)) == 0:
        return field and message.ClearField(field.name)
    value = getattr(message, field.name)
    if field.message_type and field.message_type.GetOptions().map_entry:
        key, entry = draw(st.sampled_from([*sorted(value), "x"])), field.message_type.fields_by_name["value"]
        return spoil(draw, value[key]) if entry.message_type else value.update({key: draw(SCALARS[entry.type])})
    if field.is_repeated:
        place = draw(st.integers(0, len(value)))
        if field.message_type:
            return spoil(draw, value[place] if place < len(value) else value.add())
        value[place : place + 1] = [draw(SCALARS[field.type])]
        return None
    if field.message_type:
        value.SetInParent()
        return spoil(draw, value)
    return setattr(message, field.name, draw(SCALARS[field.type]))


@st.composite
def specs(draw):
    spec = copy.deepcopy(draw(st.sampled_from(SPECS)))
    getattr(spec.algorithm, draw(st.sampled_from(list(ALGORITHMS)))).SetInParent()
    for _ in range(draw(st.integers(1, 3))):
        spoil(draw, draw(st.sampled_from([spec, spec.problem, spec.problem])))
    spec.stop.generations = min(spec.stop.generations or 3, 3)
    return spec


@settings(max_examples=600)
@given(specs())
def test_any_spec(stub, spec):
    try:
        job = stub.CreateJob(api.CreateJobRequest(spec=spec), timeout=60).job
    except grpc.RpcError as refusal:
        assert refusal.code() == grpc.StatusCode.INVALID_ARGUMENT, refusal.details()
        return
    if not spec.problem.HasField("external"):
        job = list(stub.WatchJob(api.WatchJobRequest(id=job.id), timeout=60))[-1].job
        assert job.state == job_pb2.JOB_STATE_SUCCEEDED, job.error
        assert all(map(math.isfinite, job.result.front.objectives.values))
    stub.DeleteJob(api.DeleteJobRequest(id=job.id))


@pytest.mark.parametrize(
    "method", list(api.DESCRIPTOR.services_by_name["OptimizerService"].methods), ids=lambda m: m.name
)
def test_bytes_that_are_no_message(channel, method):
    with pytest.raises(grpc.RpcError) as caught:
        list(channel.unary_stream(f"/paretod.v1.OptimizerService/{method.name}")(b"\xff\xff\xff"))
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT
