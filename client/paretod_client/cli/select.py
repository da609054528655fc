"""`paretod select`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from paretod_client.cli.connection import DEFAULT_SERVER, AnyServer, connect, with_credentials
from paretod_client.cli.options import AsJson, Weights, parse_weights, split_list
from paretod_client.errors import invalid


def is_job_id(source: str) -> bool:
    return not Path(source).exists() and bool(re.fullmatch("[0-9a-f]{16}", source))


@with_credentials
def select(
    source: Annotated[str, typer.Argument(metavar="TABLE_OR_JOB_ID", help="A CSV or xlsx table, or a job's id.")],
    weights: Weights = None,
    maximize: Annotated[str | None, typer.Option(metavar="NAMES", help="Columns where larger is better.")] = None,
    normalization: Annotated[str, typer.Option(metavar="vector|min-max", help="How columns are scaled.")] = "vector",
    server: AnyServer = None,
    as_json: AsJson = False,
) -> None:
    """Rank a table's rows, or a job's front, by TOPSIS."""
    parsed_weights = parse_weights(weights)
    from_job = is_job_id(source)
    if from_job and maximize:
        raise invalid("--maximize", "a job's objectives already have their directions")
    with connect(server or (DEFAULT_SERVER if from_job else None)) as client:
        from paretod_client.cli import display
        from paretod_client.files.tables import Table

        if from_job:
            choice = client.job(source).select(parsed_weights, normalization=normalization)
        else:
            table = Table(Path(source))
            names = [table.headings[column] for column in table.number_columns] if table.headings else None
            values = table.numbers(table.number_columns)
            choice = client.select(
                values, names=names, maximize=split_list(maximize), weights=parsed_weights, normalization=normalization
            )
    if as_json:
        display.print_json(choice.to_dict())
    else:
        display.print_choice(choice, f"row {choice.best}")
