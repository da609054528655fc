"""`paretod compare`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from paretod_client.cli.connection import AnyServer, connect, with_credentials
from paretod_client.cli.options import INTERRUPTED, AsJson

_SIGNIFICANT = 0.05


@with_credentials
def compare(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study file: problems, algorithms, a budget, seeds.")
    ],
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Save as .csv, .md, .html, .xlsx or .json. May be repeated."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw box plots as .png, .svg or .pdf.")] = None,
    journal: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where finished runs are kept. Default: STUDY.runs.jsonl here.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Forget the journal, and make every run again.")] = False,
    parallel: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Runs at a time. Default: this machine's cores, plus 1.")
    ] = None,
    server: AnyServer = None,
    as_json: AsJson = False,
) -> None:
    """Compare algorithms over problems and seeds.

    An interrupted study resumes when the same command is given again.
    """
    from paretod_client.cli import display
    from paretod_client.cli.progress import progress_line
    from paretod_client.files.sheets import as_sheet, check_target
    from paretod_client.studies.comparison import FORMATS, TITLES
    from paretod_client.studies.libraries import require_study_libraries
    from paretod_client.visualization import pictures

    for target in out or ():
        check_target(target, FORMATS)
    if plot:
        check_target(plot, pictures.FORMATS)
        pictures.require_matplotlib()
    journal = journal or Path(f"{study.stem}.runs.jsonl")
    try:
        # A server that is warm from the start keeps the loading of kernels out of the run times.
        with connect(server, warm=True) as client, progress_line() as report:
            require_study_libraries()
            if fresh and journal.is_file():
                journal.unlink()
            comparison = client.compare(
                study,
                journal=journal,
                parallel=parallel,
                on_progress=lambda done, all_: report(done / all_, f"{done} of {all_} runs"),
            )
    except KeyboardInterrupt:
        print(f"Interrupted. The finished runs are in {journal}; the same command goes on from there.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    for target in out or ():
        comparison.save(target)
    if plot:
        comparison.plot(plot)
    if as_json:
        display.print_json(comparison.to_dict())
        return
    for name, title in TITLES.items():
        rows = getattr(comparison, name)
        if name == "rank_sum_tests":
            rows = [row for row in rows if row["p_holm"] < _SIGNIFICANT]
            title += ": pairs that differ at the 5% level"
        print(f"\n{title}" if rows else f"\n{title}: none")
        if sheet := as_sheet(rows):
            display.print_table(sheet[0], sheet[1:], digits=4)
