"""Values, tables, JSON and notices on a terminal, or in a pipe."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

SHOWN_ELEMENTS = 6
_PIPED_WIDTH = 10_000


def console(stderr: bool = False) -> Console:
    """Users' text is never read as markup, and a pipe's lines are never wrapped."""
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=_PIPED_WIDTH if piped else None)


def print_json(content: object) -> None:
    print(json.dumps(content, allow_nan=False, default=str), flush=True)


def print_notices(notices: Iterable[str]) -> None:
    """On standard error, so that they are seen beside JSON and pipes too."""
    for notice in notices:
        print(f"notice: {shown(notice)}", file=sys.stderr, flush=True)


def shown(value: Any, elements: int = SHOWN_ELEMENTS, digits: int = 6) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list):
        rows = max(1, elements // max(1, np.size(value[0])))
        return f"[{', '.join(shown(row, elements) for row in value[:rows])}{', ...' if len(value) > rows else ''}]"
    if isinstance(value, list):
        flat = np.ravel(value).tolist()
        return f"[{', '.join(map(shown, flat[:elements]))}{', ...' if len(flat) > elements else ''}]"
    if isinstance(value, float):
        if math.isnan(value):
            return "-"
        return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.{digits}g}"
    # Control characters in a label could drive the terminal.
    return "".join(c if c.isprintable() else " " for c in str("" if value is None else value))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[Any]], marked: int | None = None, digits: int = 6
) -> None:
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(headings):
        numeric = all(isinstance(row[column], int | float | None) for row in rows)
        table.add_column(shown(heading), justify="right" if numeric else "left", overflow="fold")
    for position, row in enumerate(rows):
        table.add_row(*(shown(cell, digits=digits) for cell in row), style="bold green" if position == marked else None)
    console().print(table)
