"""The gRPC port: the service, health and reflection."""

from collections.abc import Sequence

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from paretod.v1 import service_pb2, service_pb2_grpc
from paretod_server.api.access import Gate
from paretod_server.api.calls import Admission
from paretod_server.api.grpc_interceptor import ServiceInterceptor
from paretod_server.api.servicer import OptimizerServicer
from paretod_server.config import Config, split_address
from paretod_server.errors import StartupError

SERVICE = service_pb2.DESCRIPTOR.services_by_name["OptimizerService"].full_name


class GrpcListener:
    def __init__(self, config: Config, servicer: OptimizerServicer, gate: Gate, admission: Admission) -> None:
        options: Sequence[tuple[str, int]] = [
            ("grpc.max_receive_message_length", min(config.max_message_mb << 20, 2**31 - 1)),
            # Otherwise two servers would silently share a port.
            ("grpc.so_reuseport", 0),
            # Pings in both directions find a peer that has vanished without closing its connection.
            ("grpc.keepalive_time_ms", 60_000),
            ("grpc.keepalive_permit_without_calls", 1),
            ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
        ]
        self.serving = False
        self._server = grpc.aio.server(interceptors=[ServiceInterceptor(gate, admission)], options=options)
        self._health = health.aio.HealthServicer()
        service_pb2_grpc.add_OptimizerServiceServicer_to_server(servicer, self._server)  # type: ignore[arg-type]
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        reflection.enable_server_reflection([SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME], self._server)
        self.address = self._bind(config, gate)

    def _bind(self, config: Config, gate: Gate) -> str:
        on_socket_file = config.listen.startswith("unix:")
        host = "" if on_socket_file else split_address(config.listen, "--listen")[0]
        if not on_socket_file:
            gate.check_exposure(host)
        credentials = gate.credentials()
        try:
            if credentials:
                port = self._server.add_secure_port(config.listen, credentials)
            else:
                port = self._server.add_insecure_port(config.listen)
        except RuntimeError:
            raise StartupError(f"cannot listen on {config.listen}; is another server using it?") from None
        return config.listen if on_socket_file else f"{host}:{port}"

    async def start(self) -> None:
        await self.set_serving(False)
        await self._server.start()

    async def set_serving(self, serving: bool) -> None:
        self.serving = serving
        status = health_pb2.HealthCheckResponse.SERVING if serving else health_pb2.HealthCheckResponse.NOT_SERVING
        for service in ("", SERVICE):
            await self._health.set(service, status)

    async def stop(self, grace_seconds: float) -> None:
        await self._server.stop(grace_seconds)
