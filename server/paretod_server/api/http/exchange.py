"""One request and its answer, as ASGI has them."""

import json
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any

Event = dict[str, Any]


@dataclass(frozen=True)
class HttpExchange:
    scope: dict[str, Any]
    receive: Callable[[], Awaitable[Event]]
    send: Callable[[Event], Awaitable[None]]

    def header(self, name: str) -> str:
        """Empty if it is absent."""
        return ", ".join(value.decode("latin-1") for key, value in self.scope["headers"] if key == name.encode())

    async def answer(self, status: int, headers: Mapping[str, str], body: bytes = b"") -> None:
        length = {} if status == 304 else {"content-length": str(len(body))}
        await self.send({"type": "http.response.start", "status": status, "headers": encoded({**headers, **length})})
        await self.send({"type": "http.response.body", "body": body})

    async def refuse(self, status: int, code: str, message: str, **headers: str) -> None:
        """Answer in the form of a Connect error, so that callers have one form to read."""
        body = json.dumps({"code": code, "message": message}).encode()
        await self.answer(status, {"content-type": "application/json", **headers}, body)


def encoded(headers: Mapping[str, str]) -> list[tuple[bytes, bytes]]:
    return [(name.encode(), value.encode()) for name, value in headers.items()]
