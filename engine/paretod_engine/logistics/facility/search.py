"""Good plans for one weighted sum of the objectives: construction, and local search over the open facilities."""

from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Flags, Indices, Matrix, Rng, Vector
from paretod_engine.logistics.facility.assignment import assign
from paretod_engine.logistics.facility.bound import Relaxation, relax
from paretod_engine.logistics.facility.network import Network
from paretod_engine.logistics.facility.relaxation import promising_sites
from paretod_engine.runtime.rng import uniforms

# Sums of fractional demands may pass a capacity by this much, through rounding alone.
CAPACITY_TOLERANCE = 1e-12
# Prices start at this share of a typical cost, or of where they ended for the plan that is being changed.
_FIRST_PRICE, _PRICE_RELIEF = 0.02, 0.4


class Draft(NamedTuple):
    # Infinite if the plan overloads a facility. Breaking a rule on the sites adds a penalty.
    cost: float
    plan: Indices
    prices: Matrix


class WeightedSearch:
    """Works on `Draft`s, whose cost is the objectives times `weights`."""

    def __init__(self, network: Network, weights: Vector, rng: Rng) -> None:
        self._rng = rng
        self._demand = network.demand
        self._costs: Matrix = np.tensordot(weights, network.costs, 1)
        self._opening, self._rules = weights @ network.openings, network.rules
        ordinary = np.minimum(self._costs, weights @ network.ceilings)
        # More than any plan that keeps the rules can cost.
        self.penalty = 2 * float(self._costs.max(axis=1).sum() + self._opening.sum()) or 1.0
        if self._rules.forbids:
            self._costs[self._rules.forbidden], ordinary[self._rules.forbidden] = self.penalty, ordinary.max()
        self._ordinary_most = float(ordinary.max(axis=1).sum() + self._opening.sum())
        stores, total = len(self._demand), self._demand.sum()
        self._capacity = np.minimum(network.capacity, 2 * total + 1) * (1 + CAPACITY_TOLERANCE / 2)
        self._limit = np.minimum(network.limit, stores)
        by_load = self._capacity / total if total else np.inf
        self._seats_bind = self._limit / stores < by_load
        self._shares = np.minimum(np.minimum(by_load, self._limit / stores), 1.0)
        self._stores = np.arange(stores)
        typical = ordinary.mean() - ordinary.min(axis=1).mean() or self._opening.mean() / stores or 1.0
        seat = _FIRST_PRICE * typical
        self._first_prices = np.outer([seat / (total / stores or 1.0), seat], np.ones(len(self._opening)))

    def settled(self, sites: Flags, start: Draft | Indices | None = None) -> Draft:
        """The best assignment that is found within these facilities, starting from a draft or a bare plan."""
        prices = self._first_prices.copy()
        if isinstance(start, Draft):
            np.clip(start.prices * _PRICE_RELIEF, prices, prices * 1e3, out=prices)
            start = start.plan
        plan = np.zeros(len(self._stores), np.int64) if start is None else start.copy()
        allowed = np.flatnonzero(sites)
        if not assign(self._rng, self._costs, self._demand, self._capacity, self._limit, allowed, plan, prices):
            return Draft(np.inf, plan, prices)
        opened = self.used(plan)
        cost = self._costs[self._stores, plan].sum() + self._opening[opened].sum()
        return Draft(float(cost + self.penalty * max(int(opened.sum()) - self._rules.most, 0)), plan, prices)

    def used(self, plan: Indices) -> Flags:
        return self._rules.opened(np.bincount(plan, minlength=len(self._opening)) > 0)

    def ranks_for(self, stores: Flags) -> Indices:
        """Each facility's place in the order of what it would cost to serve these stores from there."""
        return np.asarray(self._costs[stores].sum(axis=0).argsort(kind="stable").argsort())

    def relaxed(self, target: float, iterations: int) -> Relaxation:
        """`target` is the cost of some plan."""
        target = min(target, self._ordinary_most)
        return relax(*self._by_site(), self._opening, self._rules, target, iterations)

    def _by_site(self) -> tuple[Matrix, Matrix, Vector]:
        """The costs and the share of a facility that each store takes up, as facility x store, and first offers."""
        by_load = np.maximum(self._demand / self._capacity[:, None].clip(1e-300), 1e-12)
        sizes = np.where(self._seats_bind[:, None] & (by_load <= 1), 1 / self._limit[:, None].clip(0.5), by_load)
        columns = np.ascontiguousarray(self._costs.T)
        return columns, sizes, (columns + sizes.clip(None, 2) * self._opening[:, None]).min(axis=0)

    def constructed(self, iterations: int, trials: int) -> Draft:
        """The best of using every facility and of the sets that the relaxation suggests."""
        best = self.settled(np.ones(len(self._opening), np.bool_))
        if self._rules.limits_sites:
            openness = self.relaxed(best.cost, 3 * iterations).openness
            for levels in 0.1 + 0.8 * uniforms(self._rng, trials, len(openness)):
                best = min(best, self.settled(self.covering(openness > levels, -openness), best), key=_cost_of)
            return best
        if best.cost == np.inf or self._opening[self.used(best.plan)].sum() < 1e-5 * best.cost:
            return best
        columns, sizes, offers = self._by_site()
        history = promising_sites(columns, self._opening, sizes, self._shares, offers, best.cost, iterations)
        openness = history[iterations // 2 :].mean(axis=0)
        candidates = [self.covering(openness > level, -openness) for level in (0.5, 0.25, 0.75)]
        candidates += [self.covering(row > 0, -openness) for row in history[: iterations // 3 : -1]]
        for sites in list({sites.tobytes(): sites for sites in candidates}.values())[:trials]:
            best = min(best, self.settled(sites, best), key=_cost_of)
        return best

    def improved(self, draft: Draft, trials: int) -> Draft:
        """Open, close and swap facilities at random, favouring the promising, and keep each change that pays."""
        for choice, *draws in uniforms(self._rng, trials, 5):
            sites = self.used(draft.plan)
            if draft.cost == np.inf:
                choice = 0.3 if sites.all() else 0.0
            if choice < 0.2 or choice > 0.9:
                self._open_one(sites, draft, draws[0])
            if choice > 0.35 and sites.sum() > (choice < 0.5):
                self._close_one(sites, draft, draws[1], replacement=draws[2] if choice >= 0.5 else None)
                if choice > 0.8 and sites.sum() > 1:
                    self._close_one(sites, draft, draws[3], replacement=None)
            reluctance = self._opening / (self._shares + 1e-300) * (0.5 + uniforms(self._rng, 1, len(sites))[0])
            trial = self.settled(self.covering(sites, reluctance), draft)
            draft = trial if trial.cost <= draft.cost else draft
        return draft

    def covering(self, sites: Flags, reluctance: Vector) -> Flags:
        """These facilities, and as many more as it takes to hold every store, as far as the rules allow."""
        rules = self._rules
        sites |= rules.required
        if self._shares[sites].sum() < 1 - 1e-9:
            closed = np.flatnonzero(~sites)
            closed = closed[np.argsort(reluctance[closed], kind="stable")]
            lacking = 1 - 1e-9 - self._shares[sites].sum()
            sites[closed[: self._shares[closed].cumsum().searchsorted(lacking) + 1]] = True
        if not rules.fewest <= (count := np.count_nonzero(sites)) <= rules.most:
            order = np.lexsort((reluctance, ~sites, ~rules.required))
            sites[:] = False
            sites[order[: rules.fewest if count < rules.fewest else rules.most]] = True
        return sites

    def _open_one(self, sites: Flags, draft: Draft, draw: float) -> None:
        present = self._costs[self._stores, draft.plan]
        self._open_among_best(sites, self._opening - np.maximum(present[:, None] - self._costs, 0).sum(axis=0), draw)

    def _close_one(self, sites: Flags, draft: Draft, draw: float, replacement: float | None) -> None:
        """With a `replacement`, open one that suits the closed facility's stores."""
        if not len(used := np.flatnonzero(sites & ~self._rules.required)):
            return
        closed = used[int(draw * len(used))]
        if replacement is not None and not sites.all():
            self._open_among_best(sites, self._opening + self._costs[draft.plan == closed].sum(axis=0), replacement)
        sites[closed] = not sites.sum() > 1

    def _open_among_best(self, sites: Flags, estimates: Vector, draw: float) -> None:
        closed = np.flatnonzero(~sites)
        if len(closed):
            sites[closed[np.argsort(estimates[closed], kind="stable")[int(draw**4 * len(closed))]]] = True


def _cost_of(draft: Draft) -> float:
    return draft.cost
