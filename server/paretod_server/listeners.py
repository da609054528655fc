"""The server's two ports: gRPC and metrics."""

from collections.abc import Sequence

import grpc
import prometheus_client
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from paretod.v1 import service_pb2, service_pb2_grpc
from paretod_server.config import DEFAULT_METRICS_ADDRESS, Config
from paretod_server.errors import StartupError
from paretod_server.interceptor import ServiceInterceptor
from paretod_server.jobs import Jobs
from paretod_server.logs import log
from paretod_server.servicer import OptimizerServicer

SERVICE = service_pb2.DESCRIPTOR.services_by_name["OptimizerService"].full_name


class GrpcListener:
    def __init__(self, config: Config, jobs: Jobs) -> None:
        options: Sequence[tuple[str, int]] = [
            ("grpc.max_receive_message_length", min(config.max_message_mb << 20, 2**31 - 1)),
            # Otherwise two servers would silently share a port.
            ("grpc.so_reuseport", 0),
            # Pings in both directions find a peer that has vanished without closing its connection.
            ("grpc.keepalive_time_ms", 60_000),
            ("grpc.keepalive_permit_without_calls", 1),
            ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
        ]
        self._server = grpc.aio.server(interceptors=[ServiceInterceptor()], options=options)
        self._health = health.aio.HealthServicer()
        service_pb2_grpc.add_OptimizerServiceServicer_to_server(OptimizerServicer(jobs), self._server)  # type: ignore[arg-type]
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        reflection.enable_server_reflection([SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server)
        self.address = self._bind(config)

    def _bind(self, config: Config) -> str:
        on_socket_file = config.listen.startswith("unix:")
        host = "" if on_socket_file else split_address(config.listen, "--listen")[0]
        try:
            port = self._server.add_insecure_port(config.listen)
        except RuntimeError:
            raise StartupError(f"cannot listen on {config.listen}; is another server using it?") from None
        return config.listen if on_socket_file else f"{host}:{port}"

    async def start(self) -> None:
        await self.report(serving=False)
        await self._server.start()

    async def report(self, serving: bool) -> None:
        status = health_pb2.HealthCheckResponse.SERVING if serving else health_pb2.HealthCheckResponse.NOT_SERVING
        for service in ("", SERVICE):
            await self._health.set(service, status)

    async def stop(self, grace_seconds: float) -> None:
        await self._server.stop(grace_seconds)


def split_address(address: str, flag: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise StartupError(f"{flag} must be HOST:PORT, such as 127.0.0.1:50051, got {address!r}")
    return host, int(port)


def serve_metrics(setting: str) -> str | None:
    """Start the exporter and return its address. Only an address that was asked for has to be free."""
    if setting == "off":
        return None
    address = setting or DEFAULT_METRICS_ADDRESS
    host, port = split_address(address, "--metrics-listen")
    prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
    try:
        return f"{host}:{prometheus_client.start_http_server(port, host.strip('[]'))[0].server_port}"
    except OSError as error:
        if setting:
            raise StartupError(f"cannot serve metrics on {address}: {error.strerror}") from None
        log.warning("no metrics", detail=f"{address} is in use; choose another with --metrics-listen")
        return None
