"""What every call passes through, whichever listener took it: limits, metrics and the mapping of errors."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextvars import ContextVar

import grpc

from paretod_server.api.statuses import as_refusal
from paretod_server.errors import no_such_job, over_limit
from paretod_server.observability import metrics

# The identity that made the present call.
caller: ContextVar[str] = ContextVar("caller")

# An Ask may wait for as long as a stream does.
_LASTING_METHODS = ("Solve", "WatchJob", "Ask")


@contextlib.contextmanager
def observed(method: str, time_remaining: Callable[[], float | None]) -> Iterator[None]:
    """Count and time a call. Whatever it raises comes out as a ServiceError, or else as its cancellation."""
    started, code = time.perf_counter(), grpc.StatusCode.OK
    try:
        yield
    except (asyncio.CancelledError, grpc.aio.BaseError):
        remaining = time_remaining()
        expired = remaining is not None and remaining < 0.05
        code = grpc.StatusCode.DEADLINE_EXCEEDED if expired else grpc.StatusCode.CANCELLED
        raise
    except Exception as error:
        refusal = as_refusal(error, method)
        code = refusal.code
        raise refusal from None
    finally:
        metrics.RPCS.labels(method, code.name).inc()
        metrics.RPC_DURATION.labels(method, code.name).observe(time.perf_counter() - started)


class Admission:
    """One for the whole server, so that a caller's streams are counted across its listeners."""

    def __init__(self, max_streams: int) -> None:
        self._max_streams = max_streams
        self._streams: Counter[str] = Counter()

    @contextlib.contextmanager
    def admitted(self, identity: str, method: str, request: object) -> Iterator[None]:
        caller.set(identity)
        for name in ("id", "job_id"):
            # PostgreSQL cannot even compare such text.
            if "\0" in getattr(request, name, ""):
                raise no_such_job(getattr(request, name))
        if method not in _LASTING_METHODS:
            yield
            return
        if (open_now := self._streams[identity]) >= self._max_streams:
            raise over_limit("max_streams", self._max_streams, f"this would be stream {open_now + 1:,}")
        self._streams[identity] += 1
        try:
            with metrics.OPEN_STREAMS.track_inprogress():
                yield
        finally:
            self._streams[identity] -= 1
