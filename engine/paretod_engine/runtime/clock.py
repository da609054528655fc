"""The clock of a run. It stands still while a kernel is loaded or compiled, so a first job gets all its seconds."""

import contextlib
import time
from collections.abc import Iterator

_stood_seconds = 0.0


def now() -> float:
    """Seconds since some moment in the past."""
    return time.perf_counter() - _stood_seconds


@contextlib.contextmanager
def standing_still() -> Iterator[None]:
    """Afterwards, the clock shows what it showed before. Such blocks may nest."""
    global _stood_seconds
    shown = now()
    try:
        yield
    finally:
        _stood_seconds = time.perf_counter() - shown
