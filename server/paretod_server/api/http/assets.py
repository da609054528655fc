"""The page's files. They hold no secret, and the page must load before anybody can sign in, so they need no token."""

import asyncio
import gzip
import hashlib
import re
from collections.abc import Callable
from typing import NamedTuple

from cachetools import LRUCache

from paretod_server.api.http.exchange import HttpExchange

_WORTH_COMPRESSING_BYTES = 1024
_ACCEPTS_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)


class _Asset(NamedTuple):
    content: bytes
    compressed: bytes | None
    media_type: str
    digest: str


class Assets:
    def __init__(self, read: Callable[[str], tuple[bytes, str] | None]) -> None:
        self._read = read
        self._loaded: LRUCache[str, _Asset] = LRUCache(128)
        self._loading = asyncio.Lock()

    async def serve(self, exchange: HttpExchange) -> bool:
        """False, with nothing sent, if there is no such file."""
        if not (asset := await self._find(exchange.scope["path"])):
            return False
        # The names hold no version, so a browser asks each time, and mostly hears that nothing has changed.
        headers = {"etag": f'W/"{asset.digest}"', "cache-control": "no-cache", "vary": "accept-encoding"}
        if asset.digest in exchange.header("if-none-match"):
            await exchange.answer(304, headers)
            return True
        headers["content-type"] = asset.media_type
        if asset.compressed and _ACCEPTS_GZIP.search(exchange.header("accept-encoding")):
            await exchange.answer(200, headers | {"content-encoding": "gzip"}, asset.compressed)
        else:
            await exchange.answer(200, headers, asset.content)
        return True

    async def _find(self, path: str) -> _Asset | None:
        if path not in self._loaded and path.isprintable():
            async with self._loading:
                if path not in self._loaded and (asset := await asyncio.to_thread(self._load, path)):
                    self._loaded[path] = asset
        return self._loaded.get(path)

    def _load(self, path: str) -> _Asset | None:
        if not (found := self._read(path)):
            return None
        content, media_type = found
        if media_type.startswith("text/") and "charset" not in media_type:
            media_type += "; charset=utf-8"
        compressed = gzip.compress(content, 4, mtime=0) if len(content) >= _WORTH_COMPRESSING_BYTES else None
        return _Asset(content, compressed, media_type, hashlib.sha256(content).hexdigest()[:32])
