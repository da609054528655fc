"""A problem that the caller evaluates."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from paretod_engine.arrays import Flags, Matrix, Rng, Vector
from paretod_engine.errors import InvalidInput, quote
from paretod_engine.limits import Limits
from paretod_engine.objectives import Objective
from paretod_engine.problem import Problem
from paretod_engine.space import Space
from paretod_engine.trials import Trials
from paretod_engine.variables import Variable

if TYPE_CHECKING:
    from paretod_engine.external.known_constraints import KnownConstraints

FIELD = "problem.external"
_GRAIN = 1e-6
_ESTIMATED = (
    "The function is noisy, so the objectives and constraints are estimates from a model of the outcomes, not "
    "values that it returned. Evaluate the solution that you choose again to confirm it."
)


class Evaluated(NamedTuple):
    """An outcome from before the job. NaN stands for a failure."""

    variables: Mapping[str, NDArray[Any]]
    objectives: Sequence[float]
    constraints: Sequence[float]


class ExternalProblem(Problem):
    """Knows the variables, and what the caller has said beforehand. Raises InvalidInput for a fault in either."""

    def __init__(
        self,
        variables: Sequence[Variable],
        objectives: Sequence[Objective],
        constraints: int,
        limits: Limits,
        *,
        known_constraints: Sequence[str] = (),
        evaluated: Sequence[Evaluated] = (),
        noisy: bool = False,
    ) -> None:
        super().__init__(Space(variables, limits, f"{FIELD}.variables"), objectives, FIELD)
        limits.check("variables", constraints, f"{FIELD}.constraints", "the number of constraints")
        self.constraints, self.noisy = constraints, noisy
        self.notices = [_ESTIMATED] * noisy
        self.known: KnownConstraints | None = None
        self._anchors = np.empty((0, self.space.size))
        # What the caller evaluated before the job.
        self.earlier = self._read_earlier(evaluated, limits)
        if known_constraints:
            self._add_known(known_constraints, limits)

    def _read_earlier(self, evaluated: Sequence[Evaluated], limits: Limits) -> Trials:
        field, width = f"{FIELD}.evaluated", len(self.objectives)
        numbers = len(evaluated) * (self.space.size + width + self.constraints)
        limits.check("memory_mb", numbers * 64 / 2**20, field, "the estimated memory in MiB")
        outcomes = np.full((len(evaluated), width + self.constraints), np.nan)
        for row, (_, objectives, constraints) in enumerate(evaluated):
            if len(objectives) != width:
                raise InvalidInput(f"{field}[{row}].objectives", f"needs {width} values, got {len(objectives)}")
            if not np.isfinite(objectives).all():
                continue
            if len(constraints) != self.constraints:
                reason = f"needs {self.constraints} values, got {len(constraints)}"
                raise InvalidInput(f"{field}[{row}].constraints", reason)
            if np.isfinite(constraints).all():
                outcomes[row] = [*objectives, *constraints]
        return self.trials(
            self.space.parse([point.variables for point in evaluated], field, part=".variables"), outcomes
        )

    def _add_known(self, texts: Sequence[str], limits: Limits) -> None:
        from paretod_engine.external.known_constraints import KnownConstraints

        known = self.known = KnownConstraints(self.space, texts, limits)
        # Repairs bring many points to the same corner, up to rounding, and one evaluation there is enough.
        self.space.grain = _GRAIN * np.minimum(self.space.upper - self.space.lower, 1.0) * self.space.is_real
        self.nbytes, notices = known.formulas.nbytes, [*self.notices, *known.formulas.notices]
        for text, names in zip(texts, known.conditions, strict=True):
            if names:
                where = " and ".join(map(quote, names)) + (" exist" if len(names) > 1 else " exists")
                notices.append(f"The known constraint {quote(text)} applies only where {where}.")
        if len(broken := np.flatnonzero(~known.hold(self.earlier.genes))):
            self.earlier = Trials(*(np.delete(part, broken, axis=0) for part in self.earlier))
            notices.append(
                f"Left out {len(broken):,} of the points under `evaluated` for breaking a known constraint; "
                f"the first is evaluated[{broken[0]}]."
            )
        self.notices = notices

    def starting_from(self, initial: Matrix) -> "ExternalProblem":
        if self.known is None:
            return self
        from paretod_engine.external.anchors import find_anchors

        amounts = self.known.violations(initial)
        for row, column in np.argwhere(amounts)[:1]:
            reason = f"breaks the known constraint {quote(self.known.texts[column])} by {amounts[row, column]:.3g}"
            raise InvalidInput(f"initial[{row}]", reason)
        own = copy.copy(self)
        own._anchors = find_anchors(self.known, np.concatenate([initial, self.earlier.genes]))
        return own

    def allows(self, genes: Matrix) -> Flags:
        return super().allows(genes) if self.known is None else self.known.hold(genes)

    def admit(self, rng: Rng, genes: Matrix) -> Flags:
        genes[:] = self.space.canonical(genes)
        return self.allows(genes) if self.known is None else self.known.admit(rng, genes, self._anchors)

    def trials(self, values: Matrix, outcomes: Matrix) -> Trials:
        """From the variables' values, and the objectives and then the constraints as the caller told them."""
        genes, width = self.space.canonical(self.space.encode(values)), len(self.objectives)
        return Trials(genes, outcomes[:, :width] * self.signs, outcomes[:, width:])

    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        raise InvalidInput(FIELD, "only its caller can evaluate this problem")
