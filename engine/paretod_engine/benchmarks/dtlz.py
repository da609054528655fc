"""Deb, Thiele, Laumanns, Zitzler (2005): Scalable test problems for evolutionary multiobjective optimization."""

from collections.abc import Callable

import numpy as np

from paretod_engine.arrays import Floats, Matrix
from paretod_engine.benchmarks import fronts
from paretod_engine.benchmarks.benchmark import Benchmark, over_x
from paretod_engine.formula.compiler import Formulas
from paretod_engine.runtime.rng import seeded, uniforms

# p holds the variables that place a point along the front, and z those that set its distance g from it.
_MULTIMODAL = "100 * sum(1 + (z - 0.5)^2 - cos(20 * pi * (z - 0.5)))"
_QUADRATIC = "sum((z - 0.5)^2)"
_DEGENERATE = "where(arange(m - 1) == 0, p, (1 + 2 * g * p) / (2 * (1 + g)))"


def _formulas(variables: int, objectives: int, definitions: list[str], formulas: list[str]) -> Formulas:
    parts = [f"m = {objectives}", "p = x[:m - 1]", "z = x[m - 1:]", *definitions]
    return over_x([0] * variables, [1] * variables, formulas, parts)


def _products(distance: str, *shape: str) -> Callable[[int, int], Formulas]:
    """Each objective is the radius, times some leading factors, times the closing factor that follows them."""

    def formulas(variables: int, objectives: int) -> Formulas:
        products = [f"radius * prod(leading[:{k}]) * closing[{k}]" for k in reversed(range(objectives - 1))]
        return _formulas(variables, objectives, [f"g = {distance}", *shape], ["radius * prod(leading)", *products])

    return formulas


def _spherical(distance: str, position: str = "p") -> Callable[[int, int], Formulas]:
    return _products(
        distance, "radius = 1 + g", f"angle = pi / 2 * {position}", "leading = cos(angle)", "closing = sin(angle)"
    )


def _disconnected(variables: int, objectives: int) -> Formulas:
    last = "(2 + 9 * mean(z)) * m - sum(p * (1 + sin(3 * pi * p)))"
    return _formulas(variables, objectives, [], [*(f"p[{k}]" for k in range(objectives - 1)), last])


def _arc(objectives: int) -> Matrix:
    angles = np.linspace(0, np.pi / 2, fronts.CURVE_POINTS)
    halvings = np.minimum(np.arange(objectives - 1, 0, -1), objectives - 2)
    return np.column_stack([np.outer(np.cos(angles), 0.5 ** (halvings / 2)), np.sin(angles)])


def _patches(objectives: int) -> Matrix:
    def dip(position: Floats) -> Floats:
        depth: Floats = -position * (1 + np.sin(3 * np.pi * position))
        return depth

    levels = fronts.optimal_stretches(dip, 0, 1, 100 if objectives == 3 else fronts.CURVE_POINTS)
    if objectives <= 3:
        positions = np.stack(np.meshgrid(*[levels] * (objectives - 1)), axis=-1).reshape(-1, objectives - 1)
    else:
        positions = levels[(uniforms(seeded(0), fronts.SURFACE_POINTS, objectives - 1) * len(levels)).astype(np.int64)]
    return np.column_stack([positions, 2 * objectives + dip(positions).sum(axis=1)])


def _dtlz(summary: str, formulas: Callable[[int, int], Formulas], front: Callable[[int], Matrix], k: int) -> Benchmark:
    return Benchmark(summary, formulas, front, k + 2, objectives=3, least_variables=3, objectives_settable=True)


_PLANE = _products(_MULTIMODAL, "radius = (1 + g) / 2", "leading = p", "closing = 1 - p")

BENCHMARKS = {
    "dtlz1": _dtlz("A plane behind many local fronts", _PLANE, lambda objectives: fronts.simplex(objectives) / 2, 5),
    "dtlz2": _dtlz("A sphere", _spherical(_QUADRATIC), fronts.sphere, 10),
    "dtlz3": _dtlz("A sphere behind many local fronts", _spherical(_MULTIMODAL), fronts.sphere, 10),
    "dtlz4": _dtlz("A sphere, with solutions crowded at its edges", _spherical(_QUADRATIC, "p^100"), fronts.sphere, 10),
    "dtlz5": _dtlz("A curve on a sphere", _spherical(_QUADRATIC, _DEGENERATE), _arc, 10),
    "dtlz6": _dtlz("A curve on a sphere, hard to approach", _spherical("sum(z^0.1)", _DEGENERATE), _arc, 10),
    "dtlz7": _dtlz("Disconnected patches", _disconnected, _patches, 20),
}
