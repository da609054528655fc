"""The progress bar of `optimize`."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from paretod_client.results import JobStatus
from paretod_client.values.arrays import Floats
from paretod_client.values.scalars import as_number

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN_STATUSES = 1.0


class Bar:
    """Counts evaluations as they end. The job's status adds those of an earlier run or of other evaluators."""

    def __init__(self, display: "Progress", budget: float | None) -> None:
        self._display, self._budget = display, budget
        self._task = display.add_task("starting", total=1)
        self._evaluations = self._failures = 0
        self._share, self._status_at = 0.0, -math.inf

    @property
    def wants_status(self) -> bool:
        return time.monotonic() - self._status_at >= _SECONDS_BETWEEN_STATUSES

    def take(self, status: JobStatus) -> None:
        self._evaluations = max(self._evaluations, status.evaluations)
        self._failures = max(self._failures, status.failed_evaluations)
        self._share, self._status_at = 1.0 if status.state == "succeeded" else status.progress, time.monotonic()
        self._show()

    def count(self, outcomes: Floats) -> None:
        self._evaluations += len(outcomes)
        self._failures += int((~np.isfinite(outcomes)).any(axis=1).sum())
        self._show()

    def _show(self) -> None:
        share = max(self._share, self._evaluations / self._budget if self._budget else 0)
        text = f"{self._evaluations:,} evaluations" + f", {self._failures:,} failed" * bool(self._failures)
        self._display.update(self._task, completed=share, description=text)


@contextlib.contextmanager
def progress_bar(wanted: bool, stop: Any) -> Iterator[Bar | None]:
    """None unless standard error is a terminal. `stop` is the job's stop rules, as a dict or a message."""
    if not (wanted and _is_terminal(sys.stderr)):
        yield None
        return
    from rich import progress
    from rich.console import Console

    budget = stop.get("evaluations") if isinstance(stop, Mapping) else getattr(stop, "evaluations", None)
    columns = progress.BarColumn(20), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), "{task.description}"
    # What the function prints goes above the bar, unless it is bound for a file.
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=_is_terminal(sys.stdout)) as display:
        yield Bar(display, as_number(budget))


def _is_terminal(stream: Any) -> bool:
    return hasattr(stream, "isatty") and bool(stream.isatty())
