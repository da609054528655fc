"""Transportation as a problem whose every candidate is feasible."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paretod_engine.arrays import Floats, Indices, Matrix, Rng, Vector
from paretod_engine.errors import require_between
from paretod_engine.limits import Limits
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.rows import LinearRows
from paretod_engine.logistics.sites import excesses
from paretod_engine.logistics.tables import names_for, shaped
from paretod_engine.logistics.transportation.flows import drop_shipments, fit, margins_of
from paretod_engine.logistics.transportation.ranges import FIELD, Ranges, require_ordered
from paretod_engine.objectives import Objective
from paretod_engine.problem import BrokenConstraint, PlanDetails, Problem, Variation
from paretod_engine.runtime.rng import uniforms
from paretod_engine.space import Space
from paretod_engine.variables import Domain, Variable


@dataclass(frozen=True)
class TransportGoal:
    name: str = ""
    lower: Floats | None = None
    upper: Floats | None = None


@dataclass(frozen=True)
class TransportTables:
    objectives: Sequence[TransportGoal] = ()
    supply: Floats | None = None
    demand: Floats | None = None
    conveyance: Floats | None = None
    risk_attitude: float = 0.0
    origins: Sequence[str] = ()
    destinations: Sequence[str] = ()
    conveyances: Sequence[str] = ()


class TransportationProblem(Problem):
    repairs = True
    shows_structure = True

    def __init__(self, tables: TransportTables, limits: Limits) -> None:
        require_between(f"{FIELD}.risk_attitude", tables.risk_attitude, -0.5, 0.5)
        self._ranges = ranges = Ranges(tables.supply, tables.demand, tables.conveyance)
        limits.check("variables", math.prod(ranges.shape), FIELD, "the number of routes")
        axes = dict(zip(("origins", "destinations", "conveyances"), ranges.shape, strict=True))
        if tables.conveyance is None and not tables.conveyances:
            del axes["conveyances"]
        self._names = {axis: names_for(getattr(tables, axis), count, f"{FIELD}.{axis}") for axis, count in axes.items()}
        most = np.minimum.reduce(np.broadcast_arrays(*np.ix_(*(ranges.upper[part] for part in ranges.parts))))
        space = Space([Variable("shipment", Domain.REAL, tuple(axes.values()), 0.0, most)], limits)
        super().__init__(space, [Objective(goal.name) for goal in tables.objectives], FIELD)
        intervals = [_interval(goal, f"{FIELD}.objectives[{k}]", axes) for k, goal in enumerate(tables.objectives)]
        self._lower, self._upper = np.array(intervals).reshape(len(intervals), 2, -1).transpose(1, 0, 2).copy()
        self._costs = (self._lower + self._upper) / 2 + tables.risk_attitude * (self._upper - self._lower)
        self.variation = _FeasibleVariation(ranges)

    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        return genes @ self._costs.T, self._ranges.excess(margins_of(genes, self._ranges.edges)).sum(axis=1)

    def broken_constraints(self, genes: Matrix) -> list[BrokenConstraint]:
        excess = self._ranges.excess(margins_of(genes, self._ranges.edges))
        wordings = ("supply of origin {}", "demand of destination {}", "load of conveyance {}")
        groups = zip(self._ranges.parts, wordings, self._names.values(), strict=False)
        return [broken for part, wording, names in groups for broken in excesses(excess[:, part], wording, names)]

    def plan_details(self, genes: Matrix) -> PlanDetails:
        intervals = {"objective_lower": genes @ self._lower.T, "objective_upper": genes @ self._upper.T}
        return PlanDetails("transportation", {**self._names, **intervals})

    def sample(self, rng: Rng, count: int) -> Matrix:
        plans = np.zeros((count, self.space.size))
        fit(rng, plans, self._ranges.edges, self._ranges.random(rng, count))
        return plans

    def repair(self, rng: Rng, genes: Matrix) -> Matrix:
        ranges = self._ranges
        margins = margins_of(genes, ranges.edges)
        rows = np.flatnonzero(ranges.excess(margins).any(axis=1))
        plans, totals = genes[rows], margins[rows, ranges.parts[0]].sum(axis=1)
        fit(rng, plans, ranges.edges, ranges.nearest(margins[rows], totals))
        genes[rows] = plans
        return np.minimum(genes, self.space.upper, out=genes)

    def linear_model(self, most_terms: float = math.inf) -> LinearModel | None:
        ranges, size = self._ranges, self.space.size
        if 3 * size > most_terms:
            return None
        margins = (np.indices(ranges.shape).reshape(3, -1) + ranges.edges[:3, None]).ravel()
        rows = LinearRows.from_entries(
            margins, np.tile(np.arange(size), 3), np.ones(3 * size), np.zeros(ranges.edges[3])
        )
        row_bounds, offsets = np.array([ranges.lower, ranges.upper]), np.zeros(len(self._costs))
        return LinearModel(self._costs, offsets, rows, row_bounds, self.space.value_bounds, ~self.space.is_real)


def _interval(goal: TransportGoal, place: str, axes: dict[str, int]) -> tuple[Floats, Floats]:
    lower = shaped(goal.lower, f"{place}.lower", None, **axes)
    upper = lower if goal.upper is None else shaped(goal.upper, f"{place}.upper", None, **axes)
    require_ordered(lower, upper, f"{place}.upper")
    return lower, upper


class _FeasibleVariation(Variation):
    def __init__(self, ranges: Ranges) -> None:
        self._ranges = ranges

    def cross(self, rng: Rng, genes: Matrix, parents: Indices, probability: float) -> Matrix:
        """Arithmetic crossover. The feasible plans are a convex set, so a mix of two is one of them."""
        places = np.arange(len(parents))
        shares, chances = uniforms(rng, 2, len(parents))[:, places // 2]
        children = genes[parents]
        children += (shares * (chances < probability))[:, None] * (
            genes[parents[(places ^ 1) % len(parents)]] - children
        )
        return children.clip(0, None)

    def mutate(self, rng: Rng, genes: Matrix, probability: float) -> None:
        """Reroute a few shipments. Half of the time the margins also move part of the way to random ones."""
        ranges = self._ranges
        rows = np.flatnonzero(uniforms(rng, 1, len(genes))[0] >= (1 - probability) ** genes.shape[1])
        plans = genes[rows]
        margins = margins_of(plans, ranges.edges)
        shares = (2 * uniforms(rng, len(rows), 1) - 1).clip(0, None) ** 2
        targets = margins + shares * (ranges.random(rng, len(rows)) - margins)
        drop_shipments(rng, plans)
        fit(rng, plans, ranges.edges, targets)
        genes[rows] = plans
