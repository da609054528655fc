"""A solution of a planning model as tables, by the planner's own names."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Rows = list[dict[str, Any]]
Solution = Mapping[str, Any]

# Shipments below this share of the largest are rounding.
_NEGLIGIBLE = 1e-9


def plan_tables(model: Mapping[str, Any] | None, solution: Solution) -> dict[str, Rows]:
    return _TABLES[model["kind"]](model, solution) if model and model["kind"] in _TABLES else {}


def _facility_location(model: Mapping[str, Any], solution: Solution) -> dict[str, Rows]:
    plan, names = solution["variables"]["facility"], model["facilities"]
    counts = np.bincount(plan, minlength=len(names)).tolist()
    columns = {"facility": names, "load": solution["loads"], "capacity": model.get("capacity")}
    columns |= {"stores": counts, "max_stores": model.get("max_stores")}
    served = {"store": model["stores"], "facility": [names[site] for site in plan], "demand": model["demand"]}
    return {"facilities": _open_rows(columns, solution, "stores"), "assignments": _rows(served)}


def _queueing_location(model: Mapping[str, Any], solution: Solution) -> dict[str, Rows]:
    plan, names = solution["variables"]["facility"], model["facilities"]
    columns = {"facility": names, "customers": np.bincount(plan, minlength=len(names)).tolist()}
    columns |= {name: solution[name] for name in ("utilization", "time_in_system")}
    served = {"customer": model["customers"], "facility": [names[site] for site in plan]}
    return {"facilities": _open_rows(columns, solution, "customers"), "assignments": _rows(served)}


def _transportation(model: Mapping[str, Any], solution: Solution) -> dict[str, Rows]:
    amounts = np.array(solution["variables"]["shipment"])
    axes = ("origin", "destination", "conveyance")[: amounts.ndim]
    shipments = [
        {axis: model[f"{axis}s"][index] for axis, index in zip(axes, route, strict=True)}
        | {"amount": float(amounts[*route])}
        for route in np.argwhere(np.abs(amounts) > _NEGLIGIBLE * amounts.max())
    ]
    intervals = [
        {"objective": name, "lower": lower, "value": solution["objectives"][name], "upper": upper}
        for name, (lower, upper) in solution["objective_intervals"].items()
    ]
    return {"shipments": shipments, "objectives": intervals}


def _open_rows(columns: Mapping[str, Any], solution: Solution, served: str) -> Rows:
    """Without rules on the sites, the open ones are those that serve someone."""
    return list(itertools.compress(_rows(columns), solution.get("open", columns[served])))


def _rows(columns: Mapping[str, list[Any] | None]) -> Rows:
    given = {name: column for name, column in columns.items() if column is not None}
    return [dict(zip(given, cells, strict=True)) for cells in zip(*given.values(), strict=True)]


_TABLES: dict[str, Callable[[Mapping[str, Any], Solution], dict[str, Rows]]] = {
    "facility_location": _facility_location,
    "queueing_location": _queueing_location,
    "transportation": _transportation,
}
