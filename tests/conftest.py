import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from paretod_client import Client
from tests.servers import Server

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
Server.forks = True
# For the private servers that the SDK and the command line start. Each further worker takes a second or two.
os.environ.setdefault("PARETOD_WORKERS", "1")


def pytest_collection_finish():
    # All that has been imported stays, so no collection of garbage need search it again.
    gc.freeze()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One real server for the tests that do not disturb it."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected


@pytest.fixture
def start_server(tmp_path):
    """Starts servers of the test's own, all on the same database unless told otherwise."""
    started = []

    def start(*flags, **options):
        started.append(Server(tmp_path, *flags, **options))
        return started[-1]

    yield start
    for running in started:
        running.kill()
