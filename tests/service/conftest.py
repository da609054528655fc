import grpc
import pytest

from paretod.v1 import service_pb2_grpc
from tests.clusters import postgres


@pytest.fixture
def channel(server):
    with grpc.insecure_channel(server.address) as opened:
        yield opened


@pytest.fixture
def stub(channel):
    return service_pb2_grpc.OptimizerServiceStub(channel)


@pytest.fixture(scope="session")
def new_postgres_database():
    with postgres() as new_database:
        yield new_database
