"""What a benchmark is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from paretod_engine.arrays import Floats, Matrix
from paretod_engine.formula.compiler import FormulaObjective, Formulas
from paretod_engine.variables import Domain, Variable


@dataclass(frozen=True)
class Benchmark:
    summary: str
    # From the numbers of variables and objectives.
    formulas: Callable[[int, int], Formulas]
    # Points of the true front, from the number of objectives.
    front: Callable[[int], Matrix]
    # For the default number of objectives. Each further objective adds one.
    variables: int
    objectives: int = 2
    # None if the number of variables is fixed.
    least_variables: int | None = None
    objectives_settable: bool = False
    # Points of the Pareto set, where it is known.
    optima: Callable[[], Matrix] | None = None


def over_x(
    lower: Sequence[float],
    upper: Sequence[float],
    objectives: Sequence[str],
    definitions: Sequence[str] = (),
    constraints: Sequence[str] = (),
    data: Mapping[str, Floats] | None = None,
) -> Formulas:
    """Formulas in one real vector x, with objectives f1, f2 and so on."""
    x = Variable("x", Domain.REAL, (len(lower),), np.array(lower, np.float64), np.array(upper, np.float64))
    return Formulas(
        [x], [FormulaObjective("", formula) for formula in objectives], data or {}, definitions, constraints
    )
