"""Which facilities to open, by relaxing "each store is served once" (Cornuejols, Sridharan, Thizy 1991).

Each store then offers a price for being served, and each facility fills itself with the most profitable ones.
Subgradient steps move the prices, and the facilities that open along the way are good candidates.
"""

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.ranking.sorting import sort_by_key
from paretod_engine.runtime.jit import kernel

_MOMENTUM = 0.6


@kernel
def promising_sites(
    costs: Matrix, opening: Vector, sizes: Matrix, shares: Vector, offers: Vector, target: float, iterations: int
) -> Matrix:
    """For each iteration, how far each facility is open, from 0 to 1.

    `costs` and `sizes` are facility x store; a size is the share of the facility that the store takes up. `shares` is
    the share of all demand that each facility can hold. `target` is the cost of some plan. Subgradient steps with
    momentum: O(iterations x pairs x log pairs), for pairs of a store and a facility.
    """
    sites, stores = costs.shape
    history, values = np.zeros((iterations, sites)), np.empty(sites)
    taken, counts, last_part = np.empty((sites, stores), np.int64), np.empty(sites, np.int64), np.empty(sites)
    keys, order = np.empty(max(stores, sites)), np.empty(sites, np.int64)
    direction, scales = np.zeros(stores), np.empty(stores)
    for store in range(stores):
        scales[store] = offers[store] + 0.1 * target / stores
    pace, best_bound, failures = 1.0, -np.inf, 0
    for iteration in range(iterations):
        for site in range(sites):
            count, room, members = 0, 1.0, taken[site]
            for store in range(stores):
                if costs[site, store] < offers[store] and sizes[site, store] <= 1.0:
                    members[count], keys[count] = store, (costs[site, store] - offers[store]) / sizes[site, store]
                    count, room = count + 1, room - sizes[site, store]
            if room < 0.0:
                sort_by_key(keys[:count], members[:count])
            values[site], counts[site], last_part[site], room = opening[site], 0, 1.0, 1.0
            while counts[site] < count and room > 0.0:
                store = members[counts[site]]
                last_part[site] = min(1.0, room / sizes[site, store])
                values[site] += last_part[site] * (costs[site, store] - offers[store])
                room -= sizes[site, store]
                counts[site] += 1
        for site in range(sites):
            order[site], keys[site] = site, values[site] / (shares[site] + 1e-300)
        sort_by_key(keys[:sites], order)
        bound, uncovered, norm = 0.0, 1.0, 1e-300
        for store in range(stores):
            bound += offers[store]
            direction[store] = _MOMENTUM * direction[store] + 1.0
        for rank in range(sites):
            site = order[rank]
            part = 1.0 if values[site] < 0.0 else min(1.0, max(uncovered, 0.0) / (shares[site] + 1e-300))
            history[iteration, site], uncovered = part, uncovered - shares[site]
            bound += part * values[site]
            for place in range(counts[site] if part > 0.0 else 0):
                direction[taken[site, place]] -= part * (last_part[site] if place == counts[site] - 1 else 1.0)
        failures = 0 if bound > best_bound else failures + 1
        best_bound, pace = max(best_bound, bound), pace * (0.6 if failures % 4 == 3 else 1.0)
        for store in range(stores):
            norm += scales[store] * direction[store] ** 2
        step = pace * max(target - bound, 0.0) / norm
        for store in range(stores):
            offers[store] += step * scales[store] * direction[store]
    return history
