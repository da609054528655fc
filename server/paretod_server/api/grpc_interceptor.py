"""Passes gRPC calls through what all listeners share."""

from collections.abc import Awaitable, Callable
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from paretod_server.api.access import Gate
from paretod_server.api.calls import Admission, observed
from paretod_server.api.statuses import status_message
from paretod_server.errors import ServiceError, invalid
from paretod_server.observability import metrics

Context = grpc.aio.ServicerContext[Any, Any]

_SERVICE_PREFIX, _HEALTH_PREFIX = "/paretod.v1.", "/grpc.health.v1."


class ServiceInterceptor(grpc.aio.ServerInterceptor):
    def __init__(self, gate: Gate, admission: Admission) -> None:
        self._gate = gate
        self._admission = admission

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], details: grpc.HandlerCallDetails
    ) -> Any:
        handler = await continuation(details)
        if handler is None or details.method.startswith(_HEALTH_PREFIX):
            return handler
        method = details.method.rpartition("/")[2]
        header = next((str(value) for key, value in details.invocation_metadata or () if key == "authorization"), "")
        try:
            bearer = self._gate.token_identity(header)
        except ServiceError as refusal:
            return _refusing(refusal, method)
        if not details.method.startswith(_SERVICE_PREFIX):
            return handler

        async def handle(serialized: bytes, context: Context) -> Any:
            try:
                with observed(method, context.time_remaining):
                    identity = self._gate.identity(bearer, lambda: _certificate_names(context))
                    request = _parse(handler, serialized)
                    with self._admission.admitted(identity, method, request):
                        if not handler.response_streaming:
                            return await handler.unary_unary(request)
                        await handler.unary_stream(request, context.write)
            except ServiceError as refusal:
                await _abort(context, refusal)

        streaming = handler.response_streaming
        wrap = grpc.unary_stream_rpc_method_handler if streaming else grpc.unary_unary_rpc_method_handler
        return wrap(handle, response_serializer=handler.response_serializer)


def _parse(handler: Any, serialized: bytes) -> Any:
    try:
        return handler.request_deserializer(serialized)
    except DecodeError:
        raise invalid("request", "is not a valid message of this method") from None


def _certificate_names(context: Context) -> list[str]:
    properties, keys = context.auth_context(), ("x509_common_name", "x509_subject_alternative_name")
    return [name.decode(errors="replace") for key in keys for name in properties.get(key, ())]


async def _abort(context: Context, refusal: ServiceError) -> None:
    details = (("grpc-status-details-bin", status_message(refusal).SerializeToString()),)
    await context.abort(refusal.code, str(refusal), details)


def _refusing(refusal: ServiceError, method: str) -> Any:
    """A handler that answers at once, without reading the request."""

    async def refuse(_: object, context: Context) -> None:
        metrics.RPCS.labels(method, refusal.code.name).inc()
        await _abort(context, refusal)

    return grpc.stream_stream_rpc_method_handler(refuse)
