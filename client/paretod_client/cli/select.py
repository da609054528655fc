"""`paretod select`."""

import contextlib
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from paretod_client.cli.connection import SourceServer, connect, with_credentials
from paretod_client.cli.options import AsJson, Weights, is_job_id, parse_weights, split_list
from paretod_client.errors import InvalidJob, invalid
from paretod_client.transport.addresses import DEFAULT_ADDRESS

_BOUND = re.compile(r"(.+?)\s*([<>])=\s*(\S+)\s*")
_SHOWN_BY_DEFAULT, _EVERY_ROW = 10, 2**31 - 1
_FLAGS = {name: f"--{name}" for name in ("weights", "maximize", "columns", "ignore")}
_FLAGS |= {"at_least": "--bound", "at_most": "--bound"}


@with_credentials
def select(
    context: typer.Context,
    source: Annotated[
        str,
        typer.Argument(metavar="TABLE_OR_JOB_ID", help="A CSV, xlsx, xls or ods table, a saved result, or a job's id."),
    ],
    weights: Weights = None,
    maximize: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Columns where larger is better, such as quality,range.")
    ] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(metavar="TEST", help="Rank only the rows that pass, such as 'cost<=10'. May be repeated."),
    ] = None,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many of the best to list.")] = _SHOWN_BY_DEFAULT,
    knee: Annotated[bool, typer.Option("--knee", help="Choose the knee of the front, which needs no weights.")] = False,
    normalization: Annotated[str, typer.Option(metavar="vector|min-max", help="How columns are scaled.")] = "vector",
    columns: Annotated[
        str | None, typer.Option(metavar="NAMES", help="The columns to rank by. Default: all that hold numbers.")
    ] = None,
    ignore: Annotated[str | None, typer.Option(metavar="NAMES", help="Columns to leave out.")] = None,
    front: Annotated[bool, typer.Option("--front", help="Rank only the rows that no other row dominates.")] = False,
    skip_hidden: Annotated[bool, typer.Option("--skip-hidden", help="Leave out hidden rows and columns.")] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The worksheet, if there are several.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, if it is not clear.")] = None,
    header: Annotated[bool | None, typer.Option(help="Whether the first row is headings, if it is not clear.")] = None,
    server: SourceServer = None,
    as_json: AsJson = False,
) -> None:
    """Rank a table's rows, or a job's front, by TOPSIS.

    The best row is near the best value of every column, and far from the worst. Smaller is better unless --maximize or
    the table says otherwise. What was understood of the table goes to standard error.
    """
    options: dict[str, Any] = {"weights": parse_weights(weights), **_parse_bounds(bound or []), "weight_ranges": True}
    options |= {"method": "knee" if knee else "topsis", "normalization": normalization}
    top_given = getattr(context.get_parameter_source("top"), "name", "") != "DEFAULT"
    options["top"] = _EVERY_ROW if front and not top_given else top
    lists = {"maximize": split_list(maximize), "columns": split_list(columns), "ignore": split_list(ignore)}
    from_job = is_job_id(source)
    for name, given in lists.items():
        if given and from_job:
            raise invalid(f"--{name}", "is for tables; a job's objectives are as it defines them")
    with connect(server or (DEFAULT_ADDRESS if from_job else None)) as client:
        from paretod_client.cli import display, printing
        from paretod_client.values.choices import TableChoice

        if from_job:
            choice = client.job(source).select(**options)
        else:
            options |= lists | {"sheet": sheet, "decimal": decimal, "header": header, "skip_hidden": skip_hidden}
            try:
                choice = client.select(Path(source), front=front, **options)
            except InvalidJob as error:
                raise _with_flag(error) from None
    labels = None
    if isinstance(choice, TableChoice):
        labels = choice._labels
        print(display.shown(f"read {Path(source).name}: {choice._understood}"), file=sys.stderr, flush=True)
    if as_json:
        display.print_json(choice.to_dict() | {"criteria": list(choice.objectives)})
    else:
        printing.print_ranking(choice, labels)
    display.print_notices(choice.notices)


def _with_flag(error: InvalidJob) -> InvalidJob:
    """The error with the flag that was typed in place of the SDK's keyword."""
    if error.reason or error.field not in _FLAGS:
        return error
    return invalid(_FLAGS[error.field], str(error).removeprefix(f"{error.field}: "))


def _parse_bounds(tests: list[str]) -> dict[str, dict[str, float]]:
    bounds: dict[str, dict[str, float]] = {"at_least": {}, "at_most": {}}
    for test in tests:
        name, sign, limit = _parse_bound(test)
        side, tighter = (bounds["at_most"], min) if sign == "<" else (bounds["at_least"], max)
        side[name] = tighter(side.get(name, limit), limit)
    return bounds


def _parse_bound(test: str) -> tuple[str, str, float]:
    if match := _BOUND.fullmatch(test.strip()):
        with contextlib.suppress(ValueError):
            return match[1], match[2], float(match[3])
    raise invalid("--bound", f"expected a test such as 'cost<=10' or 'gain>=3', got {test!r}")
