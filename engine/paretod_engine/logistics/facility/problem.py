"""Facility location as a problem, with heuristics of its own from which every algorithm gains."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Rng, Vector
from paretod_engine.errors import quote
from paretod_engine.limits import Limits
from paretod_engine.logistics.facility.network import FIELD, FacilityTables, Network, check_network
from paretod_engine.logistics.facility.search import CAPACITY_TOLERANCE, WeightedSearch
from paretod_engine.logistics.sites import assignment_costs, assignment_variable, excesses, relieve, site_totals
from paretod_engine.objectives import Objective
from paretod_engine.problem import BrokenConstraint, PlanDetails, Problem
from paretod_engine.ranking.directions import exactly
from paretod_engine.runtime.rng import shuffled, uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space

# Effort is counted in trials, each one reassignment, and shared out by the size of the tables so that runs repeat.
# A trial is taken to cost one unit for each store and facility, plus this much.
_TRIAL_OVERHEAD = 3000
_START_EFFORT, _GENERATION_EFFORT = 8e6, 1e5
_RELAXATION_TRIALS = 8
_MOST_STARTS = 24
# An objective with no weight keeps this much, which breaks ties in its favour.
LEAST_WEIGHT = 1e-6


class FacilityProblem(Problem):
    """Each gene is a store's facility. Raises InvalidInput for tables that are wrong or plainly impossible."""

    locates_facilities = True

    def __init__(self, tables: FacilityTables, limits: Limits, heuristics: bool = True) -> None:
        self.network = network = check_network(tables, limits)
        variable = assignment_variable(len(network.stores), network.facilities, unordered=heuristics)
        objectives = [Objective(objective.name) for objective in tables.objectives]
        super().__init__(Space([variable], limits), objectives, FIELD)
        self.repairs = self.shows_structure = heuristics
        self.notices = _notices(network, [objective.name for objective in self.objectives])
        self.nbytes = network.costs.nbytes
        self._capacity = network.capacity * (1 + CAPACITY_TOLERANCE)
        self._trial_cost = network.costs[0].size + _TRIAL_OVERHEAD
        self._iterations = int(np.clip(_START_EFFORT / self._trial_cost * 4, 40, 100))
        forbidden, ceilings = network.rules.forbidden, network.ceilings[:, None, None]
        self._repair_costs = np.where(forbidden, np.inf, network.costs) if network.rules.forbids else network.costs
        ordinary = np.minimum(self._repair_costs, ceilings)
        spreads = (ordinary.mean(axis=2) - ordinary.min(axis=2)).sum(axis=1) + network.openings.mean(axis=1)
        self._rough_units = np.where(spreads > 0, spreads, 1.0)
        # No plan that avoids the dwarfing costs is dearer than this.
        self._ordinary_most = (ordinary.max(axis=2).sum(axis=1) + network.openings.sum(axis=1)) * (1 + 1e-9)

    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        loads, counts = self._loads(genes)
        assigned = np.column_stack([assignment_costs(genes, costs) for costs in self.network.costs])
        overload, overcount = self._excess(loads, counts)
        opened = self.network.rules.opened(counts > 0)
        violations = overload.sum(axis=1) + overcount.sum(axis=1) + self.network.rules.violations(genes, opened)
        return assigned + opened @ self.network.openings.T, violations

    def broken_constraints(self, genes: Matrix) -> list[BrokenConstraint]:
        (loads, counts), names, rules = self._loads(genes), self.network.facilities, self.network.rules
        overload, overcount = self._excess(loads, counts)
        return [
            *excesses(overload, "capacity of facility {}", names),
            *excesses(overcount, "max_stores of facility {}", names),
            *rules.broken(genes, rules.opened(counts > 0)),
        ]

    def plan_details(self, genes: Matrix) -> PlanDetails:
        network = self.network
        limits = {"capacity": network.capacity, "max_stores": network.limit}
        fields = {"stores": network.stores, "facilities": network.facilities, "demand": network.demand}
        given = {name: values for name, values in limits.items() if np.isfinite(values).all()}
        loads, counts = self._loads(genes)
        opened = network.rules.report(network.rules.opened(counts > 0))
        return PlanDetails("facility_location", {**fields, **given, "loads": loads, **opened})

    def sample(self, rng: Rng, count: int) -> Matrix:
        """The best plan found for each objective, plans for weightings between those, and random ones."""
        genes = self.space.sample(rng, count)
        if not self.repairs:
            return genes
        width, trials = len(self.objectives), _START_EFFORT / self._trial_cost
        for row, weights in enumerate(np.eye(width)[:count]):
            genes[row] = self._construct(rng, weights, self._rough_units, trials / 2 / width)
        if width > 1 and count > width:
            mixes = exactly(width, max(min(count, _MOST_STARTS, int(trials / _RELAXATION_TRIALS)), width + 6))
            mixes, units = mixes[mixes.max(axis=1) < 1][: count - width], self.units(self.evaluate(genes[:width])[0])
            for row, weights in enumerate(mixes, width):
                genes[row] = self._construct(rng, weights, units, trials / 2 / len(mixes))
        return genes

    def repair(self, rng: Rng, genes: Matrix) -> Matrix:
        network = self.network
        costs = self._repair_costs[int(uniforms(rng, 1, 1)[0, 0] * len(network.costs))]
        network.rules.repair(genes, costs)
        relieve(rng, genes, costs, network.demand, network.capacity, network.limit)
        return genes

    def improve(self, rng: Rng, genes: Matrix, members: Solutions) -> None:
        """Replace a few candidates by the outcome of local search, each from the best member for a random weighting."""
        trials = _GENERATION_EFFORT / self._trial_cost
        searches = int(min(max(trials / 4, 1), 1 + len(genes) // 10))
        if uniforms(rng, 1, 1)[0, 0] > 2 * trials:
            return
        members = members.take(np.flatnonzero(members.violations == members.violations.min()))
        units = self.units(members.objectives)
        for row, draws in zip(shuffled(rng, len(genes)), uniforms(rng, searches, len(units) + 2), strict=False):
            # A third of the searches go to the ends of the front, and an eighth start afresh.
            mix = draws[2:] == draws[2:].max() if draws[0] < 1 / 3 else -np.log1p(-draws[2:])
            weights = (mix / mix.sum() + LEAST_WEIGHT) / units
            search = WeightedSearch(self.network, weights, rng)
            if draws[1] < min(trials, 1) / 8:
                draft = search.constructed(self._iterations, _RELAXATION_TRIALS // 2)
            else:
                plan = members.genes[np.argmin(members.objectives @ weights)].astype(np.int64)
                draft = search.settled(search.used(plan), plan)
            genes[row] = search.improved(draft, int(trials / searches)).plan

    def _construct(self, rng: Rng, mix: Vector, units: Vector, trials: float) -> Indices:
        search = WeightedSearch(self.network, (mix + LEAST_WEIGHT) / units, rng)
        draft = search.constructed(self._iterations, int(min(max(trials / 2, 2), 4 * _RELAXATION_TRIALS)))
        return search.improved(draft, int(trials / 2)).plan

    def units(self, objectives: Matrix) -> Vector:
        """The objectives' ranges, which plans that pay a dwarfing cost do not stretch."""
        ordinary = objectives[(objectives <= self._ordinary_most).all(axis=1)]
        spans = np.ptp(ordinary, axis=0) if len(ordinary) else 0.0
        return np.where(spans > 0, spans, self._rough_units)

    def _loads(self, genes: Matrix) -> tuple[Matrix, Matrix]:
        demand, sites = self.network.demand, len(self.network.facilities)
        return site_totals(genes, demand, sites), site_totals(genes, np.ones(len(demand)), sites)

    def _excess(self, loads: Matrix, counts: Matrix) -> tuple[Matrix, Matrix]:
        overload = np.where(loads > self._capacity, loads - self.network.capacity, 0.0)
        return overload, np.maximum(counts - self.network.limit, 0.0)


def _notices(network: Network, objectives: list[str]) -> list[str]:
    notices = [
        f"{count:,} costs of {quote(name)} are far above all others. They count as real costs, so a plan may use "
        "them; write .inf to forbid a pair."
        for name, costs, ceiling in zip(objectives, network.costs, network.ceilings, strict=True)
        if (count := np.count_nonzero(costs > ceiling))
    ]
    idle = "Where facility_count needs a facility that serves nobody, the cheapest by the earliest objective is opened."
    return notices + [idle] * network.rules.idle_is_disputed
