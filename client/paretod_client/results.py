"""What the service returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from paretod_client.errors import ParetodError
from paretod_client.files.saved_results import columns_of, load_result, save_result
from paretod_client.files.saved_trials import Trials
from paretod_client.values.outcomes import Candidates, Choice, Evaluation, File, JobStatus, ResultData, Snapshot
from paretod_client.visualization.notebook import result_html
from paretod_client.visualization.pictures import plot_result
from paretod_client.visualization.report import write_report

__all__ = ["Candidates", "Choice", "Evaluation", "JobStatus", "Result", "Snapshot", "Trials"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(ResultData):
    """What a job found."""

    def _repr_html_(self) -> str:
        return result_html(self)

    def to_pandas(self) -> Any:
        """A data frame with the objectives, `violation`, and a column for each element of each variable."""
        try:
            import pandas
        except ImportError:
            raise ParetodError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(columns_of(self, mark_directions=False))

    def save(self, path: File, *, plan: int | None = None) -> None:
        """Write a .csv, .xlsx or .json file. A workbook also gets the tables of the solution at position `plan`."""
        save_result(self, Path(path), plan)

    @staticmethod
    def load(path: File) -> "Result":
        """Read what `save` wrote. JSON brings back everything, and a table the solutions."""
        return Result(**vars(load_result(Path(path))))

    def plot(self, path: File, *, choice: Choice | None = None, history: Iterable[Snapshot] = ()) -> None:
        """Draw the front as .png, .svg or .pdf, with the choice marked, and convergence if there are snapshots."""
        plot_result(self, Path(path), choice, list(history))

    def report(
        self, path: File, *, choice: Choice | None = None, history: Iterable[Snapshot] = (), title: str = "Result"
    ) -> None:
        """Write one self-contained .html page."""
        write_report(self, Path(path), choice, list(history), title)
