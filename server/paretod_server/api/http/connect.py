"""Passes Connect calls through what all listeners share.

connectrpc does the framing, deadlines and hang-ups. It would also decompress and parse within the loop, so it is given
codecs that only label the bytes, and that work is done here, where it can be awaited.
"""

import asyncio
import contextlib
import gzip
import io
import json
import zlib
from collections.abc import AsyncIterator, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple

from connectrpc.code import Code
from connectrpc.compression.gzip import GzipCompression
from connectrpc.errors import ConnectError, ErrorDetail
from connectrpc.method import IdempotencyLevel, MethodInfo, StreamType
from connectrpc.request import RequestContext
from connectrpc.server import ConnectASGIApplication, Endpoint
from google.protobuf import json_format
from protobuf import wkt

from paretod_server.api.access import Gate
from paretod_server.api.calls import Admission, observed
from paretod_server.api.http.exchange import Event, HttpExchange, encoded
from paretod_server.api.http.procedures import Procedure, Write
from paretod_server.api.statuses import status_message
from paretod_server.errors import ServiceError, invalid, message_too_large
from paretod_server.observability import metrics

Context = RequestContext[Any, Any]

_ENVELOPE_BYTES = 5
# No other header reaches connectrpc. Without those that accept an encoding, it compresses no answer.
_PROTOCOL_HEADERS = (
    b"content-encoding",
    b"connect-content-encoding",
    b"connect-protocol-version",
    b"connect-timeout-ms",
)
# The last keeps nginx from holding a stream's messages back.
_ANSWER_HEADERS = encoded({"cache-control": "no-store", "x-accel-buffering": "no"})

_identity: ContextVar[str] = ContextVar("identity")


class _Body(NamedTuple):
    content: bytes
    encoding: str
    compressed: bool


class ConnectCalls:
    def __init__(
        self, procedures: Mapping[str, Procedure], gate: Gate, admission: Admission, max_message_mb: int
    ) -> None:
        self.procedures = procedures
        self._gate = gate
        self._admission = admission
        self._max_message_mb = max_message_mb
        for procedure in procedures.values():
            metrics.start_method_at_zero(procedure.name)
        endpoints = {path: self._endpoint(procedure) for path, procedure in procedures.items()}
        self._application: Any = _Application(
            service=None,
            endpoints=lambda _: endpoints,
            read_max_bytes=None,
            codecs=[_LabellingCodec("json"), _LabellingCodec("proto")],
            compressions=[_LabellingGzip()],
        )

    async def serve(self, exchange: HttpExchange) -> None:
        procedure = self.procedures[exchange.scope["path"]]
        # A browser posts none of these types across origins without asking first, and it is never given leave.
        accepted = [f"application/{'connect+' * procedure.streams}{name}" for name in procedure.encodings]
        media_type = exchange.header("content-type").partition(";")[0].strip().lower()
        if exchange.scope["method"] != "POST":
            await exchange.refuse(405, "unimplemented", f"{procedure.name} takes only POST", allow="POST")
        elif media_type not in accepted:
            message = f"{procedure.name} needs the header Content-Type: {' or '.join(accepted)}"
            await exchange.refuse(415, "invalid_argument", message, **{"accept-post": ", ".join(accepted)})
        else:
            await self._hand_over(exchange, procedure, media_type)

    async def _hand_over(self, exchange: HttpExchange, procedure: Procedure, media_type: str) -> None:
        allowed = (self._max_message_mb << 20) + _ENVELOPE_BYTES * procedure.streams
        received: int | None = None

        async def receive() -> Event:
            nonlocal received
            with _refusing_early(procedure):
                # Before the first byte is read, so that a stranger cannot make the server hold a body.
                if received is None:
                    received = 0
                    bearer = self._gate.token_identity(exchange.header("authorization"))
                    _identity.set(self._gate.identity(bearer, lambda: exchange.scope["state"]["certificate_names"]))
                    if int(exchange.header("content-length") or 0) > allowed:
                        raise message_too_large(self._max_message_mb)
                event = await exchange.receive()
                received += len(event.get("body", b""))
                if received > allowed:
                    raise message_too_large(self._max_message_mb)
            return event

        async def send(event: Event) -> None:
            if event["type"] == "http.response.start":
                challenge = [(b"www-authenticate", b"Bearer")] * (event["status"] == 401)
                event = event | {"headers": [*event["headers"], *_ANSWER_HEADERS, *challenge]}
            await exchange.send(event)

        headers = [
            (name, value.decode("ascii", "replace").encode())
            for name, value in exchange.scope["headers"]
            if name in _PROTOCOL_HEADERS
        ]
        headers.append((b"content-type", media_type.encode()))
        # Raised only if the deadline passes in the middle of an answer, which uvicorn then cuts off.
        with contextlib.suppress(ConnectError):
            await self._application(exchange.scope | {"headers": headers}, receive, send)

    def _endpoint(self, procedure: Procedure) -> Any:
        async def unary(body: _Body, context: Context) -> bytes:
            answers: list[bytes] = []

            async def keep(answer: bytes) -> None:
                answers.append(answer)

            await self._call(procedure, body, context, keep)
            return answers[0]

        async def stream(body: _Body, context: Context) -> AsyncIterator[bytes]:
            # The handler waits until each message is taken, so a slow reader has one message kept for it.
            messages: asyncio.Queue[bytes | None] = asyncio.Queue()

            async def write(message: bytes) -> None:
                messages.put_nowait(message)
                await messages.join()

            calling = asyncio.create_task(self._call(procedure, body, context, write))
            calling.add_done_callback(lambda _: messages.put_nowait(None))
            try:
                while (message := await messages.get()) is not None:
                    yield message
                    messages.task_done()
                await calling
            finally:
                calling.cancel()
                await asyncio.gather(calling, return_exceptions=True)

        kind = StreamType.SERVER_STREAM if procedure.streams else StreamType.UNARY
        method: Any = MethodInfo(
            name=procedure.name,
            service_name="paretod",
            input=_Body,
            output=bytes,
            idempotency_level=IdempotencyLevel.UNKNOWN,
            stream_type=kind,
        )
        return Endpoint.server_stream(method, stream) if procedure.streams else Endpoint.unary(method, unary)

    async def _call(self, procedure: Procedure, body: _Body, context: Context, write: Write) -> None:
        def time_remaining() -> float | None:
            return None if (milliseconds := context.timeout_ms) is None else milliseconds / 1000

        try:
            with observed(procedure.name, time_remaining):
                content = body.content
                if body.compressed:
                    content = await asyncio.to_thread(_decompress, content, self._max_message_mb)
                request = await procedure.read(content, body.encoding)
                with self._admission.admitted(_identity.get(), procedure.name, request):
                    await procedure.call(request, body.encoding, write)
        except ServiceError as refusal:
            raise _connect_error(refusal) from None


@contextlib.contextmanager
def _refusing_early(procedure: Procedure) -> Iterator[None]:
    try:
        yield
    except ServiceError as refusal:
        metrics.RPCS.labels(procedure.name, refusal.code.name).inc()
        raise _connect_error(refusal) from None


def _decompress(content: bytes, max_message_mb: int) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read((max_message_mb << 20) + 1)
    except (zlib.error, EOFError, gzip.BadGzipFile):
        raise invalid("request", "is not valid gzip") from None
    if len(content) > max_message_mb << 20:
        raise message_too_large(max_message_mb)
    return content


def _connect_error(refusal: ServiceError) -> ConnectError:
    code = Code[refusal.code.name.replace("CANCELLED", "CANCELED")]
    return ConnectError(code, str(refusal), map(_ReadableDetail, status_message(refusal).details))


class _ReadableDetail(ErrorDetail):
    """connectrpc puts a detail's value beside its bytes, as `debug`, for callers who have no protobuf library."""

    def __init__(self, packed: Any) -> None:
        super().__init__(wkt.Any(type_url=packed.type_url, value=packed.value))
        self._fields = json_format.MessageToDict(packed)
        del self._fields["@type"]

    def value(self, _: Any = None, /) -> Any:
        return wkt.Struct.from_json(json.dumps(self._fields))


class _Application(ConnectASGIApplication[None]):
    @property
    def path(self) -> str:
        return "/"


class _Compressed(bytes):
    pass


class _LabellingGzip(GzipCompression):
    def decompress(self, data: bytes | bytearray | memoryview, read_max_bytes: int | None = None) -> bytes:
        return _Compressed(data)


class _LabellingCodec:
    def __init__(self, name: str) -> None:
        self._name = name

    def name(self) -> str:
        return self._name

    def encode(self, message: bytes) -> bytes:
        return message

    def decode(self, data: bytes | bytearray, message_class: type[Any]) -> _Body:
        return _Body(bytes(data), self._name, isinstance(data, _Compressed))
