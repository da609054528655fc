"""Results and progress on a terminal, or in a pipe."""

import contextlib
import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from paretod_client.results import Choice, Result, Snapshot
from paretod_client.values.verdicts import verdict_of

_SHOWN_ROWS, _SHOWN_VARIABLES, _SHOWN_ELEMENTS = 20, 8, 6
_SHOWN_PLAN_ROWS = 50
_PIPED_WIDTH = 10_000
_SECONDS_BETWEEN_LINES = 2.0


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


def shown(value: Any, elements: int = _SHOWN_ELEMENTS, digits: int = 6) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list):
        rows = max(1, elements // max(1, np.size(value[0])))
        return f"[{', '.join(shown(row, elements) for row in value[:rows])}{', ...' * (len(value) > rows)}]"
    if isinstance(value, list):
        flat = np.ravel(value).tolist()
        return f"[{', '.join(map(shown, flat[:elements]))}{', ...' * (len(flat) > elements)}]"
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.{digits}g}"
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


def print_result(result: Result, choice: Choice | None) -> None:
    count = len(result.objectives)
    failures = f" ({result.failed_evaluations:,} failed)" if result.failed_evaluations else ""
    print(
        f"{count} solution{'s' * (count != 1)} from {result.algorithm}, seed {result.seed}: {result.generations:,} "
        f"generations, {result.evaluations:,} evaluations{failures}, stop reason: {result.stop_reason}"
    )
    print(f"{shown(verdict)}\n" if (verdict := verdict_of(result)) else "")
    if not count:
        print("No evaluation gave finite numbers." if result.evaluations else "Nothing was evaluated.")
        return
    _print_front(result, choice)
    solution, tables = result.solution(choice.best if choice else 0), result.plan(choice.best if choice else 0)
    if not result.feasible:
        finding = "Nothing is feasible" if result.proof == "infeasible" else "Nothing feasible was found"
        least = "least violation seen" if result.proof == "infeasible" else "least violation"
        print(f"\n{finding}. The {least} is {shown(solution['violation'])}, from:")
        for broken in solution.get("broken_constraints", []):
            print(f"  {shown(broken['constraint'])}  (off by {shown(broken['violation'])})")
    elif result.compromise:
        _print_compromise(result.compromise)
    elif choice:
        print()
        print_choice(replace(choice, variables={}) if tables else choice, f"solution {choice.best}")
    for name, rows in tables.items():
        if rows:
            print(f"\n{name.capitalize()}")
            print_table(list(rows[0]), [list(row.values()) for row in rows[:_SHOWN_PLAN_ROWS]])
        if len(rows) > _SHOWN_PLAN_ROWS:
            print(f"({_SHOWN_PLAN_ROWS} of {len(rows):,} shown; --out plan.xlsx gives all)")


def _print_compromise(compromise: dict[str, Any]) -> None:
    columns = ("best", "worst", "memberships", "aspiration")
    print(f"\nScore {compromise['score']:.6f}{', from estimated best and worst values' * compromise['estimated']}")
    rows = [[name, *(compromise[column][name] for column in columns)] for name in compromise["best"]]
    print_table(("objective", "best", "worst", "membership", "aspiration"), rows)
    if not compromise["aspirations_met"]:
        print("No solution was found that meets every aspiration. This one comes nearest.")


def _print_front(result: Result, choice: Choice | None) -> None:
    count = len(result.objectives)
    sample = np.linspace(0, count - 1, min(count, _SHOWN_ROWS)).round().astype(int).tolist()
    positions = sorted({*sample, choice.best if choice else 0})
    variables = [name for name, values in result.variables.items() if values[0].size <= 2 * _SHOWN_ELEMENTS]
    variables = [] if result.plan(0) else variables[:_SHOWN_VARIABLES]
    rows = []
    for position in positions:
        values = [result.solution(position)["variables"].get(name) for name in variables]
        score = [choice.scores[position], "<- choice" * (position == choice.best)] if choice else []
        rows.append([position, *result.objectives[position], *values, *score])
    headings = ["#", *result.objective_names, *variables, *(["score", ""] if choice else [])]
    print_table(headings, rows, positions.index(choice.best) if choice else None)
    if len(positions) < count:
        print(f"({len(positions)} of {count} shown; --out or --json gives all)")


def print_choice(choice: Choice, name: str) -> None:
    weights = ", ".join(f"{shown(objective)} {weight:.3g}" for objective, weight in choice.weights.items())
    method, how = ("TOPSIS choice", f" (weights: {weights})") if weights else ("Knee", "")
    print(f"{method}: {shown(name)}, score {choice.scores[choice.best]:.4f}{how}")
    values: list[tuple[str, Any]] = [*choice.objectives.items(), *choice.variables.items()]
    for label, value in values:
        if np.ndim(value) < 2:
            print(f"  {shown(label)} = {shown(value, elements=50)}")
            continue
        print(f"  {shown(label)} = ({' x '.join(map(str, np.shape(value)))})")
        for position, row in enumerate(value[:_SHOWN_PLAN_ROWS]):
            print(f"    {position:>2}  {shown(row, elements=50)}")
        if len(value) > _SHOWN_PLAN_ROWS:
            print(f"    ({_SHOWN_PLAN_ROWS} of {len(value):,} rows shown; --out or --json gives all)")


def describe(snapshot: Snapshot) -> str:
    front = f"front {len(snapshot.objectives)}, hypervolume {snapshot.hypervolume:.6g}"
    found = front if snapshot.feasible else "nothing feasible yet"
    return f"generation {snapshot.generation:,}, {snapshot.evaluations:,} evaluations, {found}"


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[float, str], None]]:
    """Progress on standard error: a bar on a terminal, and otherwise a line now and then."""
    if sys.stderr.isatty():
        columns = (BarColumn(20), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}"))
        with Progress(*columns, console=console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task("starting", total=1)
            yield lambda share, text: bar.update(task, completed=share, description=text)
        return
    last_line = -math.inf

    def report(share: float, text: str) -> None:
        nonlocal last_line
        if share >= 1 or time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            print(f"{share:4.0%} {text}", file=sys.stderr, flush=True)

    yield report
