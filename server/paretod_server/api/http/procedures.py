"""What can be posted to: the service's RPCs, as its descriptor lists them, and the page's actions."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from google.protobuf import message_factory
from google.protobuf.message import DecodeError

from paretod.v1 import service_pb2
from paretod_server.api.http import json_messages
from paretod_server.api.http.children import Children
from paretod_server.api.servicer import OptimizerServicer
from paretod_server.errors import invalid, message_too_large

# JSON is converted in the loop up to the first size. Past the second even a thread would keep the interpreter's lock
# for too long at a stretch, so a process does it.
_SMALL_BYTES, _LARGE_BYTES = 8 << 10, 1 << 20

Write = Callable[[bytes], Awaitable[None]]


class Procedure(Protocol):
    # Its `method` in the metrics.
    name: str
    streams: bool
    encodings: tuple[str, ...]

    async def read(self, body: bytes, encoding: str) -> Any: ...

    async def call(self, request: Any, encoding: str, write: Write) -> None:
        """Write each message of the answer."""


def rpcs(servicer: OptimizerServicer, max_message_mb: int) -> dict[str, Procedure]:
    service, converter = service_pb2.DESCRIPTOR.services_by_name["OptimizerService"], _JsonConverter()
    return {
        f"/{service.full_name}/{method.name}": _Rpc(method, getattr(servicer, method.name), converter, max_message_mb)
        for method in service.methods
    }


def page_actions(module: str, names: Iterable[str]) -> dict[str, Procedure]:
    children = Children(module, "use the command line for this")
    return {f"/page/{name}": _PageAction(name, children) for name in names}


class _JsonConverter:
    def __init__(self) -> None:
        # One, since each further thread would take the interpreter's lock from the loop more often.
        self._thread = ThreadPoolExecutor(1, "json")
        self._children = Children(json_messages.__name__, "use the binary form, application/proto, or gRPC")

    async def convert(self, function: Callable[[str, bytes], bytes], type_name: str, content: bytes) -> bytes:
        if len(content) <= _SMALL_BYTES:
            return function(type_name, content)
        if len(content) <= _LARGE_BYTES:
            return await asyncio.get_running_loop().run_in_executor(self._thread, function, type_name, content)
        output = await self._children.run(function.__name__, type_name, given=content)
        if output.startswith(json_messages.REFUSED):
            raise invalid(*json.loads(output[1:]))
        return output[1:]


class _Rpc:
    encodings: tuple[str, ...] = ("json", "proto")

    def __init__(self, method: Any, handler: Any, converter: _JsonConverter, max_message_mb: int) -> None:
        self.name: str = method.name
        self.streams: bool = method.server_streaming
        self._method = method
        self._handler = handler
        self._convert = converter.convert
        self._max_message_mb = max_message_mb

    async def read(self, body: bytes, encoding: str) -> Any:
        if encoding == "json":
            body = await self._convert(json_messages.from_json, self._method.input_type.full_name, body)
            # Two characters of JSON can be eight bytes.
            if len(body) > self._max_message_mb << 20:
                raise message_too_large(self._max_message_mb)
        try:
            return message_factory.GetMessageClass(self._method.input_type).FromString(body)
        except DecodeError:
            raise invalid("request", "is not a valid message of this method") from None

    async def call(self, request: Any, encoding: str, write: Write) -> None:
        async def send(response: Any) -> None:
            body = response.SerializeToString()
            if encoding == "json":
                body = await self._convert(json_messages.to_json, self._method.output_type.full_name, body)
            await write(body)

        if self.streams:
            await self._handler(request, send)
        else:
            await send(await self._handler(request))


class _PageAction:
    streams = False
    encodings: tuple[str, ...] = ("json",)

    def __init__(self, action: str, children: Children) -> None:
        self.name = f"page/{action}"
        self._action = action
        self._children = children

    async def read(self, body: bytes, encoding: str) -> bytes:
        return body

    async def call(self, request: bytes, encoding: str, write: Write) -> None:
        await write(await self._children.run(self._action, given=request))
