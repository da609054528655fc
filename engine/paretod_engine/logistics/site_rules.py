"""Which sites are open, how many may be, and which of them may serve whom."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.errors import InvalidInput, quote
from paretod_engine.logistics.sites import assignment_costs, site_totals
from paretod_engine.problem import BrokenConstraint

Mask = NDArray[np.bool_]
# The fewest and the most open sites.
Count = tuple[int, int | None]


class SiteRules:
    """A site is open if it serves someone, if it must be, or if it is among the cheapest that make up the count."""

    def __init__(
        self,
        field: str,
        count: Count,
        must_open: Sequence[str],
        forbidden: Mask,
        openings: Matrix,
        customers: tuple[str, ...],
        sites: tuple[str, ...],
        noun: str,
    ) -> None:
        """`forbidden` is customer x site, and `openings` objective x site. `noun` says what a customer is called."""
        self._field, self._customers, self._sites, self._noun = field, customers, sites, noun
        self.forbidden, self.forbids = forbidden, bool(forbidden.any())
        self._breaches = forbidden.astype(np.float64) if self.forbids else None
        self.required = np.zeros(len(sites), np.bool_)
        for index, name in enumerate(must_open):
            self.required[_position(name, sites, f"{field}.must_open[{index}]")] = True
        self.fewest, self.most = count[0], len(sites) if count[1] is None else min(count[1], len(sites))
        self.limits_sites = bool(self.fewest or self.most < len(sites) or self.required.any())
        self._cheapest_first = np.lexsort(openings[::-1])
        optional = self._cheapest_first[~self.required[self._cheapest_first]]
        # Whether the objectives disagree on which idle site is the cheapest.
        self.idle_is_disputed = bool(self.fewest > self.required.sum() and (np.diff(openings[:, optional]) < 0).any())
        self._require_consistent()

    def _require_consistent(self) -> None:
        field, required = f"{self._field}.facility_count", int(self.required.sum())
        if self.fewest > len(self._sites):
            raise InvalidInput(f"{field}.lower", f"is {self.fewest}, but there are {len(self._sites)} facilities")
        if self.most < max(self.fewest, required, 1):
            cause = f"lower is {self.fewest}" if self.most < self.fewest else f"must_open has {required} facilities"
            cause = cause if self.fewest or required else "at least one facility must be open"
            raise InvalidInput(f"{field}.upper", f"is {self.most}, but {cause}")

    def require_possible(self, demand: Vector, room: Vector, seats: Vector, cost_field: str) -> None:
        """Refuse what is plainly impossible. Passing does not prove that there is a plan."""
        usable = ~self.forbidden & (demand[:, None] <= room * (1 + 1e-12)) & (seats > 0)
        for customer in np.flatnonzero(~usable.any(axis=1))[:1]:
            which = "" if self.forbidden[customer].all() else " that could hold it"
            raise InvalidInput(cost_field, f"forbids every facility for {self._named(customer)}{which}")
        if self.most == len(self._sites):
            return
        field, spare = f"{self._field}.facility_count.upper", self.most - int(self.required.sum())
        with_required = ", with those of must_open," * bool(self.required.any())
        for amounts, needed, what in (
            (np.minimum(room, demand @ usable), demand.sum(), "of demand"),
            (np.minimum(seats, usable.sum(axis=0)), len(demand), f"{self._noun}s"),
        ):
            held = amounts[self.required].sum() + np.sort(amounts[~self.required])[::-1][:spare].sum()
            if held < needed * (1 - 1e-9):
                reason = f"is {self.most}, but so many{with_required} serve at most {held:.15g} {what} of {needed:.15g}"
                raise InvalidInput(field, reason)
        # Customers that have no site in common each need one of their own.
        taken, apart = self.required.copy(), []
        for customer in np.argsort(usable.sum(axis=1), kind="stable"):
            if not (usable[customer] & taken).any():
                taken |= usable[customer]
                apart.append(self._named(customer))
        if len(apart) > spare:
            named = ", ".join(apart[:5]) + ", ..." * (len(apart) > 5)
            reason = f"is {self.most}, but{with_required} at least {self.most - spare + len(apart)} are needed"
            raise InvalidInput(field, f"{reason}: each of these needs another facility: {named}")

    def opened(self, used: Mask) -> Mask:
        """From the sites that serve someone, along the last axis."""
        if not self.limits_sites:
            return used
        opened = used | self.required
        if (lacking := self.fewest - opened.sum(axis=-1, keepdims=True)).max(initial=0) > 0:
            opened[..., self._cheapest_first] |= (~opened[..., self._cheapest_first]).cumsum(axis=-1) <= lacking
        return opened

    def violations(self, genes: Matrix, opened: Mask) -> Vector:
        surplus: Vector = np.maximum(opened.sum(axis=1) - self.most, 0.0)
        return surplus if self._breaches is None else surplus + assignment_costs(genes, self._breaches)

    def broken(self, genes: Matrix, opened: Mask) -> list[BrokenConstraint]:
        plans, surplus = genes.astype(np.int64), opened.sum(axis=1) - self.most
        return [BrokenConstraint(int(r), "facility_count", float(surplus[r])) for r in np.flatnonzero(surplus > 0)] + [
            BrokenConstraint(
                row, f"forbidden pair of {self._noun} {self._customers[k]} and facility {self._sites[plans[row, k]]}", 1
            )
            for row, k in np.argwhere(self.forbidden[np.arange(plans.shape[1]), plans]).tolist()
        ]

    def report(self, opened: Mask) -> dict[str, Matrix]:
        return {"open": opened.astype(np.float64)} if self.limits_sites else {}

    def repair(self, genes: Matrix, costs: Matrix) -> None:
        """In place: close the least used sites beyond the count, and leave pairs whose `costs` are infinite."""
        if not (self.forbids or self.most < len(self._sites)):
            return
        counts = site_totals(genes, np.ones(genes.shape[1]), len(self._sites))
        for row in np.flatnonzero(self.violations(genes, (counts > 0) | self.required)):
            plan, standing = genes[row].astype(np.int64), np.where(self.required, np.inf, counts[row])
            kept = np.argsort(-standing, kind="stable")[: min(self.most, np.count_nonzero(standing))]
            is_kept = np.bincount(kept, minlength=len(standing)) > 0
            movers = np.flatnonzero(~is_kept[plan] | self.forbidden[np.arange(len(plan)), plan])
            choices = costs[movers]
            nearest = kept[choices[:, kept].argmin(axis=1)]
            genes[row, movers] = np.where(self.forbidden[movers, nearest], choices.argmin(axis=1), nearest)

    def _named(self, customer: int | np.integer) -> str:
        return f"{self._noun} {quote(self._customers[customer])}"


def _position(name: str, sites: tuple[str, ...], field: str) -> int:
    """A name counts before a position, where facilities are named by numbers."""
    if name in sites:
        return sites.index(name)
    if name.isdecimal() and len(name) < 10 and int(name) < len(sites):
        return int(name)
    named = ", ".join(map(quote, sites[:8])) + ", ..." * (len(sites) > 8)
    raise InvalidInput(
        field, f"{quote(name)} is neither a facility ({named}) nor a position from 0 to {len(sites) - 1}"
    )
