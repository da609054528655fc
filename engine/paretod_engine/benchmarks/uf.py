"""Zhang, Zhou, Zhao, Suganthan, Liu, Tiwari (2008): Test instances for the CEC 2009 competition."""

from collections.abc import Callable, Sequence

import numpy as np

from paretod_engine.arrays import Matrix
from paretod_engine.benchmarks import fronts
from paretod_engine.benchmarks.benchmark import Benchmark, over_x
from paretod_engine.formula.compiler import Formulas

# z holds the variables that set the distance from the front, j their numbers from 1, and y their offsets from it.
_SINE = "z - sin(6 * pi * x[0] + j * pi / n)"
_SPIRAL = "z - 2 * x[1] * sin(2 * pi * x[0] + j * pi / n)"
_SQUARES = "2 * mean(y[{part}]^2)"
_RIPPLES = "(8 * sum(y[{part}]^2) - 4 * prod(cos(20 * pi / sqrt(j[{part}]) * y[{part}])) + 4) / sum(j[{part}] > 0)"
_CONVEX = ("x[0]", "1 - sqrt(x[0])")
_SPHERE = ("cos(pi / 2 * x[0]) * cos(pi / 2 * x[1])", "cos(pi / 2 * x[0]) * sin(pi / 2 * x[1])", "sin(pi / 2 * x[0])")


def _uf(
    summary: str,
    front: Callable[[int], Matrix],
    shape: Sequence[str],
    offset: str = _SINE,
    distance: str = _SQUARES,
    box: tuple[float, float] = (-1, 1),
    bump: str = "0",
) -> Benchmark:
    count = len(shape)

    def formulas(variables: int, _: int) -> Formulas:
        rest = variables - count + 1
        definitions = [f"n = {variables}", f"j = arange({count}, n + 1)", f"z = x[{count - 1}:]"]
        # Objective k takes every variable whose number leaves the remainder k.
        goals = [f"{term} + {distance.format(part=f'{(k + 1) % count}::{count}')}" for k, term in enumerate(shape)]
        lower, upper = [0] * (count - 1) + [box[0]] * rest, [1] * (count - 1) + [box[1]] * rest
        return over_x(lower, upper, goals, [*definitions, f"y = {offset}", f"b = {bump}"])

    return Benchmark(summary, formulas, front, 30, count, least_variables=2 * count - 1)


def _line(first: Matrix) -> Matrix:
    return np.column_stack([first, 1 - first])


def _uf6_front(_: int) -> Matrix:
    # As in the competition's reference set, the lone point weighs as much as each of the two segments.
    return _line(np.concatenate([np.zeros(333), np.linspace(0.25, 0.5, 333), np.linspace(0.75, 1, 334)]))


def _grid() -> tuple[Matrix, Matrix]:
    """The competition spreads its reference points evenly over the two position variables."""
    first, second = np.meshgrid(np.linspace(0, 1, 100), np.linspace(0, 1, 100))
    return first.ravel(), second.ravel()


def _sphere_front(_: int) -> Matrix:
    first, second = np.pi / 2 * np.array(_grid())
    return np.column_stack([np.cos(first) * np.cos(second), np.cos(first) * np.sin(second), np.sin(first)])


def _uf9_front(_: int) -> Matrix:
    first, second = _grid()
    share = np.where(first < 0.5, first / 2, (1 + first) / 2)
    return np.column_stack([share * second, (1 - share) * second, 1 - second])


BENCHMARKS = {
    "uf1": _uf("A convex front over a winding Pareto set", fronts.convex, _CONVEX),
    "uf2": _uf(
        "A convex front over a spiralling Pareto set",
        fronts.convex,
        _CONVEX,
        "z - (0.3 * x[0]^2 * cos(24 * pi * x[0] + 4 * j * pi / n) + 0.6 * x[0])"
        " * sin(6 * pi * x[0] + (j * pi / n + j % 2 * pi / 2))",
    ),
    "uf3": _uf(
        "A convex front behind many local ones",
        fronts.convex,
        _CONVEX,
        "z - x[0]^(0.5 * (1 + 3 * (j - 2) / (n - 2)))",
        _RIPPLES,
        box=(0, 1),
    ),
    "uf4": _uf(
        "A concave front on a deceptive plateau",
        fronts.concave,
        ("x[0]", "1 - x[0]^2"),
        f"abs({_SINE})",
        "2 * mean(y[{part}] / (1 + exp(2 * y[{part}])))",
        box=(-2, 2),
    ),
    "uf5": _uf(
        "A front of 21 separate points",
        lambda _: _line(np.linspace(0, 1, 21)),
        ("x[0] + b", "1 - x[0] + b"),
        distance="2 * mean(2 * y[{part}]^2 - cos(4 * pi * y[{part}]) + 1)",
        bump="0.15 * abs(sin(20 * pi * x[0]))",
    ),
    "uf6": _uf(
        "A front of a point and two segments",
        _uf6_front,
        ("x[0] + b", "1 - x[0] + b"),
        distance=_RIPPLES,
        bump="max(0, 0.7 * sin(4 * pi * x[0]))",
    ),
    "uf7": _uf("A straight front, unevenly covered", fronts.linear, ("b", "1 - b"), bump="x[0]^0.2"),
    "uf8": _uf("A sphere over a winding Pareto set", _sphere_front, _SPHERE, _SPIRAL, box=(-2, 2)),
    "uf9": _uf(
        "A plane in two parts",
        _uf9_front,
        ("(b + 2 * x[0]) * x[1] / 2", "(b - 2 * x[0] + 2) * x[1] / 2", "1 - x[1]"),
        _SPIRAL,
        box=(-2, 2),
        bump="max(0, 1.1 * (1 - 4 * (2 * x[0] - 1)^2))",
    ),
    "uf10": _uf(
        "A sphere behind many local fronts",
        _sphere_front,
        _SPHERE,
        _SPIRAL,
        "2 * mean(4 * y[{part}]^2 - cos(8 * pi * y[{part}]) + 1)",
        box=(-2, 2),
    ),
}
