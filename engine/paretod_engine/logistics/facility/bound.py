"""A lower bound on a weighted cost, by relaxing "each store is served once".

The volume algorithm (Barahona, Anbil 2000) moves the stores' offers. It takes more steps than `promising_sites`, but
comes close to the bound of the linear relaxation, and to its solution.
"""

from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Flags, Indices, Matrix, Vector
from paretod_engine.logistics.site_rules import SiteRules
from paretod_engine.ranking.sorting import sort_by_key
from paretod_engine.runtime.jit import kernel

_FIRST_PACE, _LEAST_PACE, _PATIENCE = 0.1, 1e-5, 12


class Relaxation(NamedTuple):
    """What a Lagrangian relaxation says: no plan costs less than `bound`."""

    bound: float
    # A plan costs at least `base` plus the `values` of its open facilities.
    base: float
    values: Vector
    # How far each facility is open, from 0 to 1.
    openness: Vector


def relax(
    costs: Matrix, sizes: Matrix, offers: Vector, opening: Vector, rules: SiteRules, target: float, iterations: int
) -> Relaxation:
    """`costs` and `sizes` are facility x store. A size is the share of the facility that the store takes up."""
    values, openness = np.zeros((2, len(opening)))
    counts = np.array([max(rules.fewest, 1), rules.most])
    bound = _ascend(costs, sizes, offers, opening, rules.required, counts, target, iterations, values, openness)
    rounding = 1e-11 * (abs(offers).sum() + abs(bound))
    return Relaxation(max(bound - rounding, 0.0), float(offers.sum()), values, openness)


@kernel
def _ascend(
    costs: Matrix,
    sizes: Matrix,
    best_offers: Vector,
    opening: Vector,
    required: Flags,
    counts: Indices,
    target: float,
    iterations: int,
    best_values: Vector,
    openness: Vector,
) -> float:
    """The volume algorithm (Barahona, Anbil 2000), with a continuous knapsack for each facility.

    Returns the best bound, and leaves its offers and values in place. O(iterations x pairs x log pairs), for pairs of a
    store and a facility.
    """
    sites, stores = costs.shape
    offers, direction, unserved = np.empty(stores), np.zeros(stores), np.empty(stores)
    taken, filled, last_part = np.empty((sites, stores), np.int64), np.empty(sites, np.int64), np.empty(sites)
    values, keys, order = np.empty(sites), np.empty(max(stores, sites)), np.empty(sites, np.int64)
    scales = np.empty(stores)
    for store in range(stores):
        offers[store], scales[store] = best_offers[store], best_offers[store] + 0.1 * target / stores
    best, pace, failures = -np.inf, _FIRST_PACE, 0
    for iteration in range(iterations):
        for site in range(sites):
            count, room, members, row = 0, 1.0, taken[site], costs[site]
            for store in range(stores):
                if row[store] < offers[store] and sizes[site, store] <= 1.0 + 1e-9:
                    members[count], keys[count] = store, (row[store] - offers[store]) / sizes[site, store]
                    count, room = count + 1, room - sizes[site, store]
            if room < 0.0:
                sort_by_key(keys[:count], members[:count])
            value, place, part, room = opening[site], 0, 1.0, 1.0 + 1e-11
            while place < count and room > 0.0:
                store = members[place]
                part = min(1.0, room / sizes[site, store])
                value, room, place = value + part * (row[store] - offers[store]), room - sizes[site, store], place + 1
            values[site], filled[site], last_part[site] = value, place, part
        for site in range(sites):
            order[site], keys[site] = site, -1e300 if required[site] else values[site]
        sort_by_key(keys[:sites], order)
        bound, agreement, norm = 0.0, 0.0, 1e-300
        weight = max(1 / (iteration + 1), 0.1 if 3 * iteration < iterations else 0.03)
        for store in range(stores):
            bound, unserved[store] = bound + offers[store], 1.0
        for rank in range(sites):
            site = order[rank]
            opens = rank < counts[0] or (rank < counts[1] and keys[rank] < 0.0)
            openness[site] += weight * (opens - openness[site])
            bound += values[site] if opens else 0.0
            for place in range(filled[site] if opens else 0):
                unserved[taken[site, place]] -= last_part[site] if place == filled[site] - 1 else 1.0
        for store in range(stores):
            direction[store] += weight * (unserved[store] - direction[store])
            agreement += scales[store] * direction[store] * unserved[store]
            norm += scales[store] * direction[store] ** 2
        if bound > best:
            best, failures, pace = bound, 0, min(pace * (1.2 if agreement >= 0.0 else 1.0), 2.0)
            for store in range(stores):
                best_offers[store] = offers[store]
            for site in range(sites):
                best_values[site] = values[site]
        else:
            failures += 1
            pace *= 0.66 if failures % _PATIENCE == 0 else 1.0
        if pace < _LEAST_PACE or norm < 1e-18 * target:
            break
        step = pace * max(target - best, 0.01 * abs(best)) / norm
        for store in range(stores):
            offers[store] = best_offers[store] + step * scales[store] * direction[store]
    return best
