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
    """Where a job stands. `state` is queued, running, succeeded, failed or cancelled."""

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
    """The search after one generation. `objectives` has a row for each solution of the front."""

    job_id: str
    sequence: int
    # Snapshots just before this one that were thinned away before they could be read.
    skipped: int
    generation: int
    evaluations: int
    progress: float
    feasible_share: float
    hypervolume: float
    hypervolume_estimated: bool
    reference_point: tuple[float, ...] | None
    feasible: bool
    # Those that the job lists under `indicators`.
    indicators: dict[str, float]
    objectives: Floats = field(repr=False)
    # Empty unless the job sets `snapshot_variables`.
    variables: Variables = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Solutions:
    # "minimize" or "maximize" for each objective's name, in the order of the columns.
    directions: dict[str, str]
    # These three have a row for each solution.
    objectives: Floats = field(repr=False)
    variables: Variables = field(repr=False)
    violations: Floats = field(repr=False)
    _details: Details = field(default_factory=dict, repr=False)
    # The names and limits of a planning model.
    _model: dict[str, Any] | None = field(default=None, repr=False)

    @property
    def objective_names(self) -> list[str]:
        return list(self.directions)

    @property
    def solutions(self) -> list[dict[str, Any]]:
        """Each solution's objectives, variables and violation, as plain Python values."""
        return [self.solution(row) for row in range(len(self.objectives))]

    def solution(self, row: int) -> dict[str, Any]:
        return {
            "objectives": dict(zip(self.directions, self.objectives[row].tolist(), strict=True)),
            "variables": {name: value.tolist() for name, value in values_at(self.variables, row).items()},
            "violation": float(self.violations[row]) or 0,
            **self._details.get(row % len(self.objectives), {}),
        }

    def plan(self, row: int) -> dict[str, Rows]:
        """A solution of a planning model as named tables, each a list of rows. Other problems have none."""
        return plan_tables(self._model, self.solution(row))


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation(_Solutions):
    """The caller's own solutions, scored. One that breaks constraints lists them under `broken_constraints`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ResultData(_Solutions):
    """What a job found. `Result` adds the ways to save and draw it."""

    id: str
    state: str
    stop_reason: str | None
    algorithm: str
    seed: int
    generations: int
    evaluations: int
    failed_evaluations: int
    feasible: bool
    # For hybrid_ga and fuzzy_programming: memberships, best, worst, score, aspiration, aspirations_met, estimated.
    compromise: dict[str, Any] | None = None
    # Sentences for the user: what was guessed or left out, and how far to trust the front.
    notices: list[str] = field(default_factory=list)
    # What found the front, in a few words.
    method: str = ""
    # "optimal" if every solution is proven Pareto-optimal, "infeasible" or "unbounded" if that is proven, or "none".
    proof: str = "none"
    # Where known: no solution can be beaten by more than this share of its size in every objective at once.
    gap: float | None = None
    # Where known: whether these are all the non-dominated points.
    complete: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `paretod solve --json` prints."""
        extras = {name: value for name, value in (("compromise", self.compromise), ("model", self._model)) if value}
        summary = {name: getattr(self, name) for name in SUMMARY_KEYS}
        return summary | extras | {"notices": list(self.notices), "solutions": self.solutions}


SUMMARY_KEYS = (
    *("id", "state", "stop_reason", "algorithm", "seed"),
    *("generations", "evaluations", "failed_evaluations", "feasible", "directions"),
    *("method", "proof", "gap", "complete"),
)


@dataclass(frozen=True, eq=False)
class Choice:
    """A ranking. `scores` and `ranks` (1 is best, 0 is outside the bounds) are in row order; `best` is a position."""

    best: int
    top: list[int]
    # Empty for the knee.
    weights: dict[str, float]
    # If asked for: how low and how high each weight may go while the best row stays the best.
    weight_ranges: dict[str, tuple[float, float]]
    # Those of the best row. A table has no variables.
    objectives: dict[str, float]
    variables: dict[str, Any]
    scores: Floats = field(repr=False)
    ranks: NDArray[np.int64] = field(repr=False)
    _values: Floats = field(repr=False)
    # Sentences for the user: those of the result that was ranked, then those about the ranking.
    notices: list[str] = field(default_factory=list)
    # The row that the last notice says min-max would choose, if it does.
    _min_max_best: int | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `paretod select --json` prints."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"scores": self.scores.tolist(), "ranks": self.ranks.tolist()}


@dataclass(frozen=True, eq=False)
class Candidates:
    """Points to evaluate. Each array of `variables` has a row for each id. It may be empty before the job has ended."""

    ids: list[int]
    variables: Variables = field(repr=False)
    job_ended: bool

    def __len__(self) -> int:
        return len(self.ids)

    def point(self, row: int) -> dict[str, Any]:
        """One candidate: an array for each vector, and a plain number or label for each other variable that exists."""
        return {name: value if value.ndim else value.item() for name, value in values_at(self.variables, row).items()}
