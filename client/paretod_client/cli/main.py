"""The commands, and how their errors become exit statuses."""

import atexit
import gc
import os
import sys
import warnings

import typer

from paretod_client.cli import catalog, compare, jobs, report, select, service, solve, ui
from paretod_client.cli.options import BAD_INPUT, FAILURE
from paretod_client.errors import InvalidJob, JobNotFound, ParetodError
from paretod_client.installation import name_and_version

app = typer.Typer(
    help=(
        "Multi-objective optimization as a service.\n\n"
        "A job finds a front: the solutions that no other beats in every objective. TOPSIS then chooses one of them "
        "by your weights.\n\n"
        "Try: paretod solve examples/welded-beam.yaml"
    ),
    epilog="Exit status: 0 done, 1 failure, 2 bad input, 3 nothing feasible, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(solve.solve)
# The server reads its own flags, --help among them.
_PASS_ON_FLAGS = {"allow_extra_args": True, "ignore_unknown_options": True}
app.command(context_settings=_PASS_ON_FLAGS, add_help_option=False)(service.serve)
app.command()(ui.ui)
app.command()(select.select)
app.command()(report.report)
app.command()(compare.compare)
app.command()(catalog.catalog)
app.command()(service.health)
app.command()(service.warm_up)
app.add_typer(jobs.app, name="jobs")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(name_and_version())
        raise typer.Exit


@app.callback()
def _options(_: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version.")) -> None:
    pass


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # The client does no linear algebra, and starting its threads is slow.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # A command is short-lived, and collecting garbage among its imports, or at its end, would only slow it.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app()
    except ParetodError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InvalidJob | JobNotFound) else FAILURE)
