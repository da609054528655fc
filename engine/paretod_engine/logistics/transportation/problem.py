"""Transportation as a problem whose every candidate is feasible."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paretod_engine.arrays import Floats, Indices, Matrix, Rng, Vector
from paretod_engine.errors import require_between
from paretod_engine.limits import Limits
from paretod_engine.linear.model import LinearModel
from paretod_engine.logistics.sites import excesses
from paretod_engine.logistics.tables import names_for, shaped
from paretod_engine.logistics.transportation.flows import drop_shipments, margins_of
from paretod_engine.logistics.transportation.ranges import FIELD, Ranges, require_ordered
from paretod_engine.logistics.transportation.routes import Routes
from paretod_engine.objectives import Objective
from paretod_engine.problem import BrokenConstraint, PlanDetails, Problem, Variation
from paretod_engine.runtime.rng import uniforms
from paretod_engine.space import Space
from paretod_engine.variables import Domain, Variable


@dataclass(frozen=True)
class TransportObjective:
    """One objective's cost of a unit on each route, as an interval. Without `upper` it is exact."""

    name: str = ""
    lower: Floats | None = None
    upper: Floats | None = None


@dataclass(frozen=True)
class TransportTables:
    """A transportation problem as its caller gave it, not yet checked."""

    objectives: Sequence[TransportObjective] = ()
    supply: Floats | None = None
    demand: Floats | None = None
    conveyance: Floats | None = None
    risk_attitude: float = 0.0
    origins: Sequence[str] = ()
    destinations: Sequence[str] = ()
    conveyances: Sequence[str] = ()


class TransportationProblem(Problem):
    """Each gene is a route's shipment. Raises InvalidInput for tables that are wrong, or that no plan meets."""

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
        most = ranges.route_capacities()
        space = Space([Variable("shipment", Domain.REAL, tuple(axes.values()), 0.0, most)], limits)
        super().__init__(space, [Objective(objective.name) for objective in tables.objectives], FIELD)
        intervals = [_interval(given, f"{FIELD}.objectives[{k}]", axes) for k, given in enumerate(tables.objectives)]
        ends = np.array(intervals).reshape(len(intervals), 2, -1).transpose(1, 0, 2)
        forbidden = np.asarray(np.isinf(ends).any(axis=(0, 1)))
        self._routes = Routes(ranges, forbidden)
        self._routes.require_possible(list(self._names.values()))
        self._lower, self._upper = np.where(forbidden, 0.0, ends).copy()
        self._costs = (self._lower + self._upper) / 2 + tables.risk_attitude * (self._upper - self._lower)
        self.variation = _FeasibleVariation(ranges, self._routes)

    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        excess = self._ranges.excess(margins_of(genes, self._ranges.edges))
        return genes @ self._costs.T, excess.sum(axis=1) + self._routes.misuse(genes).sum(axis=1)

    def broken_constraints(self, genes: Matrix) -> list[BrokenConstraint]:
        excess = self._ranges.excess(margins_of(genes, self._ranges.edges))
        wordings = ("supply of origin {}", "demand of destination {}", "load of conveyance {}")
        groups = zip(self._ranges.parts, wordings, self._names.values(), strict=False)
        broken = [entry for part, wording, names in groups for entry in excesses(excess[:, part], wording, names)]
        misuse = self._routes.misuse(genes)
        for row, column in np.argwhere(misuse > 0).tolist():
            route = np.unravel_index(self._routes.forbidden[column], self._ranges.shape)
            parts = zip(("from", "to", "by"), self._names.values(), route, strict=False)
            wording = " ".join(f"{word} {names[index]}" for word, names, index in parts)
            broken.append(BrokenConstraint(row, f"forbidden route {wording}", float(misuse[row, column])))
        return broken

    def plan_details(self, genes: Matrix) -> PlanDetails:
        intervals = {"objective_lower": genes @ self._lower.T, "objective_upper": genes @ self._upper.T}
        return PlanDetails("transportation", {**self._names, **intervals})

    def sample(self, rng: Rng, count: int) -> Matrix:
        plans = np.zeros((count, self.space.size))
        self._routes.fit(rng, plans, self._ranges.random(rng, count))
        return plans

    def repair(self, rng: Rng, genes: Matrix) -> Matrix:
        ranges = self._ranges
        margins = margins_of(genes, ranges.edges)
        rows = np.flatnonzero(ranges.excess(margins).any(axis=1) | self._routes.misuse(genes).any(axis=1))
        plans, totals = genes[rows], margins[rows, ranges.parts[0]].sum(axis=1)
        self._routes.fit(rng, plans, ranges.nearest(margins[rows], totals))
        genes[rows] = plans
        return np.minimum(genes, self.space.upper, out=genes)

    def linearised(self) -> LinearModel:
        return self._routes.model(self._costs)


def _interval(objective: TransportObjective, place: str, axes: dict[str, int]) -> tuple[Floats, Floats]:
    lower = shaped(objective.lower, f"{place}.lower", None, True, **axes)
    upper = lower if objective.upper is None else shaped(objective.upper, f"{place}.upper", None, True, **axes)
    require_ordered(np.where(np.isinf(lower), 0.0, lower), upper, f"{place}.upper")
    return lower, upper


class _FeasibleVariation(Variation):
    def __init__(self, ranges: Ranges, routes: Routes) -> None:
        self._ranges, self._routes = ranges, routes

    def cross(self, rng: Rng, genes: Matrix, parents: Indices, probability: float) -> Matrix:
        """Arithmetic crossover. The feasible plans are a convex set, so a mix of two is one of them."""
        places = np.arange(len(parents))
        shares, chances = uniforms(rng, 2, len(parents))[:, places // 2]
        children = genes[parents]
        mates = genes[parents[(places ^ 1) % len(parents)]]
        children += (shares * (chances < probability))[:, None] * (mates - children)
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
        self._routes.fit(rng, plans, targets)
        genes[rows] = plans
