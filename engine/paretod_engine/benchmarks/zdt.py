"""Zitzler, Deb, Thiele (2000): Comparison of multiobjective evolutionary algorithms, and two later variants."""

from collections.abc import Callable

import numpy as np

from paretod_engine.arrays import Matrix
from paretod_engine.benchmarks import fronts
from paretod_engine.benchmarks.benchmark import Benchmark, over_x
from paretod_engine.formula.compiler import Formulas

_ZDT6_LEAST_F1 = 0.2807753188


def _zdt(
    summary: str,
    shape: str,
    front: Callable[[int], Matrix],
    variables: int = 30,
    first: str = "x[0]",
    distance: str = "1 + 9 * mean(x[1:])",
    box: tuple[float, float] = (0, 1),
) -> Benchmark:
    def formulas(count: int, _: int) -> Formulas:
        lower, upper = [0] + [box[0]] * (count - 1), [1] + [box[1]] * (count - 1)
        return over_x(lower, upper, ["f", f"g * ({shape})"], [f"f = {first}", f"g = {distance}"])

    return Benchmark(summary, formulas, front, variables, least_variables=2)


def _three_objectives(variables: int, _: int) -> Formulas:
    """As the MOGOA paper's appendix prints it. The third objective is 0 wherever g = 1 and x1 or x2 is 1."""
    third, distance = "g * (1 - (x[0] / g)^2) * (1 - (x[1] / g)^2)", f"g = 1 + 9 * sum(x[2:]) / {variables - 1}"
    return over_x([0] * variables, [1] * variables, ["x[0]", "x[1]", third], [distance])


def _three_objective_front(_: int) -> Matrix:
    first, second = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, 100)] * 2))
    return fronts.non_dominated(np.column_stack([first, second, (1 - first**2) * (1 - second**2)]))


_CONVEX, _CONCAVE = "1 - sqrt(f / g)", "1 - (f / g)^2"

BENCHMARKS = {
    "zdt1": _zdt("A convex front", _CONVEX, fronts.convex),
    "zdt2": _zdt("A concave front", _CONCAVE, fronts.concave),
    "zdt3": _zdt(
        "A front in five pieces",
        f"{_CONVEX} - f / g * sin(10 * pi * f)",
        fronts.curve(lambda f: 1 - np.sqrt(f) - f * np.sin(10 * np.pi * f)),
    ),
    "zdt4": _zdt(
        "A convex front behind many local ones",
        _CONVEX,
        fronts.convex,
        variables=10,
        distance="1 + sum(10 + x[1:]^2 - 10 * cos(4 * pi * x[1:]))",
        box=(-5, 5),
    ),
    "zdt6": _zdt(
        "A concave front, unevenly covered",
        _CONCAVE,
        fronts.curve(lambda f: 1 - f**2, start=_ZDT6_LEAST_F1),
        variables=10,
        first="1 - exp(-4 * x[0]) * sin(6 * pi * x[0])^6",
        distance="1 + 9 * mean(x[1:])^0.25",
    ),
    "zdt1_linear": _zdt("ZDT1 with a straight front", "1 - f / g", fronts.linear),
    "zdt_three": Benchmark(
        "A surface: ZDT2 with a third objective", _three_objectives, _three_objective_front, 30, 3, 3
    ),
}
