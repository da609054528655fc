"""What the service returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from paretod_client.files.saved_results import columns_of, load_result, save_result
from paretod_client.files.saved_trials import Trials
from paretod_client.installation import require_libraries
from paretod_client.values.choices import Choice
from paretod_client.values.outcomes import Candidates, Evaluation, File, JobStatus, ResultData, Snapshot
from paretod_client.visualization.notebook import result_html
from paretod_client.visualization.pictures import plot_result
from paretod_client.visualization.report import write_report

__all__ = ["Candidates", "Choice", "Evaluation", "JobStatus", "Result", "Snapshot", "Trials"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(ResultData):
    """What a job found: solutions of which none beats another, from best to worst in the first objective.

    A result can be the `initial` of another job. In a notebook it shows as a table and a sketch. What `proof`, `gap`
    and `complete` rest on is in docs/auto.md.

    Attributes:
        objectives: A NumPy matrix with a row for each solution and a column for each objective.
        variables: A dict with a NumPy array for each variable, which has a row for each solution. That of a
            conditional variable is masked where it does not exist.
        violations: For each solution, by how much in sum it breaks the constraints. 0 is feasible.
        directions: "minimize" or "maximize" for each objective's name, in the order of the columns.
        feasible: Whether the solutions meet every constraint. If not, they are the least-violating points found.
        notices: Sentences on what was guessed or left out, and how far to trust the front.
        method: What found the front, in a few words.
        proof: "optimal" if every solution is proven Pareto-optimal, "infeasible" or "unbounded" if that is proven, and
            otherwise "none".
        gap: No solution can be beaten by more than this share of its size in every objective at once. None if unknown.
        complete: Whether these are all the non-dominated points. None if unknown.
        compromise: For `hybrid_ga` and `fuzzy_programming`, how their one solution meets the goals: a dict with
            `memberships`, `best`, `worst` and `aspiration` by objective, and `score`, `aspirations_met` and
            `estimated`. Otherwise None.
        id: The job's id.
        state: "succeeded" or "cancelled".
        stop_reason: What ended the job, as in `JobStatus`.
        algorithm: The algorithm's name.
        seed: The seed that was used. The same job with this seed gives the same result, unless time ends it.
        generations: The generations after the initial population.
        evaluations: The solutions that were evaluated.
        failed_evaluations: How many of those gave no finite numbers.

    Example:
        >>> result = client.solve("examples/welded-beam.yaml")
        >>> result.objectives.shape, result.variables["h"].shape
        ((100, 2), (100,))
        >>> result.save("front.csv")
        >>> Result.load("front.csv").directions
        {'cost': 'minimize', 'deflection': 'minimize'}
    """

    def _repr_html_(self) -> str:
        return result_html(self)

    def to_pandas(self) -> Any:
        """Make a table of the solutions.

        Returns:
            A data frame with the objectives, `violation`, and a column for each element of each variable.

        Raises:
            ParetodError: pandas is not installed.
        """
        require_libraries("to_pandas", "pandas")
        import pandas

        return pandas.DataFrame(columns_of(self, mark_directions=False))

    def save(self, path: File, *, plan: int | None = None) -> None:
        """Write the result to a file. An earlier file is replaced only by a whole new one.

        Args:
            path: A name that ends in .csv, .xlsx or .json.
            plan: The position of a solution whose `plan` a workbook gets too, as further sheets.

        Raises:
            InvalidJob: The name has another ending, or its folder is missing or not writable.
            ParetodError: Writing failed, or the table is too large for a worksheet.
            IndexError: There is no solution at the position `plan`.
        """
        save_result(self, Path(path), plan)

    @staticmethod
    def load(path: File) -> "Result":
        """Read what `save` or `paretod solve --out` wrote.

        Args:
            path: A .csv, .xlsx or .json file.

        Returns:
            The `Result`. JSON brings back everything, and a table only the solutions.

        Raises:
            InvalidJob: The file cannot be read, or is not a saved result.
        """
        return Result(**vars(load_result(Path(path))))

    def plot(self, path: File, *, choice: Choice | None = None, history: Iterable[Snapshot] = ()) -> None:
        """Draw the front: a scatter for two or three objectives, and otherwise parallel coordinates.

        Args:
            path: A name that ends in .png, .svg or .pdf.
            choice: A ranking of this result, whose best solution is marked.
            history: Snapshots, as from `Job.watch`, for a chart of convergence beside the front.

        Raises:
            InvalidJob: The name has another ending, or its folder is missing or not writable.
            ParetodError: matplotlib, of the extra `plot`, is not installed, or writing failed.
        """
        plot_result(self, Path(path), choice, list(history))

    def report(
        self, path: File, *, choice: Choice | None = None, history: Iterable[Snapshot] = (), title: str = "Result"
    ) -> None:
        """Write one HTML page on which to explore the front. It needs no server and no network.

        Args:
            path: A name that ends in .html or .htm.
            choice: A ranking of this result, on which the page opens.
            history: Snapshots, as from `Job.watch`, for convergence and a slider through the generations.
            title: The page's title.

        Raises:
            InvalidJob: The name has another ending, or its folder is missing or not writable.
            ParetodError: Writing failed.
        """
        write_report(self, Path(path), choice, list(history), title)
