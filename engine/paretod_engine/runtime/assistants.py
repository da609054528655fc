"""Processes that put idle cores to compiling. They only fill the cache, so nothing is lost if one fails.

Each reads the names of kernels from its standard input. It ends when it has done them all, or when the input closes.
"""

import contextlib
import gc
import os
import pkgutil
import subprocess
import sys
import threading

from numba.core import event

from paretod_engine.runtime import jit

# Each takes some 250 MB, and a job has only a few kernels that are slow to compile.
_MOST_ASSISTANTS = 3


class _Assistants(event.Listener):  # type: ignore[misc]
    """When one kernel is missing, its neighbours most likely are too, and will soon be called."""

    def __init__(self, count: int) -> None:
        self._count, self._handed_over = count, 0
        self._processes: list[subprocess.Popen[bytes]] = []

    def on_start(self, compiling: event.Event) -> None:
        new, self._handed_over = jit.declared[self._handed_over :], len(jit.declared)
        # These are needed for certain, so they go where an assistant begins.
        new += [callee for callee in compiling.data.callees() if not callee.overloads] if compiling.data else []
        if not new:
            return
        names = " ".join(f"{kernel.py_func.__module__}:{kernel.py_func.__name__}" for kernel in new)
        with contextlib.suppress(OSError):
            self._replace_ended()
        for process in self._processes:
            assert process.stdin
            with contextlib.suppress(OSError):
                process.stdin.write(f"{names}\n".encode())

    def on_end(self, _: object) -> None:
        pass

    def _replace_ended(self) -> None:
        self._processes = [process for process in self._processes if process.poll() is None]
        while len(self._processes) < self._count:
            command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            self._processes.append(
                subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
            )


def compile_on(cores: int) -> None:
    """From now on, when a kernel is not cached, have the other `cores` compile the rest of those declared so far."""
    event.register(jit.COMPILING, _Assistants(min(cores - 1, _MOST_ASSISTANTS)))


def _assist() -> None:
    gc.set_threshold(50_000)
    names = sys.stdin.readline().split()

    def listen() -> None:
        for line in sys.stdin:
            names.extend(line.split())
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while names:
        # The last first: what every job shares is imported early, and the worker comes to the first callee itself.
        pkgutil.resolve_name(names.pop()).prepare(wait=False)
    os._exit(0)


if __name__ == "__main__":
    _assist()
