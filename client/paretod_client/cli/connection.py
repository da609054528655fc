"""How commands reach a server."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretod_client.errors import invalid
from paretod_client.installation import require_server
from paretod_client.transport.addresses import DEFAULT_ADDRESS
from paretod_client.transport.private_server import PrivateServer

if TYPE_CHECKING:
    from paretod_client.client import Client

Server = Annotated[str, typer.Option("--server", envvar="PARETOD_SERVER", metavar="HOST:PORT", help="The server.")]
AnyServer = Annotated[
    str | None,
    typer.Option("--server", envvar="PARETOD_SERVER", metavar="HOST:PORT", help="The server. Default: a private one."),
]
SourceServer = Annotated[
    str | None,
    typer.Option(
        "--server",
        envvar="PARETOD_SERVER",
        metavar="HOST:PORT",
        help=f"The server. Default: {DEFAULT_ADDRESS} for a job's id, and a private one for a file.",
    ),
]
Database = Annotated[Path | None, typer.Option(metavar="FILE", help="Where a private server keeps its jobs.")]

# The type, the default, the placeholder and the help of each.
_CREDENTIALS: dict[str, tuple[Any, Any, str | None, str]] = {
    "token": (str | None, None, "TOKEN", "A bearer token. Prefer PARETOD_TOKEN, which other users cannot see."),
    "tls": (bool, False, None, "Use TLS, trusting the usual authorities."),
    "ca_file": (Path | None, None, "FILE", "Use TLS, trusting this authority."),
    "cert_file": (Path | None, None, "FILE", "The client's certificate, for mutual TLS."),
    "key_file": (Path | None, None, "FILE", "The private key of that certificate."),
}
_given_credentials: dict[str, Any] = {}


def with_credentials(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options for tokens and TLS to a command. `connect` then uses them."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        _given_credentials.update({name: arguments.pop(name) for name in _CREDENTIALS})
        command(**arguments)

    parameters = list(inspect.signature(command).parameters.values())
    for name, (kind, default, metavar, summary) in _CREDENTIALS.items():
        flag, variable = f"--{name.replace('_', '-')}", f"PARETOD_{name.upper()}"
        option = typer.Option(flag, envvar=variable, metavar=metavar, help=summary)
        annotation = Annotated[kind, option]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


@contextlib.contextmanager
def connect(address: str | None, warm: bool = False, database: Path | None = None) -> Iterator["Client"]:
    """A client of the given server, or of a private one, which starts while this process still loads gRPC."""
    if address and database:
        raise invalid("--database", "is for a private server, so it cannot stand beside --server or PARETOD_SERVER")
    if not address:
        require_server("this command", "--server HOST:PORT" + (" in place of --database" if database else ""))
    private = None if address else PrivateServer(None if warm else 1, lazy=not warm, database=database)
    try:
        from paretod_client.client import Client

        with Client._owning(private) if private else Client(address or "", **_given_credentials) as client:
            yield client
    finally:
        if private:
            private.stop()
