"""`paretod serve`, `paretod warm-up` and `paretod health`."""

import os
import sys
from typing import Annotated, NoReturn

import typer

from paretod_client.cli.connection import Server, connect, with_credentials
from paretod_client.cli.options import FAILURE
from paretod_client.installation import require_server
from paretod_client.transport.addresses import DEFAULT_ADDRESS


def _become_server(*arguments: str) -> NoReturn:
    require_server("this command")
    # The server defines its own flags, and replaces this process so that signals reach it.
    os.execv(sys.executable, [sys.executable, "-P", "-m", "paretod_server", *arguments])


def serve(context: typer.Context) -> None:
    """Run a server that several clients can share."""
    _become_server(*context.args)


def warm_up() -> None:
    """Compile the solvers now, so that no job waits for that.

    Their kernels are cached beside the engine's code, or in NUMBA_CACHE_DIR.
    """
    _become_server("--compile")


@with_credentials
def health(
    server: Server = DEFAULT_ADDRESS,
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="Ask this /healthz of the metrics port, which needs no TLS."),
    ] = None,
    timeout: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for the answer.")] = 3.0,
) -> None:
    """Exit with 0 if the server is serving, and 1 if not."""
    if url:
        serving = _answers(url, timeout)
    else:
        with connect(server) as client:
            serving = client._is_serving(timeout)
    print("SERVING" if serving else "NOT_SERVING")
    raise typer.Exit(0 if serving else FAILURE)


def _answers(url: str, timeout: float) -> bool:
    import urllib.request

    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=timeout) as response:
            return bool(response.read(20).startswith(b"SERVING"))
    except (OSError, ValueError):
        return False
