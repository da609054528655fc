"""`paretod select`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretod_client.cli.connection import DEFAULT_SERVER, AnyServer, connect, with_credentials
from paretod_client.cli.options import AsJson, Weights, is_job_id, parse_weights, split_list
from paretod_client.errors import invalid, nearest

if TYPE_CHECKING:
    from paretod_client.results import Choice, Result

_BOUND = re.compile(r"(.+?)\s*([<>])=\s*(\S+)\s*")
_SHOWN_BY_DEFAULT = 10


@with_credentials
def select(
    source: Annotated[
        str, typer.Argument(metavar="TABLE_OR_JOB_ID", help="A CSV or xlsx table, a saved result, or a job's id.")
    ],
    weights: Weights = None,
    maximize: Annotated[str | None, typer.Option(metavar="NAMES", help="Columns where larger is better.")] = None,
    bound: Annotated[
        list[str] | None, typer.Option(metavar="TEST", help="Rank only the rows that pass, such as 'cost<=10'.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="How many of the best to list.")] = _SHOWN_BY_DEFAULT,
    knee: Annotated[bool, typer.Option("--knee", help="Choose the knee of the front, which needs no weights.")] = False,
    normalization: Annotated[str, typer.Option(metavar="vector|min-max", help="How columns are scaled.")] = "vector",
    columns: Annotated[
        str | None, typer.Option(metavar="NAMES", help="The columns to rank by. Default: all numbers.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The worksheet, if there are several.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, if it is not clear.")] = None,
    header: Annotated[bool | None, typer.Option(help="Whether the first row is headings, if it is not clear.")] = None,
    server: AnyServer = None,
    as_json: AsJson = False,
) -> None:
    """Rank a table's rows, or a job's front, by TOPSIS."""
    options: dict[str, Any] = {"weights": parse_weights(weights), **_parse_bounds(bound or [])}
    from_job = is_job_id(source)
    if from_job and (maximize or columns):
        raise invalid(
            "--maximize" if maximize else "--columns", "is for tables; a job's objectives are as it defines them"
        )
    with connect(server or (DEFAULT_SERVER if from_job else None)) as client:
        from paretod_client.cli import display
        from paretod_client.files.alternatives import read_alternatives
        from paretod_client.results import Result
        from paretod_client.values.notices import with_labels

        fixed: dict[str, Any] = {"top": top, "method": "knee" if knee else "topsis", "normalization": normalization}
        if from_job:
            choice, labels = client.job(source).select(**options, **fixed, weight_ranges=True), None
        else:
            reading = {"sheet": sheet, "decimal": decimal, "header": header}
            rows, labels = read_alternatives(Path(source), split_list(columns), reading)
            table = Result(**vars(rows))
            options = {key: _by_heading(value, table, key) for key, value in options.items()}
            larger = list(_by_heading(dict.fromkeys(split_list(maximize)), table, "maximize"))
            choice = client.select(table, maximize=larger, **options, **fixed, weight_ranges=True)
    choice = with_labels(choice, labels)
    if as_json:
        display.print_json(choice.to_dict() | ({"label": labels[choice.best]} if labels else {}))
    else:
        _print_ranking(choice, labels)
    display.print_notices(choice.notices)


def _parse_bounds(tests: list[str]) -> dict[str, dict[str, float]]:
    bounds: dict[str, dict[str, float]] = {"at_least": {}, "at_most": {}}
    for test in tests:
        match = _BOUND.fullmatch(test.strip())
        try:
            name, sign, number = match.groups() if match else ()
            side, tighter = (bounds["at_most"], min) if sign == "<" else (bounds["at_least"], max)
            side[name] = tighter(side.get(name, float(number)), float(number))
        except ValueError:
            raise invalid("--bound", f"expected a test such as 'cost<=10' or 'gain>=3', got {test!r}") from None
    return bounds


def _by_heading(named: Any, table: "Result", option: str) -> Any:
    """Names typed on a command line match headings whatever their case."""
    from paretod_client.files.tables import fold

    if not isinstance(named, dict):
        return named
    headings = {fold(name): name for name in table.directions} | {name: name for name in table.directions}
    for name in (name for name in named if name not in headings and fold(name) not in headings):
        flag = "--bound" if option.startswith("at_") else f"--{option}"
        raise invalid(flag, f"there is no column {name!r}; {nearest(name, table.directions)}")
    return {headings.get(name) or headings[fold(name)]: value for name, value in named.items()}


def _print_ranking(choice: "Choice", labels: list[str] | None) -> None:
    from paretod_client.cli import display

    rows = [
        [int(choice.ranks[row]), row, *([labels[row]] if labels else []), choice.scores[row], *choice._values[row]]
        for row in choice.top
    ]
    display.print_table(["rank", "#", *(["label"] if labels else []), "score", *choice.objectives], rows, marked=0)
    print()
    display.print_choice(choice, labels[choice.best] if labels else f"#{choice.best}")
    if len(choice.weight_ranges) > 1:
        print("\nIt stays the choice while any one weight moves within:")
        for name, (lower, upper) in choice.weight_ranges.items():
            print(f"  {display.shown(name)}: {lower:.3f} to {upper:.3f}")
