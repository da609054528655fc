"""Threads for heavy work, as many as the process has been granted for now. Results never depend on their number."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Part = TypeVar("Part")

_MOST_THREADS = 64
_granted = 1


def grant(count: int) -> None:
    """Let heavy work use so many threads from now on, the calling one included."""
    global _granted
    _granted = min(count, _MOST_THREADS)


def granted() -> int:
    """How many threads heavy work may use now."""
    return _granted


def share(work: Callable[[Part], None], parts: Sequence[Part], threads: int) -> None:
    """The calling thread takes parts too, so a helper that is slow to wake delays nothing."""
    remaining = iter(parts)

    def take_parts() -> None:
        for part in remaining:
            work(part)

    helpers = [_pool().submit(take_parts) for _ in range(min(threads, len(parts)) - 1)]
    try:
        take_parts()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        if started:
            wait(started)
    for helper in started:
        helper.result()


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, "engine")
