"""What a Dask worker runs."""

import pickle
import threading

from paretod_engine.runtime.warm_up import load_kernels
from paretod_server.execution.tasks import attempt, load_handlers

# The cache of setups is not for sharing, and kernels hold the interpreter anyway: workers should have one thread.
_one_at_a_time = threading.Lock()


def warm_up() -> None:
    with _one_at_a_time:
        load_kernels()
        load_handlers()


def perform(task: bytes) -> bytes:
    """As bytes both ways, so that Dask does not look inside."""
    with _one_at_a_time:
        return pickle.dumps(attempt(pickle.loads(task)))
