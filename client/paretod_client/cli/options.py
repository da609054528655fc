"""Options that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from paretod_client.errors import invalid

FAILURE, BAD_INPUT, NOTHING_FEASIBLE, INTERRUPTED = 1, 2, 3, 130

ParsedWeights = dict[str, float] | list[float] | Literal["entropy"] | None
JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="A job file, in YAML or JSON.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Weights = Annotated[
    str | None, typer.Option(metavar="LIST", help="How much each objective counts: 2,1,1 or cost=3,time=1 or entropy.")
]
Normalization = Annotated[
    Literal["vector", "min-max"] | None,
    typer.Option(metavar="vector|min-max", help="How objectives are scaled for the choice. Default: vector."),
]


def split_list(text: str | None) -> list[str]:
    return [part.strip() for part in text.split(",")] if text else []


def is_job_id(source: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{16}", source)) and not Path(source).exists()


def parse_weights(text: str | None) -> ParsedWeights:
    if text is None:
        return None
    if text == "entropy":
        return "entropy"
    pairs = [part.rpartition("=") for part in split_list(text)]
    try:
        if all(name for name, _, _ in pairs):
            return {name.strip(): float(number) for name, _, number in pairs}
        return [float(part) for part in split_list(text)]
    except ValueError:
        raise invalid("--weights", f"expected numbers such as 2,1,1 or cost=3,time=1, got {text!r}") from None
