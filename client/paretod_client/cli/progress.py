"""A command's progress, on standard error."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from paretod_client.cli.display import console
from paretod_client.results import Snapshot

_SECONDS_BETWEEN_LINES = 2.0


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
