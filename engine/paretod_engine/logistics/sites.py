"""What the models share in which each customer is assigned to one site."""

import numpy as np

from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.errors import InvalidInput, quote
from paretod_engine.problem import BrokenConstraint
from paretod_engine.runtime.jit import kernel
from paretod_engine.runtime.rng import below
from paretod_engine.variables import Domain, Variable


def assignment_variable(customers: int, sites: tuple[str, ...], unordered: bool = True) -> Variable:
    """A position for each customer. A caller may also give the sites' names."""
    return Variable("facility", Domain.INTEGER, (customers,), 0, len(sites) - 1, labels=sites, unordered=unordered)


@kernel
def site_totals(genes: Matrix, amounts: Vector, sites: int) -> Matrix:
    """For each plan and site, the sum of its customers' amounts. O(n (customers + sites))."""
    totals = np.zeros((len(genes), sites))
    for row in range(len(genes)):
        for customer in range(genes.shape[1]):
            totals[row, int(genes[row, customer])] += amounts[customer]
    return totals


@kernel
def assignment_costs(genes: Matrix, costs: Matrix) -> Vector:
    """For each plan, the sum of each customer's cost at its site. O(n customers)."""
    totals = np.zeros(len(genes))
    for customer in range(genes.shape[1]):
        for row in range(len(genes)):
            totals[row] += costs[customer, int(genes[row, customer])]
    return totals


def excesses(excess: Matrix, wording: str, names: tuple[str, ...]) -> list[BrokenConstraint]:
    """One broken constraint for each positive entry of a plans x names matrix."""
    return [
        BrokenConstraint(row, wording.format(names[column]), float(excess[row, column]))
        for row, column in np.argwhere(excess > 0).tolist()
    ]


def require_room(demand: Vector, room: Vector, customers: tuple[str, ...], field: str, noun: str) -> None:
    """Refuse a demand that no assignment can hold. `noun` says what a customer is called."""
    if len(too_large := np.flatnonzero(demand > room.max())):
        named = ", ".join(f"{noun} {quote(customers[k])} needs {demand[k]:.15g}" for k in too_large[:5])
        more = f" and {len(too_large) - 5} more" if len(too_large) > 5 else ""
        reason = f"{named}{more}, but no facility holds more than {room.max():.15g}, and one must serve it all"
        raise InvalidInput(f"{field}[{too_large[0]}]", reason)
    if demand.sum() > room.sum() * (1 + 1e-12):
        raise InvalidInput(field, f"the total of {demand.sum():.15g} is above the total capacity of {room.sum():.15g}")


@kernel
def relieve(rng: Rng, genes: Matrix, costs: Matrix, demand: Vector, capacity: Vector, limit: Vector) -> None:
    """Greedy repair: move customers out of overloaded sites, in place, each to the cheapest site with room.

    Used sites come first. O(n customers sites) at worst.
    """
    customers, sites = costs.shape
    loads, counts = np.empty(sites), np.empty(sites)
    for plan in genes:
        for site in range(sites):
            loads[site] = counts[site] = 0.0
        for customer in range(customers):
            loads[int(plan[customer])] += demand[customer]
            counts[int(plan[customer])] += 1.0
        customer = below(rng, customers)
        for _ in range(customers):
            customer = customer + 1 if customer + 1 < customers else 0
            here = best = int(plan[customer])
            if loads[here] <= capacity[here] and counts[here] <= limit[here]:
                continue
            for site in range(sites):
                fits = loads[site] + demand[customer] <= capacity[site] and counts[site] < limit[site]
                if fits and costs[customer, site] < np.inf:
                    used, best_used = counts[site] > 0.0, counts[best] > 0.0
                    cheaper = used == best_used and costs[customer, site] < costs[customer, best]
                    best = site if best == here or cheaper or (used and not best_used) else best
            plan[customer] = best
            loads[here], counts[here] = loads[here] - demand[customer], counts[here] - 1.0
            loads[best], counts[best] = loads[best] + demand[customer], counts[best] + 1.0
