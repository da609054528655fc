"""Loading every kernel before the first job needs one."""

import importlib
import pkgutil
from collections.abc import Callable

import paretod_engine


def load_kernels(share: int = 0) -> None:
    """Import every module, compiling what is not cached.

    Processes with an odd `share` go through them backwards, so that two find half of the work done by the other.
    """
    modules = [module.name for module in pkgutil.walk_packages(paretod_engine.__path__, "paretod_engine.")]
    for name in reversed(modules) if share % 2 else modules:
        importlib.import_module(name)
    for library in ("moocore", "scipy.spatial"):
        importlib.import_module(library)


def on_first_compilation(notify: Callable[[], None]) -> None:
    """Have `notify` called once, if and when a kernel turns out not to be cached."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        notified = False

        def on_start(self, _: object) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())
