"""Sending calls and following streams, for the asyncio client."""

import asyncio
import contextlib
import inspect
from collections.abc import AsyncGenerator, Callable
from typing import Any

import grpc

from paretod.v1 import service_pb2_grpc
from paretod_client.results import Result, Snapshot
from paretod_client.transport.calls import Answer, Call
from paretod_client.transport.connection import RETRY_PAUSE_SECONDS, Connection
from paretod_client.transport.private_server import PrivateServer
from paretod_client.transport.streams import Stream
from paretod_client.transport.waits import Wait


class AsyncCaller:
    """The part of `AsyncClient` that owns the channel, and repeats a call for as long as the connection allows."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._channel: Any = None
        self._server: PrivateServer | None = None

    async def _close(self) -> None:
        self._connection.closed = True
        if self._channel:
            await self._channel.close()
        if self._server:
            await asyncio.to_thread(self._server.stop)

    async def _connect(self) -> None:
        # A channel belongs to the loop in which it is made, so it is made on first use.
        if self._channel is None and self._server:
            await asyncio.to_thread(self._server.wait_until_serving)
        if self._channel is None:
            self._channel = self._connection.open_channel(grpc.aio)
            self._stub = service_pb2_grpc.OptimizerServiceStub(self._channel)

    async def _call(self, call: Call[Answer]) -> Answer:
        wait = Wait(call.request)
        await self._connect()
        method = getattr(self._stub, call.method)
        while True:
            try:
                response = await method(call.request, metadata=self._connection.metadata)
            except grpc.RpcError as failure:
                self._connection.raise_unless_retrying(failure, call.document, call.repeatable)
                wait.interrupted()
                await asyncio.sleep(RETRY_PAUSE_SECONDS)
            else:
                self._connection.answered()
                if wait.is_over(response):
                    return call.read(response)

    async def _follow(self, stream: Stream, decode: bool = True) -> AsyncGenerator[Snapshot, None]:
        await self._connect()
        method = getattr(self._stub, stream.method)
        while True:
            responses = method(stream.request, timeout=stream.time_left, metadata=self._connection.metadata)
            try:
                async for response in responses:
                    self._connection.answered()
                    for snapshot in stream.take(response, decode):
                        yield snapshot
                return
            except grpc.RpcError as failure:
                self._connection.raise_unless_retrying(failure, stream.document, stream.resumable)
                await asyncio.sleep(RETRY_PAUSE_SECONDS)
            finally:
                responses.cancel()

    async def _finish(self, stream: Stream, on_snapshot: Callable[[Snapshot], object] | None) -> Result:
        async with contextlib.aclosing(self._follow(stream, decode=on_snapshot is not None)) as snapshots:
            async for snapshot in snapshots:
                assert on_snapshot
                if inspect.isawaitable(pending := on_snapshot(snapshot)):
                    await pending
        return stream.result()
