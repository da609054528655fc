"""A problem that the caller evaluates."""

from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import Limits
from paretod_engine.objectives import Objective
from paretod_engine.problem import Problem
from paretod_engine.space import Space
from paretod_engine.trials import Trials
from paretod_engine.variables import Variable

FIELD = "problem.external"


class ExternalProblem(Problem):
    def __init__(
        self, variables: Sequence[Variable], objectives: Sequence[Objective], constraints: int, limits: Limits
    ) -> None:
        super().__init__(Space(variables, limits, f"{FIELD}.variables"), objectives, FIELD)
        limits.check("variables", constraints, f"{FIELD}.constraints", "the number of constraints")
        self.constraints = constraints
        # What the caller evaluated before the job.
        self.earlier = self.trials(np.empty((0, self.space.size)), np.empty((0, len(objectives) + constraints)))

    def trials(self, values: Matrix, outcomes: Matrix) -> Trials:
        """From the variables' values, and the objectives and then the constraints as the caller told them."""
        width = len(self.objectives)
        return Trials(self.space.encode(values), outcomes[:, :width] * self.signs, outcomes[:, width:])

    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        raise InvalidInput(FIELD, "only its caller can evaluate this problem")
