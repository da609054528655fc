"""A worker process: it answers tasks from one socket until the server closes it."""

import ctypes
import gc
import pickle
import signal
import socket
import sys

from paretod_engine.runtime.warm_up import load_kernels, on_first_compilation
from paretod_server.execution.framing import HEADER, Notice, frame
from paretod_server.execution.tasks import attempt, load_handlers

_PR_SET_PDEATHSIG = 1


def serve(connection: socket.socket, slot: int, lazy: bool) -> None:
    def send(message: object) -> None:
        connection.sendall(frame(message))

    # Starting makes a great many objects and no garbage, so frequent collections would only slow it.
    gc.set_threshold(50_000)
    on_first_compilation(lambda: send(Notice.COMPILING))
    if not lazy:
        load_kernels(slot)
        load_handlers()
        gc.freeze()
    send(Notice.READY)
    with connection.makefile("rb") as stream:
        while header := stream.read(HEADER.size):
            send(attempt(pickle.loads(stream.read(*HEADER.unpack(header)))))


if __name__ == "__main__":
    # Signals that reach the whole process group are the server's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if sys.platform == "linux":
        # A closed socket is only noticed between tasks; this ends a worker in the middle of one.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    descriptor, slot, lazy = map(int, sys.argv[1:])
    try:
        serve(socket.socket(fileno=descriptor), slot, bool(lazy))
    except ConnectionError:
        sys.exit(0)
