"""Scoring a caller's own solutions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_engine.problem import BrokenConstraint, Problem
from paretod_engine.solutions import Solutions


def score_solutions(
    problem: Problem, solutions: Sequence[Mapping[str, NDArray[Any]]]
) -> tuple[Solutions, list[BrokenConstraint]]:
    """Nothing is repaired. A real value outside its bounds is scored as it is, and reported as a broken constraint."""
    space = problem.space
    values = space.parse(solutions, "solutions", reals_may_stray=True)
    genes = space.encode(values)
    objectives, violations = problem.evaluate(genes)
    broken = problem.broken_constraints(genes)
    outside = np.maximum(np.maximum(space.value_bounds[0] - values, values - space.value_bounds[1]), 0.0)
    for name, columns in space.columns.items():
        amounts = outside[:, columns].sum(axis=1)
        broken += [
            BrokenConstraint(int(row), f"bounds of {name}", float(amounts[row])) for row in np.flatnonzero(amounts)
        ]
    return Solutions(genes, objectives, violations + outside.sum(axis=1)), sorted(broken, key=lambda b: b.solution)
