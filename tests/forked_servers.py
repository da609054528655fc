"""Server processes that are forked from one which has done their imports, which are nearly all of a start's cost.

They run the same code from `main` on. Those that the command line or the SDK starts are not forked.
"""

import contextlib
import importlib
import multiprocessing.forkserver
import os
import signal
import subprocess
from pathlib import Path

_TEMPLATE = "tests.preloaded"


def _serve(*arguments):
    importlib.import_module(_TEMPLATE).serve(*arguments)


class ForkedServer:
    """The part of `Popen` that the tests use."""

    def __init__(self, flags, log_path):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([_TEMPLATE])
        # The template finds its module by its working folder.
        with contextlib.chdir(Path(__file__).parent.parent):
            multiprocessing.forkserver.ensure_running()
        self._process = context.Process(target=_serve, args=(flags, dict(os.environ), log_path))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("paretod serve", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
