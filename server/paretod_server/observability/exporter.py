"""The metrics port: /metrics for Prometheus, and /healthz for probes that cannot pass the gRPC port's TLS."""

import socket
import threading
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, make_server

import prometheus_client
from prometheus_client.exposition import ThreadingWSGIServer

from paretod_server.config import DEFAULT_METRICS_ADDRESS, split_address
from paretod_server.errors import StartupError
from paretod_server.observability.logs import log


class _Quiet(WSGIRequestHandler):
    timeout = 30

    def log_message(self, *_: Any) -> None:
        pass


def start_exporter(setting: str, is_serving: Callable[[], bool]) -> str | None:
    """Returns the address. Only one that was asked for has to be free."""
    if setting == "off":
        return None
    address = setting or DEFAULT_METRICS_ADDRESS
    host, port = split_address(address, "--metrics-listen")
    prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
    metrics = prometheus_client.make_wsgi_app()

    def application(request: dict[str, Any], respond: Any) -> Iterable[bytes]:
        if request["PATH_INFO"] != "/healthz":
            body: Iterable[bytes] = metrics(request, respond)
            return body
        serving = is_serving()
        respond("200 OK" if serving else "503 Service Unavailable", [("Content-Type", "text/plain")])
        return [b"SERVING\n" if serving else b"NOT_SERVING\n"]

    class Server(ThreadingWSGIServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = make_server(host.strip("[]"), port, application, Server, _Quiet)
    except OSError as error:
        if setting:
            raise StartupError(f"cannot serve metrics on {address}: {error.strerror}") from None
        log.warning("no metrics", detail=f"{address} is in use; choose another with --metrics-listen")
        return None
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"{host}:{server.server_port}"
