"""Messages between the server and its own workers, over a private socket pair."""

import io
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


def frame(message: object) -> memoryview:
    """A view, so that a large message is not copied for its header, nor for the part that a socket has yet to take."""
    stream = io.BytesIO()
    stream.seek(HEADER.size)
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    length = stream.tell() - HEADER.size
    stream.seek(0)
    stream.write(HEADER.pack(length))
    return memoryview(stream.getvalue())
