"""Messages between the server and its own workers, over a private socket pair."""

import pickle
import struct
from enum import Enum, auto
from typing import Any, NamedTuple

from paretod_server.execution.tasks import Task

HEADER = struct.Struct("<Q")


class Notice(Enum):
    """A message that is neither a task nor its answer."""

    # From a worker, around each kernel that is not cached.
    COMPILING = auto()
    COMPILED = auto()
    # From a worker, once it is warm and whenever it has given up a task.
    READY = auto()
    # To a worker: nobody waits for its task.
    INTERRUPT = auto()


class Assignment(NamedTuple):
    """To a worker: a task, and how many threads it may use."""

    task: Task[Any]
    threads: int


def frame(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(body)) + body
