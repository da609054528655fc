"""`paretod solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paretod_client.cli.connection import AnyServer, Database, connect, with_credentials
from paretod_client.cli.options import INTERRUPTED, AsJson, JobFile, Normalization, Weights, parse_weights
from paretod_client.cli.outputs import Out, Outputs, Plot, exit_unless_feasible
from paretod_client.cli.run import ProgramOptions, solve_by_program
from paretod_client.errors import InvalidJob, invalid

if TYPE_CHECKING:
    from paretod.v1 import job_pb2
    from paretod_client.client import Client
    from paretod_client.results import Result, Snapshot

# For a picture of convergence, a job of known length takes about this many snapshots, however short it is.
_SNAPSHOTS_FOR_HISTORY = 100
_USUAL_POPULATION, _USUAL_GENERATIONS = 100, 250


@with_credentials
def solve(
    job: JobFile,
    server: AnyServer = None,
    as_json: AsJson = False,
    out: Out = None,
    plot: Plot = None,
    weights: Weights = None,
    normalization: Normalization = None,
    run: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Evaluate an external job by this program: JSON in, numbers out."),
    ] = None,
    parallel: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="With --run: runs at a time. Default: 1.")
    ] = None,
    run_timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="With --run: kill a run after this long, as failed.")
    ] = None,
    trials: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --run: save every run as .csv, .xlsx or .json.")
    ] = None,
    resume: Annotated[str | None, typer.Option(metavar="JOB_ID", help="With --run: go on with an earlier job.")] = None,
    database: Database = None,
) -> None:
    """Run a job, and show its front and the TOPSIS choice.

    Progress goes to standard error. Ctrl-C ends the job and shows the front so far.
    """
    outputs = Outputs(as_json, parse_weights(weights), out or (), plot, normalization)
    outputs.check()
    for flag, value in {"parallel": parallel, "run-timeout": run_timeout, "trials": trials, "resume": resume}.items():
        if run is None and value is not None:
            raise invalid(f"--{flag}", "needs --run")
    if resume and not (server or (database and database.exists())):
        raise invalid("--resume", "needs the --server, or the existing --database, that holds the job")
    program = None if run is None else ProgramOptions(run, parallel, run_timeout, resume, trials)
    if program:
        program.check()
    with connect(server, database=database) as client:
        if program:
            result, interrupted = solve_by_program(client, job, program, outputs)
        else:
            result, interrupted = run_with_progress(client, job, outputs)
            outputs.deliver(client, result, job.stem)
    if interrupted:
        raise typer.Exit(INTERRUPTED)
    exit_unless_feasible(result)


def ask_for_history(spec: "job_pb2.JobSpec") -> None:
    """Set `snapshot_every`, unless the job does, or its length is not known."""
    stop = spec.stop
    lengths = [stop.generations, stop.evaluations // (spec.population or _USUAL_POPULATION)]
    generations = min(filter(None, lengths), default=0 if stop.ListFields() else _USUAL_GENERATIONS)
    if generations and not spec.HasField("snapshot_every"):
        spec.snapshot_every = min(max(generations // _SNAPSHOTS_FOR_HISTORY, 1), 1000)


def run_with_progress(client: "Client", job: Path, outputs: Outputs) -> tuple["Result", bool]:
    """The result, and whether Ctrl-C cut it short."""
    from paretod_client.cli.progress import describe, progress_line
    from paretod_client.specs.builder import load_spec
    from paretod_client.transport.calls import noted

    notices: list[str] = []
    spec, document = load_spec(job, notices)
    job_id = None
    if outputs.need_history:
        ask_for_history(spec)

    def on_snapshot(snapshot: "Snapshot") -> None:
        nonlocal job_id
        if job_id is None and outputs.weights and len(snapshot.objectives):
            # Bad weights are refused now, rather than after a long run.
            client.job(snapshot.job_id).select(outputs.weights)
        job_id = snapshot.job_id
        report(snapshot.progress, describe(snapshot))

    with progress_line() as report:
        try:
            return noted(client.solve(spec, on_snapshot=on_snapshot), notices), False
        except InvalidJob as error:
            raise (document.locate(error) if document and not error.field.endswith("weights") else error) from None
        except KeyboardInterrupt:
            if job_id is None:
                raise
            return noted(client.job(job_id).cancel(), notices), True
