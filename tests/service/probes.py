"""Tasks that behave in one known way in a real worker."""

import os
import time
from dataclasses import dataclass

from numba.core import event

from paretod_engine.runtime import jit
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_server.execution.tasks import Task


@dataclass
class Sleep(Task):
    seconds: float

    def perform(self):
        time.sleep(self.seconds)
        raise_if_interrupted()
        return os.getpid()


class Poll(Task):
    def perform(self):
        while True:
            raise_if_interrupted()
            time.sleep(0.01)


@dataclass
class Compile(Task):
    """As long as a slow compilation, and announced as a kernel announces one."""

    seconds: float

    def perform(self):
        with event.trigger_event(jit.COMPILING):
            time.sleep(self.seconds)
