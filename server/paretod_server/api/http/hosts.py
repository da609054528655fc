"""Keeps other sites' pages from using the server through a visitor's browser.

Such a page can post across origins, which Origin gives away. Or it can point its own name at the server's address (DNS
rebinding), which Host gives away. Neither gets it a token. A browser does offer its certificate to any page's request,
but TLS then vouches for the name.
"""

import ipaddress
import re

from paretod_engine.errors import quote
from paretod_server.api.http.exchange import HttpExchange
from paretod_server.config import Config
from paretod_server.errors import StartupError

_AUTHORITY = re.compile(r"(\[[0-9a-f:.]+\]|[a-z0-9_.-]+)(?::([0-9]{1,5}))?")

# A host, and its port unless that goes without saying.
Authority = tuple[str, str | None]


class OwnHosts:
    def __init__(self, config: Config) -> None:
        self._named: set[Authority] = set()
        for entry in config.http_allowed_hosts.replace(",", " ").split():
            if not (authority := _authority(entry)):
                raise StartupError(
                    f"--http-allowed-hosts takes names such as paretod,example.com:8443, got {quote(entry)}"
                )
            self._named.add(authority)
        listening = config.http_listen.rpartition(":")[0].strip("[]").lower()
        self._names = {"localhost", listening, *(name for name, _ in self._named)}
        self._checks_origin = bool(self._named) or not config.tokens_file
        self._checks_host = bool(self._named) or not (config.tokens_file or config.tls_client_ca)

    def objection(self, exchange: HttpExchange) -> str | None:
        host, origin = exchange.header("host"), exchange.header("origin")
        asked = _authority(host)
        # Any port will do, since tunnels and containers change it.
        if self._checks_host and not (asked and self._is_own(asked[0], exchange.scope["server"][0])):
            return f"this server does not answer to the host {quote(host)}; name it in --http-allowed-hosts"
        if self._checks_origin and origin:
            scheme, _, rest = origin.partition("://")
            source = _authority(rest) if scheme in ("https", exchange.scope["scheme"]) else None
            if not source or (source != asked and source not in self._named):
                return f"this server does not answer pages from {quote(origin)}"
        return None

    def _is_own(self, name: str, reached_at: str) -> bool:
        if name in self._names or name == reached_at.removeprefix("::ffff:"):
            return True
        try:
            return ipaddress.ip_address(name).is_loopback
        except ValueError:
            return False


def _authority(text: str) -> Authority | None:
    if not (match := _AUTHORITY.fullmatch(text.lower())):
        return None
    return match[1].strip("[]").removesuffix("."), None if match[2] in ("80", "443") else match[2]
