"""Options that several commands share, and the connection that they describe."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from paretod_client.errors import invalid
from paretod_client.private_server import PrivateServer

if TYPE_CHECKING:
    from paretod_client.client import Client

FAILURE, BAD_INPUT, NOTHING_FEASIBLE, INTERRUPTED = 1, 2, 3, 130
DEFAULT_SERVER = "127.0.0.1:50051"

Server = Annotated[str, typer.Option("--server", envvar="PARETOD_SERVER", metavar="HOST:PORT", help="The server.")]
AnyServer = Annotated[
    str | None,
    typer.Option("--server", envvar="PARETOD_SERVER", metavar="HOST:PORT", help="The server. Default: a private one."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Weights = Annotated[
    str | None, typer.Option(metavar="LIST", help="How much each objective counts: 2,1,1 or cost=3,time=1.")
]


@contextlib.contextmanager
def connect(address: str | None, workers: int | None = 1) -> Iterator["Client"]:
    """A client of the given server, or of a private one, which starts while this process still loads gRPC."""
    private = None if address else PrivateServer(workers, lazy=True)
    try:
        from paretod_client.client import Client

        with Client._owning(private) if private else Client(address or DEFAULT_SERVER) as client:
            yield client
    finally:
        if private:
            private.stop()


def split_list(text: str | None) -> list[str]:
    return [part.strip() for part in text.split(",")] if text else []


def parse_weights(text: str | None) -> dict[str, float] | list[float] | None:
    if text is None:
        return None
    pairs = [part.rpartition("=") for part in split_list(text)]
    try:
        if all(name for name, _, _ in pairs):
            return {name.strip(): float(number) for name, _, number in pairs}
        return [float(part) for part in split_list(text)]
    except ValueError:
        raise invalid("--weights", f"expected numbers such as 2,1,1 or cost=3,time=1, got {text!r}") from None
