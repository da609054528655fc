"""Loading every kernel before the first job needs one."""

import importlib
import pkgutil
from collections.abc import Callable

from numba.core import event

import paretod_engine
from paretod_engine.runtime import jit


def load_kernels(share: int = 0) -> None:
    """Import every module and load every kernel, compiling what is not cached.

    Processes that do so together share the work. Those with an odd `share` go backwards, so that they seldom meet.
    """
    for module in pkgutil.walk_packages(paretod_engine.__path__, "paretod_engine."):
        importlib.import_module(module.name)
    for wait in (False, True):
        for kernel in [*(reversed(jit.declared) if share % 2 else jit.declared), *jit.optional]:
            kernel.prepare(wait)
    for library in ("moocore", "scipy.spatial"):
        importlib.import_module(library)


def on_first_compilation(notify: Callable[[], None]) -> None:
    """Have `notify` called once, if and when a kernel turns out not to be cached."""

    class Listener(event.Listener):  # type: ignore[misc]
        notified = False

        def on_start(self, _: object) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: object) -> None:
            pass

    event.register(jit.COMPILING, Listener())
