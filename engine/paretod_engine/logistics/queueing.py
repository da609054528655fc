"""Facility location with batch arrivals: each facility is an M[x]/M/1 queue.

A reconstruction of the model to which the MOVDO paper was applied, from the abstracts of its sources.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from paretod_engine.arrays import Floats, Indices, Matrix, Rng, Vector
from paretod_engine.errors import InvalidInput, require_between
from paretod_engine.limits import Limits
from paretod_engine.logistics.site_rules import Count, SiteRules
from paretod_engine.logistics.sites import (
    assignment_costs,
    assignment_variable,
    excesses,
    relieve,
    require_room,
    site_totals,
)
from paretod_engine.logistics.tables import LARGEST, checked, names_for, shaped
from paretod_engine.objectives import Objective
from paretod_engine.problem import BrokenConstraint, PlanDetails, Problem
from paretod_engine.runtime.rng import shuffled, uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space

FIELD = "problem.queueing_location"
# A queue is stable only below full utilisation.
_STABLE = 1 - 1e-9
_RESITED_SHARE = 0.15


@dataclass(frozen=True)
class QueueingTables:
    """A location problem with queues as its caller gave it, not yet checked."""

    arrival_rate: Floats | None = None
    batch_mean: Floats | None = None
    batch_second_moment: Floats | None = None
    service_rate: Floats | None = None
    opening_cost: Floats | None = None
    travel_time: Floats | None = None
    travel_weight: float = 1.0
    waiting_weight: float = 1.0
    max_utilization: float = 1.0
    budget: float = np.inf
    nearest_facility: bool = False
    customers: Sequence[str] = ()
    facilities: Sequence[str] = ()
    facility_count: Count = (0, None)
    must_open: Sequence[str] = ()


class QueueingProblem(Problem):
    """Each gene is a customer's facility. Raises InvalidInput for tables that are wrong or plainly impossible."""

    repairs = True

    def __init__(self, tables: QueueingTables, limits: Limits) -> None:
        customers = checked(tables.arrival_rate, f"{FIELD}.arrival_rate").size
        travel = checked(tables.travel_time, f"{FIELD}.travel_time", forbids=True)
        customers = len(travel) if customers == 1 and travel.ndim == 2 else customers
        sites = travel.shape[1] if travel.ndim == 2 and len(travel) == customers else max(travel.size // customers, 1)
        self._tables = tables
        self._travel = shaped(travel, f"{FIELD}.travel_time", None, True, customers=customers, facilities=sites)
        rates = shaped(tables.arrival_rate, f"{FIELD}.arrival_rate", customers=customers)
        means = shaped(tables.batch_mean, f"{FIELD}.batch_mean", 1, customers=customers)
        self._flows, self._squares = rates * means, rates * _second_moments(tables, means)
        self._service = shaped(tables.service_rate, f"{FIELD}.service_rate", facilities=sites)
        self._opening = shaped(tables.opening_cost, f"{FIELD}.opening_cost", facilities=sites)
        self._customers = names_for(tables.customers, customers, f"{FIELD}.customers")
        self._facilities = names_for(tables.facilities, sites, f"{FIELD}.facilities")
        self._room = self._service * min(tables.max_utilization, _STABLE)
        forbidden, names = np.isinf(self._travel), (self._customers, self._facilities)
        self._rules = SiteRules(
            FIELD, tables.facility_count, tables.must_open, forbidden, self._opening[None], *names, "customer"
        )
        self._require_possible()
        self._travel_costs = tables.travel_weight * self._flows[:, None] * np.where(forbidden, 0.0, self._travel)
        space = Space([assignment_variable(customers, self._facilities)], limits, f"{FIELD}.arrival_rate")
        super().__init__(space, [Objective("time"), Objective("idle"), Objective("cost")], FIELD)

    def _require_possible(self) -> None:
        tables = self._tables
        for name, most in (
            ("travel_weight", LARGEST),
            ("waiting_weight", LARGEST),
            ("max_utilization", 1),
            ("budget", np.inf),
        ):
            require_between(f"{FIELD}.{name}", getattr(tables, name), 0, most)
        if self._service.min() < 1 / LARGEST:
            raise InvalidInput(f"{FIELD}.service_rate[{self._service.argmin()}]", "must be positive")
        require_room(self._flows, self._room, self._customers, f"{FIELD}.arrival_rate", "customer")
        self._rules.require_possible(self._flows, self._room, np.full(len(self._room), np.inf), f"{FIELD}.travel_time")
        if (least := self._opening @ self._rules.opened(self._rules.required)) > tables.budget:
            reason = f"is {tables.budget:.15g}, but must_open and facility_count cost at least {least:.15g}"
            raise InvalidInput(f"{FIELD}.budget", reason)
        # Even if facilities could be bought in part, the best value first.
        order = np.argsort(self._opening / self._service)
        rooms, costs = (np.append(0, amounts[order].cumsum()) for amounts in (self._room, self._opening))
        bought = np.interp(self._flows.sum(), rooms, costs)
        if (least := max(bought, self._opening.min())) > tables.budget:
            reason = f"is {tables.budget:.15g}, but enough facilities for stable queues cost at least {least:.6g}"
            raise InvalidInput(f"{FIELD}.budget", reason)

    def evaluate(self, genes: Matrix) -> tuple[Matrix, Vector]:
        used, flows, present = self._queues(genes)
        time = assignment_costs(genes, self._travel_costs) + self._tables.waiting_weight * present.sum(axis=1)
        idle = np.where(used, 1 - flows / self._service, -np.inf).max(axis=1)
        violations = sum(excess.sum(axis=1) for excess in self._excesses(genes, used, flows))
        return np.column_stack([time, idle, used @ self._opening]), violations + self._rules.violations(genes, used)

    def broken_constraints(self, genes: Matrix) -> list[BrokenConstraint]:
        used, flows, _ = self._queues(genes)
        overload, overspend, detours = self._excesses(genes, used, flows)
        broken = excesses(overload, "utilization of facility {}", self._facilities)
        broken += excesses(overspend, "{}", ("budget",))
        broken += self._rules.broken(genes, used)
        return broken + excesses(detours, "nearest facility for customer {}", self._customers)

    def plan_details(self, genes: Matrix) -> PlanDetails:
        used, flows, present = self._queues(genes)
        waits = np.divide(present, flows, out=np.zeros_like(flows), where=flows > 0)
        names = {"customers": self._customers, "facilities": self._facilities, **self._rules.report(used)}
        return PlanDetails(
            "queueing_location", {**names, "utilization": flows / self._service, "time_in_system": waits}
        )

    def sample(self, rng: Rng, count: int) -> Matrix:
        """Everyone goes to the nearest of some random facilities, from just enough of them to all within the budget."""
        genes = np.empty((count, self.space.size))
        for row, draw in enumerate(uniforms(rng, 1, count)[0]):
            order = shuffled(rng, len(self._room))
            order = order[np.argsort(~self._rules.required[order], kind="stable")]
            fewest = self._room[order].cumsum().searchsorted(self._flows.sum()) + 1
            most = max(fewest, self._opening[order].cumsum().searchsorted(self._tables.budget, "right"))
            fewest, most = np.clip([fewest, most], self._rules.fewest, self._rules.most)
            genes[row] = self._nearest(order[: fewest + int(draw * (most - fewest + 1))])
        return genes

    def repair(self, rng: Rng, genes: Matrix) -> Matrix:
        self._rules.repair(genes, self._travel)
        if self._tables.nearest_facility:
            everyone = np.arange(genes.shape[1])
            for row, plan in enumerate(genes.astype(np.int64)):
                opened = self._rules.opened(np.bincount(plan, minlength=len(self._room)) > 0)
                nearest = self._nearest(np.flatnonzero(opened))
                # Of equally near facilities, any will do.
                genes[row] = np.where(self._travel[everyone, plan] > self._travel[everyone, nearest], nearest, plan)
        else:
            relieve(rng, genes, self._travel, self._flows, self._room, np.full(len(self._room), np.inf))
        return genes

    def improve(self, rng: Rng, genes: Matrix, members: Solutions) -> None:
        """Close a facility in some candidates, open one, or both: moving one customer at a time seldom gets there."""
        rows = shuffled(rng, len(genes))[: 1 + int(_RESITED_SHARE * len(genes))]
        for row, (choice, first, second) in zip(rows, uniforms(rng, len(rows), 3), strict=True):
            plan = genes[row].astype(np.int64)
            sites, opened = np.unique(plan), int(second * len(self._room))
            if choice < 2 / 3:
                plan[self._travel[:, opened] < self._travel[np.arange(len(plan)), plan]] = opened
                sites = np.union1d(sites, [opened])
            if choice > 1 / 3 and len(sites) > 1:
                closed = sites[int(first * len(sites))]
                plan = np.where(plan == closed, self._nearest(sites[sites != closed]), plan)
            genes[row] = plan
        genes[rows] = self.repair(rng, genes[rows])

    def _nearest(self, sites: Indices) -> Indices:
        nearest: Indices = sites[self._travel[:, sites].argmin(axis=1)]
        return nearest

    def _queues(self, genes: Matrix) -> tuple[NDArray[np.bool_], Matrix, Matrix]:
        """For each plan and facility: whether it is open, its rate of arrivals, and the mean number present."""
        amounts = (np.ones(len(self._flows)), self._flows, self._squares)
        counts, flows, squares = (site_totals(genes, amount, len(self._room)) for amount in amounts)
        # An unstable queue gets a huge but finite length, so that the plan counts as infeasible rather than failed.
        spare = np.maximum(self._service - flows, self._service * (1 - _STABLE))
        return self._rules.opened(counts > 0), flows, (flows + squares) / (2 * spare)

    def _excesses(self, genes: Matrix, used: NDArray[np.bool_], flows: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        detours = np.zeros((len(genes), len(self._customers) if self._tables.nearest_facility else 0))
        for row, plan in enumerate(genes.astype(np.int64) if self._tables.nearest_facility else ()):
            own = self._travel[np.arange(len(plan)), plan]
            # A forbidden pair is a broken constraint of its own.
            np.subtract(own, self._travel[:, used[row]].min(axis=1), out=detours[row], where=np.isfinite(own))
        overspend = np.maximum(used @ self._opening - self._tables.budget, 0.0)[:, None]
        return np.maximum(flows - self._room, 0.0), overspend, detours


def _second_moments(tables: QueueingTables, means: Vector) -> Vector:
    if (means < 1).any():
        raise InvalidInput(f"{FIELD}.batch_mean[{means.argmin()}]", f"must be at least 1, got {means.min():.15g}")
    if tables.batch_second_moment is None:
        return means**2
    moments = shaped(tables.batch_second_moment, f"{FIELD}.batch_second_moment", customers=len(means))
    for wrong in np.flatnonzero(moments < means**2 * (1 - 1e-12))[:1]:
        reason = f"is {moments[wrong]:.15g}, below the square of the mean, {means[wrong] ** 2:.15g}"
        raise InvalidInput(f"{FIELD}.batch_second_moment[{wrong}]", reason)
    return moments
