"""Local solves with exact derivatives beside the search. Discrete variables are searched, and real ones solved for."""

import functools

import numpy as np

from paretod_engine.algorithms.auto.method import Method
from paretod_engine.algorithms.auto.smooth.model import SmoothModel
from paretod_engine.algorithms.auto.smooth.round import Progress, Round
from paretod_engine.formula.problem import FormulaProblem
from paretod_engine.formula.structure.affine import TooManyTerms
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

# A solution of the search counts as a shaved optimum within these shares of its objective and of the genes' ranges.
_SHAVED, _NEARBY = 5e-5, 0.01


class Refinement(Method):
    """Solves a `Round` in each generation. It proves nothing."""

    name = "local refinement (SciPy)"

    def __init__(self, problem: FormulaProblem, front_size: int) -> None:
        super().__init__(problem, front_size)
        self._formulas = problem.model
        self._has_equalities = any(relation.is_equality for relation in problem.model.relations)

    @functools.cached_property
    def model(self) -> SmoothModel | None:
        try:
            return SmoothModel(self.space, self._formulas)
        except TooManyTerms:
            return None

    def step(self, state: State, front: Solutions) -> Solutions | None:
        if self.model is None or not front.size:
            return None
        with np.errstate(all="ignore"):
            return Round(self, self.model, state, front).run()

    def tidied(self, state: State, findings: Solutions) -> Solutions:
        """The search can shave a little off an optimum by missing its equalities. The exact one is preferred."""
        if not (self._has_equalities and findings.objectives.shape == (1, 1) and Progress.key in state.memory):
            return findings
        own = state.memory.solutions("refinement.points")
        if own.size != 1 or own.violations[0] or not np.allclose(own.objectives, findings.objectives, _SHAVED, 0):
            return findings
        return (
            own if abs(self.space.to_unit(own.genes) - self.space.to_unit(findings.genes)).max() < _NEARBY else findings
        )

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        return Verdict(self.name) if Progress.key in state.memory else None
