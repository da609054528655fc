"""Messages between the server and its own workers, over a private socket pair."""

import pickle
import struct
from enum import Enum, auto

HEADER = struct.Struct("<Q")


class Notice(Enum):
    """What a worker says unasked."""

    COMPILING = auto()
    READY = auto()


def frame(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(body)) + body
