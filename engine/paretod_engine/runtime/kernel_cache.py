"""numba's cache of machine code, with the changes for which it has no public setting. Tests hold it to them."""

import contextlib
import fcntl
import functools
import glob
import hashlib
import inspect
import re
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from numba.core.caching import FunctionCache

_ENGINE_IMPORT = re.compile(r"^from (paretod_engine[\w.]*) import", re.MULTILINE)
# A process that holds a claim for longer has most likely been stopped.
_PATIENCE_SECONDS = 60.0
_POLL_SECONDS = 0.01


class KernelCache(FunctionCache):  # type: ignore[misc]
    """One kernel's files, which several processes may want to fill at once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba's own stamp covers one file, and would miss an edit to a callee in another.
        self._cache_file._source_stamp = _fingerprint(function.__module__)
        self._stem = str(Path(self.cache_path, self._impl.filename_base))
        self._found: Any = None

    def holds(self, signature: Any, context: Any) -> bool:
        """Whether the machine code is there. If so, it is now loaded."""
        if self._found is None:
            # The public method would first import the whole compiler, which takes longer than loading every kernel.
            self._found = self._load_overload(signature, context)
        return self._found is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._found if self.holds(signature, context) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # numba writes the index first. If the process ended just then, code of an older source would pass for new.
        if not self._cache_file._load_index():
            for outdated in glob.glob(f"{glob.escape(self._stem)}.*.nbc"):
                Path(outdated).unlink(missing_ok=True)
        super().save_overload(signature, compiled)

    @contextlib.contextmanager
    def claim(self, wait: bool) -> Iterator[bool]:
        """Keep other processes from compiling this kernel too. Gives False if one is at it, unless told to `wait`.

        A claim only saves work, so where files cannot be locked everyone gets one.
        """
        with contextlib.ExitStack() as held:
            try:
                lock = held.enter_context(open(f"{self._stem}.lock", "ab"))
                granted = _lock(lock, _PATIENCE_SECONDS if wait else 0.0) or wait
            except OSError:
                granted = True
            yield granted


def _lock(file: IO[bytes], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while True:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_SECONDS)


@functools.cache
def _fingerprint(module: str) -> str:
    """A digest of a module's source and that of every engine module which it imports."""
    source = Path(inspect.getfile(sys.modules[module])).read_text(encoding="utf-8")
    imported = "".join(_fingerprint(name) for name in _ENGINE_IMPORT.findall(source))
    return hashlib.sha256((source + imported).encode()).hexdigest()
