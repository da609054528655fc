"""`paretod jobs`: jobs that live on a server."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paretod_client.cli.connection import Database, Server, connect, with_credentials
from paretod_client.cli.options import AsJson, JobFile, Normalization, Weights, parse_weights
from paretod_client.cli.outputs import Out, Outputs, Plot, exit_unless_feasible
from paretod_client.errors import ParetodError, invalid
from paretod_client.transport.addresses import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from paretod_client.results import JobStatus

app = typer.Typer(help="Submit and manage jobs on a running server.", no_args_is_help=True, rich_markup_mode=None)

_SHOWN_TRIALS = 200

JobId = Annotated[str, typer.Argument(metavar="JOB_ID", help="As printed by submit or list.")]


@app.command()
@with_credentials
def submit(
    job: JobFile,
    server: Server = DEFAULT_ADDRESS,
    request_id: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Repeating an id returns the first job, not a new one.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Start a job and print its id."""
    from paretod_client.cli import display

    with connect(server) as client:
        submitted = client.submit(job, request_id=request_id)
        # The server never learns how the tables were read, so this is the only chance to say it.
        display.print_notices(submitted._notices)
        if as_json:
            display.print_json(asdict(submitted.status()))
        else:
            print(submitted.id)


@app.command("list")
@with_credentials
def list_jobs(
    server: Server = DEFAULT_ADDRESS,
    state: Annotated[
        str | None,
        typer.Option(
            "--state", metavar="STATE", help="Only jobs that are queued, running, succeeded, failed or cancelled."
        ),
    ] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="Only jobs with exactly this name.")] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Only jobs with this label. May be repeated.")
    ] = None,
    limit: Annotated[int, typer.Option(min=0, metavar="N", help="The most jobs to list; 0 lists all.")] = 50,
    as_json: AsJson = False,
) -> None:
    """List jobs, newest first."""
    from paretod_client.cli import display

    labels = _parse_labels(label or ())
    with connect(server) as client:
        jobs = list(itertools.islice(client.jobs(state=state, name=name, labels=labels), limit or None))
    if as_json:
        display.print_json([asdict(job) for job in jobs])
        return
    named = [key for key in ("name", "labels") if any(getattr(job, key) for job in jobs)]
    headings = ("id", "state", "algorithm", "progress", "evaluations", "created", *named)
    display.print_table(headings, [[*_overview(job), *(_naming(job)[key] for key in named)] for job in jobs])


def _overview(job: "JobStatus") -> list[object]:
    created = f"{job.created.astimezone():%Y-%m-%d %H:%M:%S}"
    return [job.id, job.state, job.algorithm, f"{job.progress:.0%}", job.evaluations, created]


def _parse_labels(given: Sequence[str]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for text in given:
        key, sign, value = text.partition("=")
        if not (key and sign):
            raise invalid("--label", f"expected KEY=VALUE, such as team=north, got {text!r}")
        if labels.setdefault(key, value) != value:
            raise invalid("--label", f"a job has one value for {key!r}, so none can match both")
    return labels


def _naming(job: "JobStatus") -> dict[str, str]:
    return {"name": job.name, "labels": ", ".join(f"{key}={value}" for key, value in job.labels.items())}


@app.command()
@with_credentials
def show(
    job_id: JobId,
    server: Server = DEFAULT_ADDRESS,
    as_json: AsJson = False,
    out: Out = None,
    plot: Plot = None,
    weights: Weights = None,
    normalization: Normalization = None,
) -> None:
    """Show a job's result, or how far it has come."""
    from paretod_client.cli import display

    with connect(server) as client:
        job = client.job(job_id)
        status = job.status()
        for key, text in _naming(status).items():
            if text and not as_json:
                print(f"{key}: {display.shown(text)}")
        if status.ended:
            about = {"name": status.name, "labels": status.labels} if status.name or status.labels else {}
            outputs = Outputs(as_json, parse_weights(weights), out or (), plot, normalization, about)
            outputs.deliver(client, job.result(), status.name or job_id)
        elif out or plot:
            raise ParetodError(f"job {job_id} is {status.state}; `paretod jobs watch` waits for its result")
        elif as_json:
            display.print_json(asdict(status))
        else:
            print(f"{status.state}: {status.progress:.0%}, generation {status.generations:,} of {status.algorithm}")


@app.command()
@with_credentials
def watch(
    job_id: JobId,
    server: Server = DEFAULT_ADDRESS,
    as_json: AsJson = False,
    out: Out = None,
    plot: Plot = None,
    weights: Weights = None,
    normalization: Normalization = None,
) -> None:
    """Follow a job to its end, then show its result. Ctrl-C leaves it running."""
    from paretod_client.cli.progress import describe, progress_line

    outputs = Outputs(as_json, parse_weights(weights), out or (), plot, normalization)
    outputs.check()
    with connect(server) as client:
        job = client.job(job_id)
        with progress_line() as report:
            for snapshot in job.watch():
                report(snapshot.progress, describe(snapshot))
        result = job.result()
        outputs.deliver(client, result, job_id)
    exit_unless_feasible(result)


@app.command()
@with_credentials
def trials(
    job_id: JobId,
    server: Annotated[
        str | None,
        typer.Option(envvar="PARETOD_SERVER", metavar="HOST:PORT", help=f"The server. Default: {DEFAULT_ADDRESS}."),
    ] = None,
    database: Database = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save them as .csv, .xlsx or .json.")] = None,
) -> None:
    """List every point of an external job, and its outcome.

    With --database, the job is read from that file, and no running server is needed.
    """
    from paretod_client.cli import display

    if database and not database.is_file():
        raise invalid("--database", f"there is no file {database}")
    with connect(server or (None if database else DEFAULT_ADDRESS), database=database) as client:
        rows = client.job(job_id).trials()
    if out:
        rows.save(out)
    if as_json:
        display.print_json(rows.to_list())
    elif out:
        print(f"{len(rows):,} trials saved to {out}")
    else:
        display.print_table(rows.columns, [list(row.values()) for row in rows[-_SHOWN_TRIALS:]])
        if len(rows) > _SHOWN_TRIALS:
            print(f"(the last {_SHOWN_TRIALS} of {len(rows):,} shown; --out or --json gives all)")
    display.print_notices(rows.notices)


@app.command()
@with_credentials
def cancel(job_id: JobId, server: Server = DEFAULT_ADDRESS, as_json: AsJson = False) -> None:
    """End a job and show its front so far."""
    with connect(server) as client:
        Outputs(as_json).deliver(client, client.job(job_id).cancel(), job_id)


@app.command()
@with_credentials
def extend(
    job_id: JobId,
    generations: Annotated[int | None, typer.Option(metavar="N", help="Generations in all.")] = None,
    evaluations: Annotated[int | None, typer.Option(metavar="N", help="Evaluations in all.")] = None,
    seconds: Annotated[float | None, typer.Option(metavar="N", help="Seconds of work in all.")] = None,
    stall_generations: Annotated[
        int | None, typer.Option(metavar="N", help="Generations in a row without a gain.")
    ] = None,
    server: Server = DEFAULT_ADDRESS,
) -> None:
    """Let an ended job go on under a larger budget.

    The new stop rules replace the old ones, and count from the job's start.
    """
    with connect(server) as client:
        job = client.job(job_id)
        job.extend(
            generations=generations, evaluations=evaluations, seconds=seconds, stall_generations=stall_generations
        )
        print(job.id)


@app.command()
@with_credentials
def delete(job_id: JobId, server: Server = DEFAULT_ADDRESS) -> None:
    """Remove a job and all that is stored of it."""
    with connect(server) as client:
        client.job(job_id).delete()
