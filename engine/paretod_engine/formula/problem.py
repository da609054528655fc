"""A problem given by formulas."""

import math

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Rng, Vector
from paretod_engine.formula.compiler import FIELD, Formulas, compile_formulas
from paretod_engine.formula.equalities import EqualityRepair
from paretod_engine.formula.machine import execute
from paretod_engine.limits import Limits
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.rows import LinearRows
from paretod_engine.objectives import Objective
from paretod_engine.problem import BrokenConstraint, Problem
from paretod_engine.runtime.jit import kernel
from paretod_engine.space import Space
from paretod_engine.variables import Domain

# A probe this far along an axis drowns an expression's constant, and dividing by it is exact.
_PROBE = 2.0**200
_PROBED_NUMBERS = 1 << 20
_ROUNDING = 1e-14


class FormulaProblem(Problem):
    def __init__(self, formulas: Formulas, limits: Limits) -> None:
        space = Space(formulas.variables, limits, f"{FIELD}.variables")
        super().__init__(space, [Objective(goal.name, goal.maximize) for goal in formulas.objectives], FIELD)
        self._constraints = formulas.constraints
        self._compiled = compile_formulas(formulas, space, limits)
        self.nbytes = sum(array.nbytes for array in self._compiled.program)
        self.repairs = self._compiled.linear_equalities.size > 0
        if self.repairs:
            equalities = self._linear_rows(self._compiled.linear_equalities)
            self._repair = EqualityRepair(space, equalities, formulas.equality_tolerance)

    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        return _score(*self._compiled.program, self.space.decode(genes), self._compiled.scores)

    def repair(self, rng: Rng, genes: Matrix) -> Matrix:
        return self._repair(rng, genes) if self.repairs else genes

    def broken_constraints(self, genes: Matrix) -> list[BrokenConstraint]:
        compiled = self._compiled
        violations = execute(*compiled.program, self.space.decode(genes), compiled.violation_of_each_constraint)
        return [
            BrokenConstraint(row, self._constraints[column], float(violations[row, column]))
            for row, column in np.argwhere(violations != 0).tolist()
        ]

    def linear_model(self, most_terms: float = math.inf) -> LinearModel | None:
        compiled, space = self._compiled, self.space
        on_a_scale = all(variable.domain not in (Domain.DISCRETE, Domain.PERMUTATION) for variable in space.variables)
        if (
            not (compiled.linear and on_a_scale)
            or len(compiled.program.code) + len(compiled.program.operands) > most_terms
        ):
            return None
        objectives = self._linear_rows(compiled.scores[:-1])
        rows = self._linear_rows(np.concatenate([compiled.linear_equalities, compiled.linear_inequalities]))
        if not (np.isfinite(rows.constants).all() and np.isfinite(objectives.constants).all()):
            return None
        bounds, inequalities = np.zeros((2, rows.size)), slice(len(compiled.linear_equalities), None)
        bounds[0, inequalities] = -np.inf
        # Inequalities hold exactly, so one on real variables keeps a margin for rounding.
        sizes = np.abs(rows.coefficients) * (np.abs(space.value_bounds).max(axis=0) * space.is_real)[rows.columns]
        bounds[1, inequalities] = -_ROUNDING * np.bincount(rows.rows, sizes, rows.size)[inequalities]
        costs = objectives.dense(space.size)
        return LinearModel(costs, objectives.constants, rows, bounds, space.value_bounds, ~space.is_real)

    def _linear_rows(self, registers: Indices) -> LinearRows:
        """The coefficients of expressions that are known to be linear, found by probing each axis."""
        program, width = self._compiled.program, self.space.size
        constants = execute(*program, np.zeros((1, width)), registers)[0]
        entries = []
        batch = max(1, _PROBED_NUMBERS // max(width, len(registers)))
        for first in range(0, width, batch):
            probes = _PROBE * np.eye(min(batch, width - first), width, first)
            with np.errstate(invalid="ignore"):
                slopes = (execute(*program, probes, registers) - constants) / _PROBE
            columns, rows = np.nonzero(np.isfinite(slopes) & (slopes != 0))
            entries.append((rows, columns + first, slopes[columns, rows]))
        rows, columns, coefficients = map(np.concatenate, zip(*entries, strict=True))
        return LinearRows.from_entries(rows, columns, coefficients, constants)


@kernel
def _score(
    code: IndexMatrix, operands: Indices, constants: Vector, registers: Matrix, values: Matrix, outputs: Indices
) -> tuple[Matrix, Vector]:
    scores = execute(code, operands, constants, registers, values, outputs)
    objectives, violations = np.empty((len(values), len(outputs) - 1)), np.empty(len(values))
    for row in range(len(values)):
        for column in range(objectives.shape[1]):
            objectives[row, column] = scores[row, column]
        violations[row] = scores[row, objectives.shape[1]]
    return objectives, violations
