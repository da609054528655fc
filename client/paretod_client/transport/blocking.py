"""Sending calls and following streams, for the blocking client."""

import contextlib
import time
from collections.abc import Callable, Generator

import grpc

from paretod.v1 import service_pb2_grpc
from paretod_client.results import Result, Snapshot
from paretod_client.transport.calls import Answer, Call
from paretod_client.transport.connection import RETRY_PAUSE_SECONDS, Connection
from paretod_client.transport.private_server import PrivateServer
from paretod_client.transport.streams import Stream
from paretod_client.transport.waits import Wait


class BlockingCaller:
    """The part of `Client` that owns the channel, and repeats a call for as long as the connection allows."""

    def _open(self, connection: Connection) -> None:
        self._connection = connection
        self._channel = self._connection.open_channel(grpc)
        self._stub = service_pb2_grpc.OptimizerServiceStub(self._channel)
        self._server: PrivateServer | None = None

    def _close(self) -> None:
        self._connection.closed = True
        self._channel.close()
        if self._server:
            self._server.stop()

    def _is_serving(self, timeout: float) -> bool:
        from grpc_health.v1 import health_pb2, health_pb2_grpc

        try:
            answer = health_pb2_grpc.HealthStub(self._channel).Check(health_pb2.HealthCheckRequest(), timeout=timeout)
        except grpc.RpcError as failure:
            self._connection.raise_unless_retrying(failure, None, repeatable=False)
        return bool(answer.status == answer.SERVING)

    def _call(self, call: Call[Answer]) -> Answer:
        wait = Wait(call.request)
        while True:
            try:
                response = getattr(self._stub, call.method)(call.request, metadata=self._connection.metadata)
            except grpc.RpcError as failure:
                self._connection.raise_unless_retrying(failure, call.document, call.repeatable)
                wait.interrupted()
                time.sleep(RETRY_PAUSE_SECONDS)
            else:
                self._connection.answered()
                if wait.is_over(response):
                    return call.read(response)

    def _follow(self, stream: Stream, decode: bool = True) -> Generator[Snapshot, None, None]:
        while True:
            responses = getattr(self._stub, stream.method)(
                stream.request, timeout=stream.time_left, metadata=self._connection.metadata
            )
            try:
                for response in responses:
                    self._connection.answered()
                    yield from stream.take(response, decode)
                return
            except grpc.RpcError as failure:
                self._connection.raise_unless_retrying(failure, stream.document, stream.resumable)
                time.sleep(RETRY_PAUSE_SECONDS)
            finally:
                responses.cancel()

    def _finish(self, stream: Stream, on_snapshot: Callable[[Snapshot], object] | None) -> Result:
        with contextlib.closing(self._follow(stream, decode=on_snapshot is not None)) as snapshots:
            for snapshot in snapshots:
                assert on_snapshot
                on_snapshot(snapshot)
        return stream.result()
