"""Functions that stand for dear simulations. Each returns its objectives, and then constraints that hold up to 0."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.jobs import integer, real


class Dear(NamedTuple):
    variables: list[dict]
    function: Callable
    objectives: int
    constraints: int
    # The point up to which hypervolume is measured.
    reference: tuple


def _unit(count):
    return [real(f"x{k}", 0, 1) for k in range(count)]


def _vector(point):
    return np.array(list(point.values()), dtype=float)


def branin_currin(point):
    a, b = _vector(point)
    u, v = 15 * a - 5, 15 * b
    branin = (v - 5.1 / (4 * np.pi**2) * u**2 + 5 / np.pi * u - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return branin, (1 - np.exp(-1 / (2 * max(b, 1e-9)))) * ratio


def zdt1(point):
    x = _vector(point)
    distance = 1 + 9 * x[1:].mean()
    return x[0], distance * (1 - np.sqrt(x[0] / distance))


def shifted_zdt3(point):
    x = _vector(point)
    distance = 1 + 12 * ((x[1:] - 0.35) ** 2).mean()
    return x[0], distance * (1 - np.sqrt(x[0] / distance)) - x[0] * np.sin(10 * np.pi * x[0])


def dtlz2(point):
    x = _vector(point)
    radius, (a, b) = 1 + ((x[2:] - 0.5) ** 2).sum(), x[:2] * np.pi / 2
    return radius * np.cos(a) * np.cos(b), radius * np.cos(a) * np.sin(b), radius * np.sin(a)


def welded_beam(point):
    weld, length, height, breadth = _vector(point)
    radius = np.sqrt(0.25 * (length**2 + (weld + height) ** 2))
    inertia = 2 * np.sqrt(0.5) * weld * length * (length**2 / 12 + 0.25 * (weld + height) ** 2)
    direct, turning = 6000 / (np.sqrt(2) * weld * length), 6000 * (14 + length / 2) * radius / inertia
    shear = np.sqrt(direct**2 + turning**2 + direct * turning * length / radius)
    buckling = 64746.022 * (1 - 0.0282346 * height) * height * breadth**3
    cost = 1.10471 * weld**2 * length + 0.04811 * height * breadth * (14 + length)
    limits = shear - 13600, 504000 / (breadth * height**2) - 30000, weld - breadth, 6000 - buckling
    return cost, 2.1952 / (breadth * height**3), *limits


def osy(point):
    a, b, c, d, e, f = x = _vector(point)
    first = -(25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2)
    limits = 2 - a - b, a + b - 6, b - a - 2, a - 3 * b - 2, (c - 3) ** 2 + d - 4, 4 - (e - 3) ** 2 - f
    return first, x @ x, *limits


def training(point):
    """The error and the hours of a training run, with mixed variables."""
    best_rate, floor, pace = {"sgd": (-1.5, 0.12, 1.0), "adam": (-3, 0.08, 1.4), "rmsprop": (-3.4, 0.1, 1.2)}[
        point["method"]
    ]
    capacity = point["layers"] * point["width"] ** 0.7
    error = (
        floor + 0.05 * (np.log10(point["rate"]) - best_rate) ** 2 + 4 / capacity + 0.6 * (point["dropout"] - 0.2) ** 2
    )
    return error, pace * point["layers"] * point["width"] / 200


def two_wells(point):
    """Two objectives with their best points inside the cube, and a corner in which the simulation crashes."""
    x = _vector(point)
    return None if x[0] + x[1] > 1.3 else (((x - 0.2) ** 2).sum(), ((x - 0.7) ** 2).sum())


_BEAM = [real("h", 0.125, 5), real("l", 0.1, 10), real("t", 0.1, 10), real("b", 0.125, 5)]
_OSY = [
    real(name, *ends) for name, ends in zip("abcdef", [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)], strict=True)
]
_TRAINING = [
    {"name": "method", "choice": {"labels": ["sgd", "adam", "rmsprop"]}},
    integer("layers", 1, 8),
    integer("width", 16, 512),
]
_TRAINING += [{"name": "rate", "real": {"lower": 1e-5, "upper": 1, "log": True}}, real("dropout", 0, 0.7)]
PROBLEMS = {
    "Branin-Currin": Dear(_unit(2), branin_currin, 2, 0, (18, 6)),
    "ZDT1, 6 variables": Dear(_unit(6), zdt1, 2, 0, (1.1, 1.1)),
    "ZDT3, 4 variables, optimum inside": Dear(_unit(4), shifted_zdt3, 2, 0, (1.0, 1.2)),
    "DTLZ2, 6 variables, 3 objectives": Dear(_unit(6), dtlz2, 3, 0, (1.1, 1.1, 1.1)),
    "welded beam": Dear(_BEAM, welded_beam, 2, 4, (40, 0.017)),
    "OSY, 6 constraints": Dear(_OSY, osy, 2, 6, (-19, 83)),
    "a training run, mixed variables": Dear(_TRAINING, training, 2, 0, (0.75, 20)),
    "two wells, with crashes": Dear(_unit(5), two_wells, 2, 0, (1.4, 1.4)),
}
