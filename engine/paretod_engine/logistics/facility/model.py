"""Facility location as a mixed-integer model."""

from collections.abc import Sequence

import numpy as np

from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.rows import LinearRows
from paretod_engine.logistics.facility.network import Network


def linear_form(network: Network) -> LinearModel:
    """The columns are each store's facility, whether each possible pair is used, and whether each facility is open."""
    rules, demand, (width, stores, sites) = network.rules, network.demand, network.costs.shape
    store, site = np.nonzero(~rules.forbidden & (demand[:, None] <= network.capacity * (1 + 1e-12)))
    pairs = np.arange(len(store))
    served, opened = stores + pairs, stores + len(pairs) + np.arange(sites)
    entries, limits = list[Sequence[np.ndarray]](), list[tuple[float, float]]()

    def add(
        count: int, lower: float, upper: float, *terms: tuple[np.ndarray | int, np.ndarray, np.ndarray | int]
    ) -> None:
        """Each term has its rows among the `count` new ones, its columns and its coefficients."""
        entries.extend(np.broadcast_arrays(len(limits) + rows, columns, factors) for rows, columns, factors in terms)
        limits.extend([(lower, upper)] * count)

    add(stores, 1, 1, (store, served, 1))
    add(stores, 0, 0, (store, served, site), (np.arange(stores), np.arange(stores), -1))
    add(len(pairs), -np.inf, 0, (pairs, served, 1), (pairs, opened[site], -1))
    add(1, rules.fewest, rules.most, (0, opened, 1))
    for amounts, room in ((demand, network.capacity), (np.ones(stores), network.limit)):
        if (room < amounts.sum()).any():
            room = np.minimum(room, amounts.sum())
            add(sites, -np.inf, 0, (site, served, amounts[store]), (np.arange(sites), opened, -room))
            # Implied by the rest, but the solver draws strong cuts from it.
            add(1, amounts.sum(), np.inf, (0, opened, room))
    rows, columns, factors = (np.concatenate(parts) for parts in zip(*entries, strict=True))
    kept = factors != 0
    matrix = LinearRows.from_entries(rows[kept], columns[kept], factors[kept].astype(float), np.zeros(len(limits)))
    costs = np.column_stack([np.zeros((width, stores)), network.costs[:, store, site], network.openings])
    whole = np.arange(costs.shape[1]) >= stores
    bounds = np.array([np.zeros(len(whole)), np.where(whole, 1.0, sites - 1.0)])
    bounds[0, opened] = rules.required
    row_bounds = np.array(limits, np.float64).T.copy()
    return LinearModel(costs, np.zeros(width), matrix, row_bounds, bounds, whole, whole_valued=np.ones_like(whole))
