"""What the service returns, as plain data and NumPy arrays. `paretod_client.results` is their public home."""

import os
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_client.values.arrays import Floats
from paretod_client.values.plans import Rows, plan_tables

File = str | os.PathLike[str]
Variables = dict[str, NDArray[Any]]
# For each solution that has any, its further entries in `solutions`, such as its broken constraints.
Details = dict[int, dict[str, Any]]


def values_at(variables: Variables, row: int) -> dict[str, NDArray[Any]]:
    """Those that exist in a row. A conditional variable's array is masked where it does not."""
    return {name: np.asarray(values[row]) for name, values in variables.items() if not np.ma.is_masked(values[row])}


def with_gaps(present: NDArray[Any], absent: NDArray[np.bool_]) -> NDArray[Any]:
    """The rows that are `present`, with masked ones where `absent` says."""
    if not absent.any():
        return present
    filler = {"f": np.nan, "U": ""}.get(present.dtype.kind, 0)
    values: NDArray[Any] = np.ma.masked_array(np.full((len(absent), *present.shape[1:]), filler, present.dtype), True)
    values[~absent] = present
    return values


@dataclass(frozen=True)
class JobStatus:
    """Where a job stands, from `Job.status` or `Client.jobs`.

    Attributes:
        id: The job's id.
        state: "queued", "running", "succeeded", "failed" or "cancelled".
        stop_reason: What ended the job. It is a stop rule ("generations", "evaluations", "seconds" or
            "stall_generations"), "cancelled", "solved" by an exact method, "exhausted" if every point was tried,
            "stuck" if no new point met the known constraints, or the server's "time_limit". None until the end, and
            for a failed job.
        error: What went wrong in a failed job. Otherwise None.
        algorithm: The algorithm's name.
        seed: The seed in use.
        generations: The generations so far, after the initial population.
        evaluations: The solutions evaluated so far.
        failed_evaluations: How many of those gave no finite numbers.
        progress: From 0 to 1, by the stop rule that is nearest its end.
        run_seconds: The seconds of work so far.
        created: When the job was accepted, as a `datetime` in UTC.
        ended: When it ended, or None.
        name: The job's `name`, which may be empty.
        labels: The job's `labels`, as a dict.
    """

    id: str
    state: str
    stop_reason: str | None
    error: str | None
    algorithm: str
    seed: int
    generations: int
    evaluations: int
    failed_evaluations: int
    progress: float
    run_seconds: float
    created: datetime
    ended: datetime | None
    name: str = ""
    labels: dict[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The search after one generation, from `Job.watch` or `on_snapshot`.

    Attributes:
        job_id: The job's id.
        sequence: A number that grows from each snapshot to the next, not always by one. `Job.watch` resumes after it.
        skipped: How many snapshots just before this one were thinned away before they could be read.
        generation: The generation, where 0 is the initial population.
        evaluations: The solutions evaluated so far.
        progress: From 0 to 1, by the stop rule that is nearest its end.
        feasible_share: The share of the population that meets every constraint.
        hypervolume: The volume between the front and the reference point. Larger is better, and it is 0 while nothing
            is feasible.
        hypervolume_estimated: Whether that volume was found by sampling, as it is for many objectives.
        reference_point: A value for each objective, the same throughout the job. Unless the job gives one, it is None
            until something is feasible.
        feasible: Whether the front meets every constraint.
        indicators: The values of the job's `indicators`, by name. Empty while nothing is feasible.
        objectives: The front, as a NumPy matrix with a row for each solution.
        variables: A NumPy array for each variable, as in a `Result`. Empty unless the job sets `snapshot_variables`.
    """

    job_id: str
    sequence: int
    skipped: int
    generation: int
    evaluations: int
    progress: float
    feasible_share: float
    hypervolume: float
    hypervolume_estimated: bool
    reference_point: tuple[float, ...] | None
    feasible: bool
    indicators: dict[str, float]
    objectives: Floats = field(repr=False)
    variables: Variables = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Solutions:
    """What a result and an evaluation share. Each of them describes these fields."""

    directions: dict[str, str]
    objectives: Floats = field(repr=False)
    variables: Variables = field(repr=False)
    violations: Floats = field(repr=False)
    _details: Details = field(default_factory=dict, repr=False)
    # The names and limits of a planning model.
    _model: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def objective_names(self) -> list[str]:
        """The objectives' names, in the order of the columns."""
        return list(self.directions)

    @property
    def solutions(self) -> list[dict[str, Any]]:
        """A list of every `solution`. It is built anew at each use."""
        return [self.solution(row) for row in range(len(self.objectives))]

    def solution(self, row: int) -> dict[str, Any]:
        """Give one solution as plain Python values.

        Args:
            row: Its position, from 0.

        Returns:
            A dict with its `objectives` and `variables` by name, and its `violation`. An infeasible one also has
            `broken_constraints`, and a planning model adds figures of its own, such as `loads`.

        Raises:
            IndexError: There is no such row.
        """
        return {
            "objectives": dict(zip(self.directions, self.objectives[row].tolist(), strict=True)),
            "variables": {name: value.tolist() for name, value in values_at(self.variables, row).items()},
            "violation": float(self.violations[row]) or 0,
            **self._details.get(row % len(self.objectives), {}),
        }

    def plan(self, row: int) -> dict[str, Rows]:
        """Give one solution of a planning model as tables, in the model's own names. See docs/logistics.md.

        Args:
            row: Its position, from 0.

        Returns:
            A dict of tables, each a list of dicts: `facilities` and `assignments` for location, or `shipments` and
            `objectives` for transportation. It is empty for other problems.

        Raises:
            IndexError: There is no such row.
        """
        return plan_tables(self._model, self.solution(row))


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(_Solutions):
    """Your own solutions as `Client.evaluate` scored them, in the order in which they were given.

    Attributes:
        objectives: A NumPy matrix with a row for each solution. NaN or an infinity marks a failed evaluation.
        variables: The solutions as they were understood: a NumPy array for each variable, with a row for each.
        violations: For each solution, by how much in sum it breaks the constraints. 0 is feasible.
        directions: "minimize" or "maximize" for each objective's name, in the order of the columns.
        notices: What was guessed or left out in reading the job's tables.
    """

    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False, kw_only=True)
class ResultData(_Solutions):
    """The data of a `Result`, which describes the fields and adds the ways to save and draw them."""

    id: str
    state: str
    stop_reason: str | None
    algorithm: str
    seed: int
    generations: int
    evaluations: int
    failed_evaluations: int
    feasible: bool
    compromise: dict[str, Any] | None = None
    notices: list[str] = field(default_factory=list)
    method: str = ""
    proof: str = "none"
    gap: float | None = None
    complete: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        """Give the whole result as plain Python values.

        Returns:
            The object that `paretod solve --json` prints, as in docs/job-files.md.
        """
        extras = {name: value for name, value in (("compromise", self.compromise), ("model", self._model)) if value}
        summary = {name: getattr(self, name) for name in SUMMARY_KEYS}
        return summary | extras | {"notices": list(self.notices), "solutions": self.solutions}


SUMMARY_KEYS = (
    *("id", "state", "stop_reason", "algorithm", "seed"),
    *("generations", "evaluations", "failed_evaluations", "feasible", "directions"),
    *("method", "proof", "gap", "complete"),
)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Points to evaluate, from `Job.ask`. `len` counts them, and there may be none before the job has ended.

    Attributes:
        ids: The points' ids, for `Job.tell`.
        variables: A NumPy array for each variable, with a row for each id. The dict is empty if there are no points.
        job_ended: Whether there is nothing more to evaluate.
    """

    ids: list[int]
    variables: Variables = field(repr=False)
    job_ended: bool

    def __len__(self) -> int:
        return len(self.ids)

    def point(self, row: int) -> dict[str, Any]:
        """Give one point as `Client.optimize` hands it to a function.

        Args:
            row: Its position among `ids`, from 0.

        Returns:
            A dict with a NumPy array for each vector or matrix, and a plain number or label for each other variable.
            A conditional variable that does not exist at this point is left out.

        Raises:
            IndexError: The row is beyond the last point.
        """
        return {name: value if value.ndim else value.item() for name, value in values_at(self.variables, row).items()}
