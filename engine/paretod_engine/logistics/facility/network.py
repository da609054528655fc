"""The tables of a facility location problem: as given, and as checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Floats, Matrix, Vector
from paretod_engine.errors import InvalidInput
from paretod_engine.limits import Limits
from paretod_engine.logistics.site_rules import Count, SiteRules
from paretod_engine.logistics.sites import require_room
from paretod_engine.logistics.tables import checked, names_for, shaped
from paretod_engine.variables import is_whole

FIELD = "problem.facility_location"
_DWARFING = 30


@dataclass(frozen=True)
class FacilityObjective:
    """One objective's costs: store x facility for each unit and for each store, and of opening each facility."""

    name: str = ""
    per_unit: Floats | None = None
    per_store: Floats | None = None
    opening: Floats | None = None


@dataclass(frozen=True)
class FacilityTables:
    """A facility location problem as its caller gave it, not yet checked."""

    objectives: Sequence[FacilityObjective] = ()
    demand: Floats | None = None
    capacity: Floats | None = None
    max_stores: Floats | None = None
    stores: Sequence[str] = ()
    facilities: Sequence[str] = ()
    facility_count: Count = (0, None)
    must_open: Sequence[str] = ()


class Network(NamedTuple):
    # Objective x store x facility, and objective x facility. A forbidden pair costs 0.
    costs: Floats
    openings: Matrix
    demand: Vector
    # Infinite where there is no limit.
    capacity: Vector
    limit: Vector
    stores: tuple[str, ...]
    facilities: tuple[str, ...]
    rules: SiteRules
    # For each objective, its greatest cost apart from any that dwarf the rest. Scales are taken from costs up to this.
    ceilings: Vector


def check_network(tables: FacilityTables, limits: Limits) -> Network:
    stores, facilities = _sizes(tables)
    limits.check("variables", stores, f"{FIELD}.demand", "the number of stores")
    tables_mb = (len(tables.objectives) + 3) * stores * facilities * 8 / 2**20
    limits.check("memory_mb", tables_mb, f"{FIELD}.objectives", "the estimated memory in MiB")
    needs_demand = tables.capacity is not None or any(objective.per_unit is not None for objective in tables.objectives)
    demand = shaped(tables.demand, f"{FIELD}.demand", None if needs_demand else 1, stores=stores)
    costs, openings = [], []
    forbidden, forbidding = np.zeros((stores, facilities), np.bool_), f"{FIELD}.objectives"
    for index, objective in enumerate(tables.objectives):
        place = f"{FIELD}.objectives[{index}]"
        if objective.per_unit is None and objective.per_store is None and objective.opening is None:
            raise InvalidInput(place, "needs per_unit, per_store or opening")
        per_unit = shaped(objective.per_unit, f"{place}.per_unit", 0, True, stores=stores, facilities=facilities)
        per_store = shaped(objective.per_store, f"{place}.per_store", 0, True, stores=stores, facilities=facilities)
        for name, table in (("per_unit", per_unit), ("per_store", per_store)):
            if (infinite := np.isinf(table)).any():
                forbidding = f"{FIELD}.objectives" if forbidden.any() else f"{place}.{name}"
                forbidden |= infinite
        per_unit, per_store = np.where(forbidden, 0.0, per_unit), np.where(forbidden, 0.0, per_store)
        costs.append(per_unit * demand[:, None] + per_store)
        openings.append(shaped(objective.opening, f"{place}.opening", 0, facilities=facilities))
    for table in costs:
        table[forbidden] = 0.0
    store_names = names_for(tables.stores, stores, f"{FIELD}.stores")
    site_names = names_for(tables.facilities, facilities, f"{FIELD}.facilities")
    rules = SiteRules(
        FIELD, tables.facility_count, tables.must_open, forbidden, np.array(openings), store_names, site_names, "store"
    )
    network = Network(
        np.array(costs),
        np.array(openings),
        demand,
        shaped(tables.capacity, f"{FIELD}.capacity", np.inf, facilities=facilities),
        shaped(tables.max_stores, f"{FIELD}.max_stores", np.inf, facilities=facilities),
        store_names,
        site_names,
        rules,
        np.array([_ceiling(table) for table in costs]),
    )
    _require_possible(network)
    rules.require_possible(demand, network.capacity, network.limit, forbidding)
    return network


def _ceiling(costs: Matrix) -> float:
    """The cost below the first wide gap among the dearer ones, such as typing 999999 for a missing pair leaves."""
    cheapest = np.where(costs > 0, costs, np.inf).min(axis=1)
    if not np.isfinite(cheapest).any():
        return 0.0
    sizes = np.unique(costs[costs >= cheapest[np.isfinite(cheapest)].max()])
    jumps = np.flatnonzero(sizes[1:] > _DWARFING * sizes[:-1])
    return float(sizes[jumps[0] if len(jumps) else -1])


def _sizes(tables: FacilityTables) -> tuple[int, int]:
    given = (table for objective in tables.objectives for table in (objective.per_unit, objective.per_store))
    matrices = [table for table in given if table is not None]
    if not matrices:
        raise InvalidInput(f"{FIELD}.objectives", "at least one needs a per_unit or per_store table")
    largest = max(matrices, key=np.size)
    stores, facilities = largest.shape if largest.ndim == 2 else (0, 0)
    if tables.demand is not None and tables.demand.ndim:
        stores = checked(tables.demand, f"{FIELD}.demand").size
    stores = stores or len(tables.stores) or largest.size
    if stores and largest.ndim and largest.shape[0] != stores and largest.size % stores == 0:
        facilities = largest.size // stores
    vectors = [tables.capacity, tables.max_stores, *(objective.opening for objective in tables.objectives)]
    return max(stores, 1), facilities or max([1, len(tables.facilities), *(v.size for v in vectors if v is not None)])


def _require_possible(network: Network) -> None:
    limit = np.minimum(network.limit, len(network.demand))
    if not is_whole(limit):
        raise InvalidInput(f"{FIELD}.max_stores", "must be whole numbers")
    if limit.sum() < len(network.demand):
        raise InvalidInput(
            f"{FIELD}.max_stores", f"allows {limit.sum():.0f} stores, but there are {len(network.demand)}"
        )
    require_room(network.demand, np.where(limit > 0, network.capacity, 0), network.stores, f"{FIELD}.demand", "store")
    # No facility serves more stores than the smallest that fill it, nor more demand than the largest that it may serve.
    ascending = np.sort(network.demand)
    most_stores = np.minimum(limit, ascending.cumsum().searchsorted(network.capacity * (1 + 1e-12), "right"))
    most_demand = np.minimum(network.capacity, np.append(0, ascending[::-1].cumsum())[most_stores.astype(np.int64)])
    if most_stores.sum() < len(ascending) or most_demand.sum() < ascending.sum() * (1 - 1e-9):
        raise InvalidInput(
            f"{FIELD}.capacity",
            f"the facilities can hold at most {most_stores.sum():.0f} whole stores and {most_demand.sum():.15g} of "
            f"demand, but there are {len(ascending)} stores that need {ascending.sum():.15g}",
        )
