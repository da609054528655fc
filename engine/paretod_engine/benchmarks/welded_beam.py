"""The welded beam (Deb, Sundar 2006), with x = (h, l, t, b): least cost against least deflection."""

import numpy as np

from paretod_engine.arrays import Matrix
from paretod_engine.benchmarks import fronts
from paretod_engine.benchmarks.benchmark import Benchmark, over_x
from paretod_engine.formula.problem import FormulaProblem
from paretod_engine.limits import Limits

_FORMULAS = over_x(
    [0.125, 0.1, 0.1, 0.125],
    [5, 10, 10, 5],
    ["1.10471 * h^2 * l + 0.04811 * t * b * (14 + l)", "2.1952 / (t^3 * b)"],
    [
        *(f"{name} = x[{position}]" for position, name in enumerate("hltb")),
        "radius = sqrt(0.25 * (l^2 + (h + t)^2))",
        "direct = 6000 / (sqrt(2) * h * l)",
        "torsion = 6000 * (14 + l / 2) * radius / (2 * 0.707 * h * l * (l^2 / 12 + 0.25 * (h + t)^2))",
    ],
    [
        "sqrt(direct^2 + torsion^2 + l * direct * torsion / radius) <= 13600",
        "504000 / (t^2 * b) <= 30000",
        "h <= b",
        "64746.022 * (1 - 0.0282346 * t) * t * b^3 >= 6000",
    ],
)


def _front(_: int) -> Matrix:
    """There is no closed form. A beam fixes the deflection, and its cheapest weld is the shortest for some thickness.

    So for each beam on a grid, bisection finds the shortest weld for each of several thicknesses. Beams less than the
    greatest height are optimal only at the cheap end, where they are as narrow as stress and buckling allow.
    """
    heights = np.linspace(8, 10, 100)
    narrowest = np.maximum(16.8 / heights**2, np.cbrt(6000 / (64746.022 * (1 - 0.0282346 * heights) * heights))) + 1e-9
    widths = np.linspace(narrowest[-1] ** 0.5, 5**0.5, 900) ** 2
    t, b = np.append(heights, np.full(len(widths), 10)), np.append(narrowest, np.minimum(widths, 5))
    h = np.outer(np.minimum(b, 2), np.linspace(0.6, 1, 25))
    points = np.column_stack([h.ravel(), np.full(h.size, 10.0), *(np.repeat(v, h.shape[1]) for v in (t, b))])
    evaluate = FormulaProblem(_FORMULAS, Limits()).evaluate
    for halving in range(1, 22):
        shorter = points - [0, 9.9 / 2**halving, 0, 0]
        points = np.where(evaluate(shorter)[1][:, None] == 0, shorter, points)
    objectives, violations = evaluate(points)
    return fronts.non_dominated(objectives[violations == 0])


BENCHMARKS = {"welded_beam": Benchmark("A design problem with four constraints", lambda *_: _FORMULAS, _front, 4)}
