"""What every call of the service passes through: its metrics, and the one place where errors become statuses."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from paretod_engine.errors import InvalidInput
from paretod_server import metrics
from paretod_server.errors import ServiceError, exhausted, invalid
from paretod_server.logs import log
from paretod_server.store.database import StoreError
from paretod_server.tasks import TaskTimedOut, WorkerLost

# The identity that made the present call.
caller: ContextVar[str] = ContextVar("caller", default="")

_SERVICE_PREFIX = "/paretod.v1."


class ServiceInterceptor(grpc.aio.ServerInterceptor):
    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], details: grpc.HandlerCallDetails
    ) -> Any:
        handler = await continuation(details)
        if handler is None or not details.method.startswith(_SERVICE_PREFIX):
            return handler
        method, streaming = details.method.rpartition("/")[2], handler.response_streaming

        async def observed(serialized: bytes, context: grpc.aio.ServicerContext[Any, Any]) -> Any:
            started, code = time.perf_counter(), grpc.StatusCode.OK
            metrics.OPEN_STREAMS.inc(streaming)
            try:
                request = _parse(handler, serialized)
                return await (handler.unary_stream if streaming else handler.unary_unary)(request, context)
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
                metrics.OPEN_STREAMS.dec(streaming)
                metrics.RPCS.labels(method, code.name).inc()
                metrics.RPC_DURATION.labels(method, code.name).observe(time.perf_counter() - started)

        wrap = grpc.unary_stream_rpc_method_handler if streaming else grpc.unary_unary_rpc_method_handler
        return wrap(observed, response_serializer=handler.response_serializer)


def _parse(handler: Any, serialized: bytes) -> Any:
    try:
        return handler.request_deserializer(serialized)
    except DecodeError:
        raise invalid("request", "is not a valid message of this method") from None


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
