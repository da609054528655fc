"""Where each request goes, and the headers that every answer carries."""

from collections.abc import Awaitable, Callable
from importlib.metadata import entry_points
from typing import Any

from paretod_engine.errors import quote
from paretod_server.api.access import Gate
from paretod_server.api.calls import Admission
from paretod_server.api.http.assets import Assets
from paretod_server.api.http.connect import ConnectCalls
from paretod_server.api.http.exchange import Event, HttpExchange, encoded
from paretod_server.api.http.hosts import OwnHosts
from paretod_server.api.http.procedures import page_actions, rpcs
from paretod_server.api.servicer import OptimizerServicer
from paretod_server.config import Config
from paretod_server.errors import StartupError

_PIECE_BYTES = 256 << 10


class Routes:
    """The ASGI application."""

    def __init__(self, config: Config, servicer: OptimizerServicer, gate: Gate, admission: Admission) -> None:
        self._hosts = OwnHosts(config)
        site = _load_site()
        procedures = rpcs(servicer, config.max_message_mb) | page_actions(site.ACTIONS_MODULE, site.ACTIONS)
        self._calls = ConnectCalls(procedures, gate, admission, config.max_message_mb)
        self._assets = Assets(site.asset)
        policy = site.CONTENT_SECURITY_POLICY.rstrip("; ")
        self._headers = encoded(
            {
                "content-security-policy": policy + ("" if "frame-ancestors" in policy else "; frame-ancestors 'none'"),
                "x-content-type-options": "nosniff",
                "x-frame-options": "DENY",
                # With no-referrer, a browser may send `Origin: null` to the page's own server.
                "referrer-policy": "same-origin",
                "cross-origin-opener-policy": "same-origin",
                "cross-origin-resource-policy": "same-origin",
            }
        )

    async def __call__(
        self, scope: dict[str, Any], receive: Callable[[], Awaitable[Event]], send: Callable[[Event], Awaitable[None]]
    ) -> None:
        async def send_guarded(event: Event) -> None:
            if event["type"] == "http.response.start":
                await send(event | {"headers": [*event["headers"], *self._headers]})
            elif event.get("more_body") or len(body := event["body"]) <= _PIECE_BYTES:
                await send(event)
            else:
                # In pieces, or the connection would count as idle while a slow reader is still at it.
                for start in range(0, len(body), _PIECE_BYTES):
                    end = start + _PIECE_BYTES
                    await send(event | {"body": body[start:end], "more_body": end < len(body)})

        await self._route(HttpExchange(scope, receive, send_guarded))

    async def _route(self, exchange: HttpExchange) -> None:
        path, method = exchange.scope["path"], exchange.scope["method"]
        if objection := self._hosts.objection(exchange):
            await exchange.refuse(403, "permission_denied", objection)
        elif path in self._calls.procedures:
            await self._calls.serve(exchange)
        elif method not in ("GET", "HEAD"):
            await exchange.refuse(404, "unimplemented", f"there is no method at {quote(path)}")
        elif not await self._assets.serve(exchange):
            await exchange.refuse(404, "not_found", f"there is nothing at {quote(path)}")


def _load_site() -> Any:
    """The page belongs to the client's package, which the server knows only by this entry point."""
    for entry in entry_points(group="paretod.page", name="site"):
        return entry.load()
    raise StartupError("--http-listen cannot find the page; install paretod again")
