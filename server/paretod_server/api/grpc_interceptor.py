"""What every call passes through: authentication, metrics, and the one place where errors become statuses."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from paretod_engine.errors import InvalidInput
from paretod_server.api.access import Gate
from paretod_server.errors import ServiceError, exhausted, invalid, no_such_job, over_limit
from paretod_server.execution.tasks import TaskTimedOut, WorkerLost
from paretod_server.observability import metrics
from paretod_server.observability.logs import log
from paretod_server.store.database import StoreError

Context = grpc.aio.ServicerContext[Any, Any]

# The identity that made the present call.
caller: ContextVar[str] = ContextVar("caller")

_SERVICE_PREFIX, _HEALTH_PREFIX = "/paretod.v1.", "/grpc.health.v1."


class ServiceInterceptor(grpc.aio.ServerInterceptor):
    def __init__(self, gate: Gate, max_streams: int) -> None:
        self._gate = gate
        self._max_streams = max_streams
        self._streams: Counter[str] = Counter()

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], details: grpc.HandlerCallDetails
    ) -> Any:
        handler = await continuation(details)
        if handler is None or details.method.startswith(_HEALTH_PREFIX):
            return handler
        method = details.method.rpartition("/")[2]
        try:
            identity = self._gate.token_identity(details.invocation_metadata)
        except ServiceError as refusal:
            return _refusing(refusal, method)
        if not details.method.startswith(_SERVICE_PREFIX):
            return handler

        async def observed(serialized: bytes, context: Context) -> Any:
            started, code = time.perf_counter(), grpc.StatusCode.OK
            try:
                caller.set(self._gate.certificate_identity(context) if identity is None else identity)
                return await self._handle(handler, method, serialized, context)
            except (asyncio.CancelledError, grpc.aio.BaseError):
                remaining = context.time_remaining()
                expired = remaining is not None and remaining < 0.05
                code = grpc.StatusCode.DEADLINE_EXCEEDED if expired else grpc.StatusCode.CANCELLED
                raise
            except Exception as error:
                refusal = _as_refusal(error, method)
                code = refusal.code
                await context.abort(code, str(refusal), refusal.trailing_metadata())
            finally:
                metrics.RPCS.labels(method, code.name).inc()
                metrics.RPC_DURATION.labels(method, code.name).observe(time.perf_counter() - started)

        streaming = handler.response_streaming
        wrap = grpc.unary_stream_rpc_method_handler if streaming else grpc.unary_unary_rpc_method_handler
        return wrap(observed, response_serializer=handler.response_serializer)

    async def _handle(self, handler: Any, method: str, serialized: bytes, context: Context) -> Any:
        try:
            request = handler.request_deserializer(serialized)
        except DecodeError:
            raise invalid("request", "is not a valid message of this method") from None
        for name in ("id", "job_id"):
            # PostgreSQL cannot even compare such text.
            if "\0" in getattr(request, name, ""):
                raise no_such_job(getattr(request, name))
        # An Ask may wait for as long as a stream does.
        if not handler.response_streaming and method != "Ask":
            return await handler.unary_unary(request, context)
        owner = caller.get()
        if self._streams[owner] >= self._max_streams:
            raise over_limit("max_streams", self._max_streams, f"this would be stream {self._streams[owner] + 1:,}")
        self._streams[owner] += 1
        try:
            with metrics.OPEN_STREAMS.track_inprogress():
                return await (handler.unary_stream or handler.unary_unary)(request, context)
        finally:
            self._streams[owner] -= 1


def _refusing(refusal: ServiceError, method: str) -> Any:
    """A handler that answers at once, without reading the request."""

    async def refuse(_: object, context: Context) -> None:
        metrics.RPCS.labels(method, refusal.code.name).inc()
        await context.abort(refusal.code, str(refusal), refusal.trailing_metadata())

    return grpc.stream_stream_rpc_method_handler(refuse)


def _as_refusal(error: Exception, method: str) -> ServiceError:
    match error:
        case ServiceError():
            return error
        case StoreError():
            return error.refusal
        case InvalidInput():
            return invalid(error.field, error.reason)
        case TaskTimedOut():
            return exhausted("TOO_SLOW", "the request took longer than the limit max_slice_seconds")
        case WorkerLost():
            return exhausted("WORKER_LOST", "the request kept killing its worker, perhaps for lack of memory")
    log.error("call failed", method=method, exc_info=error)
    return ServiceError(grpc.StatusCode.INTERNAL, "INTERNAL", "an internal error; the server's log has the details")
