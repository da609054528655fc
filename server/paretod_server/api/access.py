"""Who may call, and as whom."""

import hashlib
import hmac
import ipaddress
import socket
import ssl
from collections.abc import Callable, Iterable
from pathlib import Path

import grpc

from paretod_server.config import Config
from paretod_server.errors import ServiceError, StartupError
from paretod_server.observability.logs import log

_SHORTEST_TOKEN = 8


class Gate:
    """A caller is its token's identity, or else its certificate's name. With neither in use, all callers are one."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._tokens = _read_tokens(Path(config.tokens_file)) if config.tokens_file else None

    def tls_context(self) -> ssl.SSLContext | None:
        config = self._config
        if not (config.tls_cert or config.tls_key or config.tls_client_ca):
            return None
        if not (config.tls_cert and config.tls_key):
            raise StartupError("TLS needs both --tls-cert and --tls-key")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(config.tls_cert, config.tls_key, password="")
            if config.tls_client_ca:
                context.load_verify_locations(config.tls_client_ca)
                context.verify_mode = ssl.CERT_REQUIRED
        except OSError as error:
            raise StartupError(f"--tls-cert, --tls-key or --tls-client-ca is not a usable PEM file: {error}") from None
        return context

    def credentials(self) -> grpc.ServerCredentials | None:
        config = self._config
        # This checks the files too. gRPC would report a bad one only as a port that cannot be bound.
        if not self.tls_context():
            return None
        authority = Path(config.tls_client_ca).read_bytes() if config.tls_client_ca else None
        pair = Path(config.tls_key).read_bytes(), Path(config.tls_cert).read_bytes()
        return grpc.ssl_server_credentials([pair], authority, require_client_auth=authority is not None)

    def check_exposure(self, host: str, address: str = "") -> None:
        """`address` is what the refusal names, if not the gRPC port."""
        config = self._config
        if is_loopback(host):
            return
        if not (config.tokens_file or config.tls_client_ca or config.allow_unauthenticated):
            raise StartupError(
                f"{address or config.listen} can be reached from other machines, and callers are not authenticated; "
                "give --tokens-file or --tls-client-ca, or else --allow-unauthenticated"
            )
        if config.tokens_file and not config.tls_cert:
            log.warning("tokens travel unencrypted", detail="give --tls-cert and --tls-key, or put TLS in front")

    def token_identity(self, header: str) -> str | None:
        """Whose token an Authorization header holds. None if tokens are not in use."""
        if self._tokens is None:
            return None
        scheme, _, token = header.partition(" ")
        presented, identity = _digest(token.strip()), None
        # Digests of one length, and no early exit, so that timing tells nothing about any token.
        for digest, name in self._tokens:
            if hmac.compare_digest(digest, presented):
                identity = name
        if identity is None or scheme.lower() != "bearer":
            message = "the token is not valid" if header else "this server needs a bearer token; set PARETOD_TOKEN"
            raise ServiceError(grpc.StatusCode.UNAUTHENTICATED, "UNAUTHENTICATED", message)
        return identity

    def identity(self, bearer: str | None, certificate_names: Callable[[], Iterable[str]]) -> str:
        """`bearer` is from `token_identity`. The names are the common name first, and then the alternative ones."""
        if self._config.private_folder:
            # It has one caller, whose jobs must be the same with the page's token, a later one, or none.
            return ""
        if bearer is not None or not self._config.tls_client_ca:
            return bearer or ""
        # gRPC gives a certificate that has no common name an empty one.
        for name in filter(None, certificate_names()):
            return name
        raise ServiceError(grpc.StatusCode.UNAUTHENTICATED, "UNAUTHENTICATED", "the client certificate names nobody")


def is_loopback(host: str) -> bool:
    try:
        addresses = socket.getaddrinfo(host.strip("[]"), None)
    except (OSError, UnicodeError):
        return False
    return all(ipaddress.ip_address(address[4][0]).is_loopback for address in addresses)


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _read_tokens(path: Path) -> list[tuple[bytes, str]]:
    """Each line is `identity token`, or a token alone. No message here may quote a line."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise StartupError(f"cannot read {path}: {getattr(error, 'strerror', 'it is not UTF-8')}") from None
    tokens: dict[bytes, str] = {}
    for number, words in enumerate(map(str.split, lines), 1):
        if not words or words[0].startswith("#"):
            continue
        digest = _digest(words[-1])
        if len(words) > 2 or len(words[-1]) < _SHORTEST_TOKEN or not words[-1].isascii() or digest in tokens:
            raise StartupError(
                f"{path}, line {number}: expected an identity and then a token, "
                f"of {_SHORTEST_TOKEN} or more ASCII characters and not used before"
            )
        tokens[digest] = words[0] if len(words) == 2 else f"token-{digest.hex()[:16]}"
    if not tokens:
        raise StartupError(f"{path} holds no tokens")
    return list(tokens.items())
