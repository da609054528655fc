"""Assigning stores to given facilities at least cost.

Overloads are allowed at a price, which rises at each facility for as long as it stays overloaded. The stores that lose
least by leaving thus leave first, and may push others on in their turn.
"""

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Rng, Vector
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import below, uniform

# The rows of `ledger`, which has a column for each facility. The two rooms are negative when it is overloaded.
ROOM, SEATS, PRICE_OF_ROOM, PRICE_OF_SEAT = range(4)
# The columns of `links`, which holds a ring of each facility's stores.
PREVIOUS, NEXT = range(2)
_PRICE_RISE, _ROUNDS, _ROUNDS_BEFORE_SWAPS, _FINAL_PASSES = 1.35, 70, 6, 6
_PROHIBITIVE = 1e30
_MOST_PARTNERS = 100


@helper
def _price_of_change(ledger: Matrix, site: int, load: float, stores: float) -> float:
    room, seats = ledger[ROOM, site], ledger[SEATS, site]
    more_overload = max(load - room, 0.0) - max(-room, 0.0)
    more_standing = max(stores - seats, 0.0) - max(-seats, 0.0)
    return float(ledger[PRICE_OF_ROOM, site] * more_overload + ledger[PRICE_OF_SEAT, site] * more_standing)


@helper
def _book(ledger: Matrix, links: IndexMatrix, plan: Indices, demand: Vector, store: int, site: int) -> None:
    """Put a store on a facility's books, and into its ring in `links`, whose head follows the stores."""
    ledger[ROOM, site] -= demand[store]
    ledger[SEATS, site] -= 1.0
    head = len(plan) + site
    links[store, PREVIOUS], links[store, NEXT], plan[store] = head, links[head, NEXT], site
    links[links[head, NEXT], PREVIOUS] = store
    links[head, NEXT] = store


@helper
def _move(ledger: Matrix, links: IndexMatrix, plan: Indices, demand: Vector, store: int, site: int) -> None:
    ledger[ROOM, plan[store]] += demand[store]
    ledger[SEATS, plan[store]] += 1.0
    before, after = links[store, PREVIOUS], links[store, NEXT]
    links[before, NEXT], links[after, PREVIOUS] = after, before
    _book(ledger, links, plan, demand, store, site)


@helper
def _improve_store(
    rng: Rng,
    costs: Matrix,
    demand: Vector,
    sites: Indices,
    ledger: Matrix,
    links: IndexMatrix,
    plan: Indices,
    store: int,
    swaps: bool,
) -> bool:
    """Move the store if that pays. Failing that, try to swap it with a store of a full facility that tempts it."""
    here, load = plan[store], demand[store]
    saving = costs[store, here] - _price_of_change(ledger, here, -load, -1.0)
    best, least, tempting, temptation = here, saving * (1.0 - 1e-12), -1, 0.0
    for site in sites:
        if costs[store, site] < least and site != here:
            price = costs[store, site] + _price_of_change(ledger, site, load, 1.0)
            if price < least:
                best, least = site, price
            elif swaps:
                lure = (saving - costs[store, site]) * uniform(rng)
                tempting, temptation = (site, lure) if lure > temptation else (tempting, temptation)
    partner = -1
    if best == here and tempting >= 0:
        least, other = -1e-12 * costs[store, here], links[len(plan) + tempting, NEXT]
        for _ in range(_MOST_PARTNERS):
            if other >= len(plan):
                break
            change = costs[store, tempting] - costs[store, here] + costs[other, here] - costs[other, tempting]
            change += _price_of_change(ledger, here, demand[other] - load, 0.0)
            change += _price_of_change(ledger, tempting, load - demand[other], 0.0)
            if change < least:
                best, partner, least = tempting, other, change
            other = links[other, NEXT]
    for mover, site in ((store, best), (partner, here)):
        if mover >= 0 and plan[mover] != site:
            _move(ledger, links, plan, demand, mover, site)
    return bool(best != here)


@kernel
def assign(
    rng: Rng,
    costs: Matrix,
    demand: Vector,
    capacity: Vector,
    limit: Vector,
    sites: Indices,
    plan: Indices,
    prices: Matrix,
) -> bool:
    """Improve `plan`, in place, by shifts and swaps under rising penalties. Returns whether it is feasible.

    Only `sites` are used. `prices` has a row for room and one for seats. They are where the rise starts, and are left
    where it ended. O(stores x sites) for each of a bounded number of rounds.
    """
    stores, width = costs.shape
    ledger, links = np.zeros((4, width)), np.empty((stores + width, 2), np.int64)
    allowed = np.zeros(width, np.bool_)
    for site in sites:
        allowed[site] = True
        links[stores + site, PREVIOUS] = links[stores + site, NEXT] = stores + site
        ledger[ROOM, site], ledger[SEATS, site] = capacity[site], limit[site]
        ledger[PRICE_OF_ROOM, site], ledger[PRICE_OF_SEAT, site] = prices[0, site], prices[1, site]
    for store in range(stores):
        _book(ledger, links, plan, demand, store, plan[store] if allowed[plan[store]] else sites[0])
    final_passes = 0
    for turn in range(_ROUNDS + _FINAL_PASSES):
        store, moved = below(rng, stores), False
        everyone = final_passes > 0 or turn % 4 == 0
        swaps = final_passes > 0 or turn >= _ROUNDS_BEFORE_SWAPS
        for _ in range(stores):
            store = store + 1 if store + 1 < stores else 0
            if everyone or ledger[ROOM, plan[store]] < 0.0 or ledger[SEATS, plan[store]] < 0.0:
                moved |= _improve_store(rng, costs, demand, sites, ledger, links, plan, store, swaps)
        overloaded = False
        for site in sites:
            overloaded |= (ledger[ROOM, site] < 0.0) | (ledger[SEATS, site] < 0.0)
            ledger[PRICE_OF_ROOM, site] *= _PRICE_RISE if ledger[ROOM, site] < 0.0 else 1.0
            ledger[PRICE_OF_SEAT, site] *= _PRICE_RISE if ledger[SEATS, site] < 0.0 else 1.0
        if not overloaded:
            if final_passes == _FINAL_PASSES or (final_passes > 0 and not moved):
                return True
            for site in sites[: 0 if final_passes else len(sites)]:
                prices[0, site], prices[1, site] = ledger[PRICE_OF_ROOM, site], ledger[PRICE_OF_SEAT, site]
                ledger[PRICE_OF_ROOM, site] = ledger[PRICE_OF_SEAT, site] = _PROHIBITIVE
            final_passes += 1
    return final_passes > 0
