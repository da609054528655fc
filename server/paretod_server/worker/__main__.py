"""A worker process: it answers tasks from one socket until the server closes it."""

import ctypes
import gc
import importlib
import pickle
import select
import signal
import socket
import sys
from collections.abc import Callable

from numba.core import event

from paretod_engine.runtime import assistants, interruption, jit, threads
from paretod_engine.runtime.warm_up import load_kernels
from paretod_server.config import usable_cpus
from paretod_server.execution.framing import HEADER, Notice, frame
from paretod_server.execution.tasks import attempt, load_handlers

_PR_SET_PDEATHSIG = 1


class _CompilationNotices(event.Listener):  # type: ignore[misc]
    """Tells the server while a kernel compiles. Those of its callees nest within it."""

    def __init__(self, send: Callable[[Notice], None]) -> None:
        self._send, self._depth = send, 0

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._send(Notice.COMPILING)

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            self._send(Notice.COMPILED)


def _receive(connection: socket.socket, size: int) -> bytearray:
    """Without reading ahead, which would hide an interruption."""
    received = bytearray(size)
    missing = memoryview(received)
    while missing:
        if not (count := connection.recv_into(missing)):
            raise ConnectionError("the server has closed the socket")
        missing = missing[count:]
    return received


def _has_message(connection: socket.socket) -> bool:
    poll = select.poll()
    poll.register(connection, select.POLLIN)
    return bool(poll.poll(0))


def serve(connection: socket.socket, slot: int, lazy: bool) -> None:
    def send(message: object) -> None:
        connection.sendall(frame(message))

    # Starting makes a great many objects and no garbage, so frequent collections would only slow it.
    gc.set_threshold(50_000)
    event.register(jit.COMPILING, _CompilationNotices(send))
    if lazy:
        assistants.compile_on(usable_cpus())
        # Every job needs these, and the server is still starting.
        importlib.import_module("paretod_server.worker.runs")
        jit.start_runtime()
    else:
        load_kernels(slot)
        load_handlers()
        gc.freeze()
    send(Notice.READY)
    # During a task, the server sends nothing but an interruption.
    interruption.set_source(lambda: _has_message(connection))
    while True:
        message = pickle.loads(_receive(connection, *HEADER.unpack(_receive(connection, HEADER.size))))
        if message is not Notice.INTERRUPT:
            threads.grant(message.threads)
            try:
                send(attempt(message.task))
            except interruption.Interrupted:
                send(Notice.READY)
        del message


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
