"""Matching a problem's tables to one another by their labels, whatever their order."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from paretod_client.errors import invalid, nearest
from paretod_client.files.labelled import Labelled, read_labelled
from paretod_client.files.tables import fold
from paretod_client.values.arrays import Floats

_ROUTES = ("origins", "destinations", "conveyances")
# For each model, what the axes of its tables stand for. Each is also the field that holds its names.
_AXES: dict[str, dict[str, tuple[str, ...]]] = {
    "facility_location": {"demand": ("stores",)}
    | dict.fromkeys(("capacity", "max_stores", "opening"), ("facilities",))
    | dict.fromkeys(("per_unit", "per_store"), ("stores", "facilities")),
    "transportation": {"supply": _ROUTES[:1], "demand": _ROUTES[1:2], "conveyance": _ROUTES[2:]}
    | dict.fromkeys(("lower", "upper"), _ROUTES),
    "queueing_location": dict.fromkeys(("arrival_rate", "batch_mean", "batch_second_moment"), ("customers",))
    | dict.fromkeys(("service_rate", "opening_cost"), ("facilities",))
    | {"travel_time": ("customers", "facilities")},
}
_UPPER_FIRST = ("upper", "max", "maximum", "high", "to")


def with_tables_read(kind: str, problem: Mapping[str, Any], folder: Path, field: str) -> Mapping[str, Any]:
    """The problem with each `{file: ...}` replaced by its numbers, in one order, and with the labels as names."""
    if kind == "formula":
        return _match_data(problem, folder, field)
    if kind not in _AXES:
        return problem
    matched, axes = dict(problem), _AXES[kind]
    if isinstance(problem.get("objectives"), list):
        matched["objectives"] = [dict(goal) if isinstance(goal, Mapping) else goal for goal in problem["objectives"]]
    roles = {role for table in axes.values() for role in table}
    names = {role: _Names(map(str, problem[role]), role) for role in roles if isinstance(problem.get(role), list)}
    # Lists come before matrices, since a list cannot be transposed.
    for key, table_roles in axes.items():
        for holder, place in _holders(matched, field):
            if isinstance(holder.get(key), Mapping):
                table = read_labelled(holder[key], folder, f"{place}.{key}")
                holder[key] = _in_order(table, table_roles, names, f"{place}.{key}")
            elif kind == "transportation" and len(table_roles) == 1 and key in holder:
                holder[key] = _all_pairs(holder[key])
    return matched | {role: known.labels for role, known in names.items() if role not in problem}


class _Names:
    def __init__(self, labels: Iterable[str], source: object) -> None:
        self.labels = list(labels)
        self.folded = [fold(label) for label in self.labels]
        self.source = source

    def shared_with(self, labels: Sequence[str] | None) -> int:
        return len(set(self.folded).intersection(map(fold, labels or ())))

    def order_of(self, labels: Sequence[str], path: Path, field: str) -> list[int]:
        """Where each of these names stands among a table's labels."""
        places, known = {fold(label): place for place, label in enumerate(labels)}, set(self.folded)
        missing = [label for label in self.labels if fold(label) not in places]
        for unknown in (label for label in labels if fold(label) not in known):
            hint = f"; {nearest(unknown, missing)}" if missing else ""
            raise invalid(field, f"{path} has the label {unknown!r}, which {self.source} does not{hint}")
        if missing:
            raise invalid(field, f"{path} has no row or column for {missing[0]!r} of {self.source}")
        return [places[label] for label in self.folded]


def _holders(problem: dict[str, Any], field: str) -> Iterator[tuple[dict[str, Any], str]]:
    yield problem, field
    goals = problem.get("objectives")
    for index, goal in enumerate(goals if isinstance(goals, list) else ()):
        if isinstance(goal, dict):
            yield goal, f"{field}.objectives[{index}]"


def _in_order(table: Labelled, roles: tuple[str, ...], names: dict[str, _Names], field: str) -> Floats:
    values, labels = table.values, table.labels
    if len(roles) == 1 and values.shape[1:] == (2,) and labels[1] and fold(labels[1][0]) in _UPPER_FIRST:
        values = values[:, ::-1]
    if len(roles) > 1:
        if not 2 <= values.ndim <= len(roles):
            return values

        def agreement(order: tuple[int, ...]) -> int:
            return sum(
                names[role].shared_with(labels[axis]) for role, axis in zip(roles, order, strict=False) if role in names
            )

        order = max(itertools.permutations(range(values.ndim)), key=agreement)
        values, labels = values.transpose(order), tuple(labels[axis] for axis in order)
    for axis, (role, along) in enumerate(zip(roles, labels, strict=False)):
        if along is not None:
            values = values.take(
                names.setdefault(role, _Names(along, table.path)).order_of(along, table.path, field), axis
            )
    return values


def _all_pairs(ranges: Any) -> Any:
    """In a list that mixes numbers with [lower, upper] pairs, each number becomes a pair."""
    if isinstance(ranges, list) and any(isinstance(item, list | tuple) for item in ranges):
        return [item if isinstance(item, list | tuple) else [item, item] for item in ranges]
    return ranges


def _match_data(problem: Mapping[str, Any], folder: Path, field: str) -> Mapping[str, Any]:
    """Axes with the same labels get one order: that of a choice variable, or else of the first table."""
    data, variables = problem.get("data"), problem.get("variables")
    if not isinstance(data, Mapping):
        return problem
    known = []
    for variable in variables if isinstance(variables, list) else ():
        choice = variable.get("choice") if isinstance(variable, Mapping) else None
        if isinstance(choice, Mapping) and isinstance(choice.get("labels"), list):
            known.append(_Names(map(str, choice["labels"]), f"variable {variable.get('name')}"))
    matched = dict(data)
    for name in (name for name, value in data.items() if isinstance(value, Mapping)):
        values, labels, path = read_labelled(data[name], folder, f"{field}.data.{name}")
        for axis, along in ((axis, along) for axis, along in enumerate(labels) if along):
            alike = [n for n in known if len(n.labels) == len(along) and 2 * n.shared_with(along) > len(along)]
            if alike:
                best = alike[int(np.argmax([names.shared_with(along) for names in alike]))]
                values = values.take(best.order_of(along, path, f"{field}.data.{name}"), axis)
            else:
                known.append(_Names(along, path))
        matched[name] = values
    return {**problem, "data": matched}
