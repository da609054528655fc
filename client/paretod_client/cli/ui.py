"""`paretod ui`: the page, on a private server."""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlencode

import typer

from paretod_client.cli.connection import Database
from paretod_client.cli.options import ParsedWeights, parse_weights
from paretod_client.cli.outputs import checked_weights
from paretod_client.cli.solve import ask_for_history
from paretod_client.errors import InvalidJob, ServerUnavailable, invalid
from paretod_client.transport.private_server import PrivateServer

if TYPE_CHECKING:
    from paretod_client.client import Client, Job

_LONGEST_NAME = 200


def ui(
    job: Annotated[Path | None, typer.Argument(metavar="JOB", help="A job file to run and show.")] = None,
    weights: Annotated[
        str | None, typer.Option(metavar="LIST", help="Where the job's sliders start: 2,1,1 or cost=3,time=1.")
    ] = None,
    database: Database = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", show_default=False, help="The port. Default: a free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page, or only print its address.")] = True,
) -> None:
    """Watch jobs and choose a solution in a browser.

    The page runs on a private server until Ctrl-C. Only this machine can reach it, and only with the token in the
    address. Jobs end with it, unless --database keeps them.
    """
    if (given := parse_weights(weights)) and not job:
        raise invalid("--weights", "needs a job file")
    if given == "entropy":
        raise invalid("--weights", "the sliders need numbers, such as 2,1,1 or cost=3,time=1")
    server = PrivateServer(database=database, http_port=port)
    try:
        from paretod_client.client import Client

        with Client._owning(server) as client:
            fragment = {"token": server.token}
            if job:
                submitted = _submit(client, job)
                fragment["job"] = submitted.id
                if given:
                    fragment["weights"] = _sliders(client, submitted, given)
            address = f"http://{server.http_address}/#{urlencode(fragment, safe=',')}"
            with contextlib.suppress(KeyboardInterrupt):
                signal.signal(signal.SIGTERM, signal.default_int_handler)
                print(address, flush=True)
                fate = f"Jobs are kept in {database}." if database else "Jobs are not kept without --database."
                print(f"The page is at the address above until Ctrl-C. {fate}", file=sys.stderr)
                if browser:
                    _open_browser(address)
                raise ServerUnavailable(f"the private server ended with status {server.wait()}")
    finally:
        server.stop()


def _submit(client: "Client", path: Path) -> "Job":
    from paretod_client.cli import display
    from paretod_client.specs.builder import load_spec

    notices: list[str] = []
    spec, document = load_spec(path, notices)
    assert document
    spec.name = spec.name or display.shown(path.stem)[:_LONGEST_NAME]
    ask_for_history(spec)
    try:
        job = client.submit(spec)
    except InvalidJob as error:
        raise document.locate(error) from None
    if spec.problem.HasField("external"):
        notices.append("This problem is `external`, so the job waits for a program to evaluate it by Ask and Tell.")
    display.print_notices(notices)
    return job


def _sliders(client: "Client", job: "Job", weights: ParsedWeights) -> str:
    """Their positions from 0 to 100, in the order of the objectives."""
    from paretod_client.transport import calls

    names = client._call(calls.objective_names(job.id))
    try:
        shares = checked_weights(client, names, weights)
    except InvalidJob:
        job.delete()
        raise
    return ",".join(f"{100 * shares[name] / max(shares.values()):.15g}" for name in names)


def _open_browser(address: str) -> None:
    import webbrowser

    # Without a display, Python would start a text browser in this terminal, and the page needs JavaScript.
    if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        # Some browsers' commands return only when the window closes.
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
