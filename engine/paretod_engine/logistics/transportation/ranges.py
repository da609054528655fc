"""The ranges within which each origin, destination and conveyance must ship."""

import itertools

import numpy as np

from paretod_engine.arrays import Floats, Matrix, Rng, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.logistics.tables import at, checked
from paretod_engine.runtime.rng import uniforms

FIELD = "problem.transportation"
_AXES = ("supply", "demand", "conveyance")
_ROUNDING = 1e-12


def require_ordered(lower: Floats, upper: Floats, field: str) -> None:
    if (lower > upper).any():
        place = np.unravel_index(np.argmax(lower > upper), lower.shape)
        raise InvalidInput(at(field, place), f"the interval [{lower[place]:.15g}, {upper[place]:.15g}] is reversed")


def _pairs(table: Floats | None, field: str) -> Matrix:
    table = checked(table, field)
    if table.ndim <= 1 or table.shape[1:] == (1,):
        return np.repeat(table.reshape(-1, 1), 2, axis=1)
    if table.shape[1:] != (2,):
        raise InvalidInput(field, f"must be numbers or [lower, upper] pairs, got {' x '.join(map(str, table.shape))}")
    require_ordered(table[:, 0], table[:, 1], field)
    return table


class Ranges:
    """Without conveyances there is a single one that carries everything."""

    def __init__(self, supply: Floats | None, demand: Floats | None, conveyance: Floats | None) -> None:
        axes = [_pairs(supply, f"{FIELD}.supply"), _pairs(demand, f"{FIELD}.demand")]
        unlimited = np.array([[0.0, axes[0][:, 1].sum()]])
        axes.append(unlimited if conveyance is None else _pairs(conveyance, f"{FIELD}.conveyance"))
        self.shape = tuple(map(len, axes))
        self.edges = np.cumsum([0, *self.shape])
        self.parts = [slice(*pair) for pair in itertools.pairwise(self.edges)]
        self.lower, self.upper = np.concatenate(axes).T.copy()
        totals = np.array([axis.sum(axis=0) for axis in axes])
        self.least_total, self.most_total = float(totals[:, 0].max()), float(totals[:, 1].min())
        if self.least_total > self.most_total * (1 + _ROUNDING):
            named = zip(_AXES[: 2 if conveyance is None else 3], totals, strict=False)
            sums = ", ".join(f"{name} {low:.15g} to {high:.15g}" for name, (low, high) in named)
            has_exact = bool(np.any(self.lower == self.upper))
            hint = "; a single number must be met exactly, so write [0, n] for at most n" if has_exact else ""
            raise InvalidInput(
                f"{FIELD}.{_AXES[totals[:, 0].argmax()]}", f"the totals have no common value: {sums}{hint}"
            )

    def route_capacities(self) -> Floats:
        """Origin x destination x conveyance: the least of the three upper limits."""
        capacities: Floats = np.minimum.reduce(np.broadcast_arrays(*np.ix_(*(self.upper[part] for part in self.parts))))
        return capacities

    def nearest(self, margins: Matrix, totals: Vector) -> Matrix:
        """Margins within the ranges and with a common total: each moves in proportion to the room that it has."""
        margins, totals = margins.clip(self.lower, self.upper), totals.clip(self.least_total, self.most_total)[:, None]
        for part in self.parts:
            lacking = totals - margins[:, part].sum(axis=1, keepdims=True)
            room = np.where(lacking > 0, self.upper[part] - margins[:, part], margins[:, part] - self.lower[part])
            margins[:, part] += lacking * (room / np.maximum(room.sum(axis=1, keepdims=True), 1e-300))
        return margins.clip(self.lower, self.upper)

    def random(self, rng: Rng, count: int) -> Matrix:
        """The total is drawn first, from the values that all three sets of ranges admit."""
        totals = self.least_total + (self.most_total - self.least_total) * uniforms(rng, 1, count)[0]
        return self.nearest(self.lower + (self.upper - self.lower) * uniforms(rng, count, len(self.lower)), totals)

    def excess(self, margins: Matrix) -> Matrix:
        """How far each margin lies outside its range, beyond rounding."""
        outside = np.maximum(self.lower - margins, margins - self.upper)
        return np.where(outside > _ROUNDING * self.most_total, outside, 0.0)
