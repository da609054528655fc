"""`paretod solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paretod_client.cli.connection import AnyServer, connect, with_credentials
from paretod_client.cli.options import INTERRUPTED, NOTHING_FEASIBLE, AsJson, Weights, parse_weights

if TYPE_CHECKING:
    from paretod_client.client import Client
    from paretod_client.results import Result

JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="A job file, in YAML or JSON.")]


@with_credentials
def solve(job: JobFile, server: AnyServer = None, as_json: AsJson = False, weights: Weights = None) -> None:
    """Run a job, and show its front and the TOPSIS choice.

    Progress goes to standard error. Ctrl-C ends the job and shows the front so far.
    """
    parsed_weights = parse_weights(weights)
    with connect(server) as client:
        result, interrupted = _run(client, job, parsed_weights)
        present(client, result, parsed_weights, as_json)
    if interrupted:
        raise typer.Exit(INTERRUPTED)
    exit_unless_feasible(result)


def _run(client: "Client", job: Path, weights: dict[str, float] | list[float] | None) -> tuple["Result", bool]:
    from paretod_client.cli import display
    from paretod_client.results import Snapshot

    job_id = None
    with display.progress_line() as report:

        def on_snapshot(snapshot: Snapshot) -> None:
            nonlocal job_id
            if job_id is None and weights and len(snapshot.objectives):
                # Bad weights are refused now, rather than after a long run.
                client.job(snapshot.job_id).select(weights)
            job_id = snapshot.job_id
            report(snapshot.progress, display.describe(snapshot))

        try:
            return client.solve(job, on_snapshot=on_snapshot), False
        except KeyboardInterrupt:
            if job_id is None:
                raise
            return client.job(job_id).cancel(), True


def present(client: "Client", result: "Result", weights: dict[str, float] | list[float] | None, as_json: bool) -> None:
    from paretod_client.cli import display

    wants_choice = result.feasible and not result.compromise and (weights or not as_json)
    choice = client.select(result, weights=weights) if wants_choice else None
    if as_json:
        display.print_json(result.to_dict() | ({"choice": choice.to_dict()} if choice else {}))
    else:
        display.print_result(result, choice)


def exit_unless_feasible(result: "Result") -> None:
    if not result.feasible:
        raise typer.Exit(NOTHING_FEASIBLE)
