"""Running a caller's function on candidates, shared by the blocking and the async client."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_client.errors import invalid
from paretod_client.results import Candidates
from paretod_client.values.arrays import Floats

Objectives = int | Sequence[str | Mapping[str, str]] | Mapping[str, str]

# How long one Ask waits before it is made again.
ASK_WAIT_SECONDS = 20.0
_PROBLEM_KEYS = ("known_constraints", "evaluated", "noisy")


def external_job(
    variables: Sequence[Mapping[str, Any]], objectives: Objectives, constraints: int, options: Mapping[str, Any]
) -> dict[str, Any]:
    if isinstance(objectives, int):
        objectives = [f"f{number + 1}" for number in range(objectives)]
    if isinstance(objectives, Mapping):
        objectives = [{"name": name, "direction": direction} for name, direction in objectives.items()]
    listed = [
        {"name": item} if isinstance(item, str) else item
        for item in ([objectives] if isinstance(objectives, str) else objectives)
    ]
    problem: dict[str, Any] = {"variables": variables, "objectives": listed, "constraints": constraints}
    problem |= {key: options[key] for key in _PROBLEM_KEYS if key in options}
    return {key: value for key, value in options.items() if key not in _PROBLEM_KEYS} | {
        "problem": {"external": problem}
    }


def _unmasked(values: NDArray[Any]) -> NDArray[Any]:
    """NaN or an empty label where a variable does not exist. Arithmetic on a mask would hide a slip."""
    if not np.ma.isMaskedArray(values):
        return values
    return np.ma.filled(values, "") if values.dtype.kind == "U" else np.ma.filled(values.astype(np.float64), np.nan)


@dataclass(frozen=True)
class Evaluator:
    """It can be pickled for a process pool, provided that the function can."""

    function: Callable[[dict[str, Any]], Any]
    names: Sequence[str]
    constraints: int
    batched: bool
    catch: tuple[type[Exception], ...]

    @classmethod
    def for_job(
        cls, job: Mapping[str, Any], function: Callable[..., Any], batched: bool, catch: tuple[type[Exception], ...]
    ) -> "Evaluator":
        problem = job["problem"]["external"]
        names = [goal.get("name") or f"f{number + 1}" for number, goal in enumerate(problem["objectives"])]
        return cls(function, names, int(problem["constraints"]), batched, catch)

    def parts(self, candidates: Candidates, batch_size: int | None) -> list[Candidates]:
        """The pieces that are each one call of the function."""
        size = (batch_size or max(len(candidates), 1)) if self.batched else 1
        return [
            Candidates(
                candidates.ids[rows], {name: values[rows] for name, values in candidates.variables.items()}, False
            )
            for rows in (slice(start, start + size) for start in range(0, len(candidates), size))
        ]

    def __call__(self, part: Candidates) -> Floats:
        try:
            returned = self.function(self.argument(part))
        except self.catch:
            returned = None
        return self.table(returned, len(part))

    def argument(self, part: Candidates) -> dict[str, Any]:
        return {name: _unmasked(values) for name, values in part.variables.items()} if self.batched else part.point(0)

    def table(self, returned: Any, count: int) -> Floats:
        """A row for each candidate: its objectives, and then its constraints. NaN for a failure."""
        width = len(self.names) + self.constraints
        if returned is None:
            return np.full((count, width), np.nan)
        try:
            if isinstance(returned, Mapping):
                returned = (
                    *(returned[name] for name in self.names),
                    *([returned["constraints"]] if self.constraints else ()),
                )
            if isinstance(returned, tuple):
                returned = np.column_stack([self._columns(piece, count) for piece in returned])
            table = self._columns(returned, count)
        except (KeyError, TypeError, ValueError) as error:
            raise invalid(
                "function", f"its result cannot be read as numbers for {count} candidates: {error!r}"
            ) from None
        if table.shape[1] != width:
            wanted = f"{len(self.names)} objectives and {self.constraints} constraints"
            raise invalid(
                "function", f"it returned {table.shape[1]} numbers for each candidate, but there are {wanted}"
            )
        return table

    def _columns(self, values: Any, count: int) -> Floats:
        array = np.asarray(values, dtype=np.float64)
        if self.batched and array.shape[:1] != (count,):
            raise ValueError(f"shape {array.shape} does not have a row for each")
        return array.reshape(count, -1)

    def outcomes(self, finished: Sequence[tuple[Candidates, Floats]]) -> tuple[list[int], Floats, Floats]:
        """The arguments of `tell`."""
        table, width = np.concatenate([table for _, table in finished]), len(self.names)
        return [candidate for part, _ in finished for candidate in part.ids], table[:, :width], table[:, width:]
