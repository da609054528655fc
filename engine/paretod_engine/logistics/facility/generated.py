"""Random facility location problems."""

import numpy as np

from paretod_engine.arrays import Matrix
from paretod_engine.errors import require_between
from paretod_engine.logistics.facility.network import FIELD, FacilityObjective, FacilityTables
from paretod_engine.runtime.rng import seeded, uniforms

# For each data set: the facilities, the stores, and each facility's capacity and most stores.
_SIZES = {1: (5, 30, 20_000, 10), 2: (20, 500, 25_000, 30), 3: (50, 1000, 50_000, 30)}


def paper_data_set(number: int, seed: int) -> FacilityTables:
    """A random draw by the recipe for data set 1, 2 or 3 of the facility location paper."""
    require_between(f"{FIELD}.generated.data_set", number, 1, 3)
    facilities, stores, capacity, limit = _SIZES[number]
    rng = seeded(seed)

    def draw(low: int, high: int, rows: int, columns: int) -> Matrix:
        return np.floor(low + (high - low) * uniforms(rng, rows, columns))

    opening = np.full(facilities, 10_000.0) if number == 1 else draw(5000, 10_000, 1, facilities)[0]
    cost = FacilityObjective("cost", per_unit=draw(2000, 20_000, stores, facilities), opening=opening)
    co2 = FacilityObjective("co2", per_unit=draw(50_000, 100_000, stores, facilities))
    return FacilityTables([cost, co2], draw(500, 1000, 1, stores)[0], np.array(float(capacity)), np.array(float(limit)))
