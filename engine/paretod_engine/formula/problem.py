"""A problem given by formulas."""

import functools
from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.formula.compiler import FIELD, Formulas, compile_formulas
from paretod_engine.formula.evaluation.evaluator import Evaluator
from paretod_engine.formula.graph.elementary import NEGATIVE
from paretod_engine.formula.graph.nodes import Node, in_order
from paretod_engine.formula.language.constraints import Relation
from paretod_engine.formula.structure.ranges import ranges_of
from paretod_engine.formula.violations import ROUNDING, sizes_of_terms, total, violation
from paretod_engine.limits import Limits
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.rows import LinearRows
from paretod_engine.objectives import Objective
from paretod_engine.problem import BrokenConstraint, KernelProgram, OrderCost, Problem
from paretod_engine.space import Space

# Equalities with more coefficients than this are searched for, like nonlinear ones.
_MOST_REPAIRED_TERMS = 30e6


class FormulaProblem(Problem):
    """Evaluates compiled formulas, repairs their linear equalities, and shows their structure to `auto`."""

    shows_structure = True

    def __init__(self, formulas: Formulas, limits: Limits) -> None:
        space = Space(formulas.variables, limits, f"{FIELD}.variables")
        super().__init__(space, [Objective(goal.name, goal.maximize) for goal in formulas.objectives], FIELD)
        self.constraint_texts = formulas.constraints
        model = self.model = compile_formulas(formulas, space, limits)
        with model.graph.uncounted(), np.errstate(all="ignore"):
            plain_violation = violation(model.graph, model.relations, model.equality_tolerance, {})
            self._sizes = sizes_of_terms(model.graph, model.relations)
        self._constrained = bool(model.relations)
        self._score = Evaluator([*model.objectives, *[plain_violation] * self._constrained], space.size)
        # No greater violation can be rounding alone, so only smaller ones need a second look.
        ranges = ranges_of(in_order(self._sizes.values()), space.value_bounds)
        self._most_rounding = ROUNDING * sum(float(ranges[size][1].sum()) for size in self._sizes.values())
        self.nbytes, self.notices = self._score.nbytes, model.notices
        self.work = self._score.work
        linear_equalities = [excess for excess, is_equality in model.relations if is_equality and excess.linear]
        equalities = _rows_of(linear_equalities, _MOST_REPAIRED_TERMS) if linear_equalities else None
        if equalities and equalities.size:
            # Only now, or a first job without equalities would have idle cores compile the repair's kernels.
            from paretod_engine.formula.equalities import EqualityRepair

            self.repairs, self._repair = True, EqualityRepair(space, equalities, formulas.equality_tolerance)

    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        values = self.space.decode(genes)
        scores = self._score(values)
        if not self._constrained:
            return scores, np.zeros(len(scores))
        objectives, violations = scores[:, :-1].copy(), scores[:, -1].copy()
        if self._sizes and (doubtful := (violations > 0) & (violations <= self._most_rounding)).any():
            violations[doubtful] = self._judge(values[doubtful])[:, -1]
        return objectives, violations

    def kernel_program(self, count: int) -> KernelProgram | None:
        if self.repairs or self.space.recoded or (arguments := self._score.single_call(count)) is None:
            return None
        return KernelProgram(*arguments, self._most_rounding)

    def repair(self, rng: Rng, genes: Matrix) -> Matrix:
        return self._repair(rng, genes) if self.repairs else genes

    def broken_constraints(self, genes: Matrix) -> list[BrokenConstraint]:
        violations = self.constraint_violations(genes)
        return [
            BrokenConstraint(row, self.constraint_texts[column], float(violations[row, column]))
            for row, column in np.argwhere(violations != 0).tolist()
        ]

    def constraint_violations(self, genes: Matrix) -> Matrix:
        return self._judge(self.space.decode(genes))[:, :-1]

    def order_costs(self) -> list[OrderCost | None]:
        from paretod_engine.formula.structure.orders import order_costs

        return order_costs(self.space, self.model.objectives)

    def linearised(self) -> LinearModel | None:
        return self._linearised(self.model.objectives, self.model.relations, tolerant=False)

    def linearised_in_reverse(self) -> LinearModel | None:
        with self.model.graph.uncounted():
            negated = [self.model.graph.map(NEGATIVE, objective) for objective in self.model.objectives]
        return self._linearised(negated, self.model.relations, tolerant=False)

    def linear_constraints(self, places: Sequence[int], tolerant: bool = False) -> LinearModel | None:
        return self._linearised([], [part for place in places for part in self.model.constraints[place]], tolerant)

    def _linearised(
        self, objectives: Sequence[Node], relations: Sequence[Relation], tolerant: bool
    ) -> LinearModel | None:
        from paretod_engine.formula.structure.linearisation import linearised

        return linearised(self.space, objectives, relations, self.model.equality_tolerance, tolerant)

    @functools.cached_property
    def _judge(self) -> Evaluator:
        """Gives the violation of each constraint and then their total, with rounding forgiven."""
        model, graph = self.model, self.model.graph
        with graph.uncounted(), np.errstate(all="ignore"):
            each = [violation(graph, parts, model.equality_tolerance, self._sizes) for parts in model.constraints]
            return Evaluator([*each, total(graph, each)], self.space.size)


def _rows_of(nodes: Sequence[Node], most_terms: float) -> LinearRows | None:
    """None if they are too many, or not finite."""
    # Imported late: SciPy's sparse arrays take a tenth of a second, and many problems have nothing linear.
    from paretod_engine.formula.structure.affine import AffineReader, TooManyTerms

    try:
        rows = AffineReader(most_terms).read(nodes).rows()
    except TooManyTerms:
        return None
    return rows if np.isfinite(rows.coefficients).all() else None
