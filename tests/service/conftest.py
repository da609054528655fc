import grpc
import pytest

from paretod.v1 import service_pb2_grpc


@pytest.fixture
def channel(server):
    with grpc.insecure_channel(server.address) as opened:
        yield opened


@pytest.fixture
def stub(channel):
    return service_pb2_grpc.OptimizerServiceStub(channel)
