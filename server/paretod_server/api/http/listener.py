"""The socket and its connections. uvicorn speaks HTTP on them, while signals and stopping stay the server's own."""

import asyncio
import contextlib
import ipaddress
import logging
import socket
from collections.abc import Iterator
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.server import ServerState

from paretod_server.api.access import Gate
from paretod_server.api.calls import Admission
from paretod_server.api.http.routes import Routes
from paretod_server.api.servicer import OptimizerServicer
from paretod_server.config import Config, split_address
from paretod_server.errors import StartupError
from paretod_server.observability.logs import log

# Longer than the minute for which proxies commonly reuse a connection, so that it is they who close it.
_IDLE_SECONDS = 75
# These find a peer that has vanished without closing its connection, as gRPC's pings do.
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


class HttpListener:
    def __init__(self, config: Config, servicer: OptimizerServicer, gate: Gate, admission: Admission) -> None:
        host, port = split_address(config.http_listen, "--http-listen")
        gate.check_exposure(host, config.http_listen)
        self._tls = gate.tls_context()
        routes = Routes(config, servicer, gate, admission)
        self._settings = uvicorn.Config(
            routes,
            interface="asgi3",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            timeout_keep_alive=_IDLE_SECONDS,
        )
        self._state = ServerState()
        self._socket = _bind(host, port)
        self.address = f"{host}:{self._socket.getsockname()[1]}"

    async def start(self) -> None:
        for name in ("uvicorn.error", "asyncio"):
            logging.getLogger(name).handlers = [_StructuredLog(logging.WARNING)]
            logging.getLogger(name).propagate = False
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _Connection(self._settings, self._state, {}), sock=self._socket, ssl=self._tls, backlog=2048
        )

    async def stop(self, grace_seconds: float) -> None:
        self._server.close()
        for connection in list(self._state.connections):
            connection.shutdown()
        await self._let_calls_end(grace_seconds)
        # To a call this is a caller who hangs up.
        for connection in list(self._state.connections):
            connection.transport.abort()
        await self._let_calls_end(1.0)

    async def _let_calls_end(self, seconds: float) -> None:
        if self._state.tasks:
            await asyncio.wait(self._state.tasks, timeout=seconds)


def _bind(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return socket.create_server(address, family=family, dualstack_ipv6=address[0] == "::")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise StartupError(f"cannot listen on {host}:{port} for --http-listen: {cause}") from None


class _Connection(H11Protocol):
    """Adds what uvicorn lacks: the client's certificate, and an end to peers that vanish or never ask anything."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.app_state = {"certificate_names": list(_names(transport.get_extra_info("peercert") or {}))}
        with contextlib.suppress(OSError):
            peer = transport.get_extra_info("socket")
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _KEEPALIVE.items():
                if hasattr(socket, name):
                    peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self._idle_check = self.loop.call_later(_IDLE_SECONDS, self._close_if_idle, None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._idle_check.cancel()
        super().connection_lost(exc)

    def _close_if_idle(self, answered_before: object) -> None:
        answered = self.cycle if self.cycle and self.cycle.response_complete else None
        if self.cycle is answered_before:
            self.transport.abort()
        else:
            self._idle_check = self.loop.call_later(_IDLE_SECONDS, self._close_if_idle, answered)


def _names(certificate: dict[str, Any]) -> Iterator[str]:
    """In gRPC's order and spelling, so that a certificate is the same caller on both ports."""
    yield from (value for part in certificate.get("subject", ()) for key, value in part if key == "commonName")
    for kind, value in certificate.get("subjectAltName", ()):
        if kind in ("DNS", "email", "URI"):
            yield value
        elif kind == "IP Address":
            with contextlib.suppress(ValueError):
                yield str(ipaddress.ip_address(value.strip()))


class _StructuredLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # The warnings are about malformed requests, with which anybody could fill the log.
        write = log.error if record.levelno >= logging.ERROR else log.debug
        write("library message", library=record.name, detail=record.getMessage().strip(), exc_info=record.exc_info)
