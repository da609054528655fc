"""Matching a problem's tables to one another by their labels, whatever their order."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from paretod_client.errors import invalid, nearest
from paretod_client.files.job_files import is_null
from paretod_client.files.labelled import Labelled, read_labelled
from paretod_client.files.words import fold
from paretod_client.values.arrays import Floats
from paretod_client.values.wording import listed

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


def with_tables_read(
    kind: str, problem: Mapping[str, Any], folder: Path, field: str, notices: list[str]
) -> Mapping[str, Any]:
    """The problem with each `{file: ...}` replaced by its numbers, in one order, and with the labels as names."""
    if kind == "formula":
        return _match_data(problem, folder, field, notices)
    if kind not in _AXES:
        return problem
    matched, axes = dict(problem), _AXES[kind]
    if isinstance(problem.get("objectives"), list):
        matched["objectives"] = [dict(goal) if isinstance(goal, Mapping) else goal for goal in problem["objectives"]]
    if isinstance(count := problem.get("facility_count"), int | str | np.integer) and not is_null(count):
        matched["facility_count"] = {"lower": count, "upper": count}
    roles = {role for table in axes.values() for role in table}
    names = {role: _Names(map(str, problem[role]), role) for role in roles if isinstance(problem.get(role), list)}
    tables: list[tuple[Labelled, tuple[str, ...]]] = []
    # Lists come before matrices, since a list cannot be transposed.
    for key, table_roles in axes.items():
        for holder, place in _holders(matched, field):
            if isinstance(holder.get(key), Mapping):
                table = read_labelled(holder[key], folder, f"{place}.{key}")
                table = _oriented(table, table_roles, names)
                holder[key] = _in_order(table, table_roles, names, f"{place}.{key}")
                tables.append((table, table_roles))
                notices += table.notices
            elif kind == "transportation" and len(table_roles) == 1 and key in holder:
                holder[key] = _all_pairs(holder[key])
    axes_read = [(role, along, t.path) for t, roles in tables for role, along in zip(roles, t.labels, strict=False)]
    labelled = {role for role, along, _ in axes_read if along}
    for role, _, path in (axis for axis in axes_read if axis[1] is None and axis[0] in labelled):
        notices.append(names[role].by_position(path, f"has no labels for the {role}"))
    return matched | {role: known.labels for role, known in names.items() if role not in problem}


class _Names:
    def __init__(self, labels: Iterable[str], source: object, aliases: Sequence[str] | None = None) -> None:
        self.labels = list(labels)
        self.folded = [fold(label) for label in self.labels]
        self.source = source
        self._aliases = [fold(alias) for alias in aliases or ()]

    def shared_with(self, labels: Sequence[str] | None) -> int:
        given = set(map(fold, labels or ()))
        return max(len(given.intersection(own)) for own in (self.folded, self._aliases))

    def by_position(self, path: Path, cause: str) -> str:
        source = self.source.name if isinstance(self.source, Path) else self.source
        return f"{path.name} {cause}, so it is matched by position, in the order of {source}: {listed(self.labels)}."

    def order_of(self, labels: Sequence[str], path: Path, field: str, aliases: Sequence[str] | None) -> list[int]:
        """Where each of these names stands among a table's labels."""
        for own, given in itertools.product((self.folded, self._aliases), (labels, aliases or ())):
            places = {fold(label): place for place, label in enumerate(given)}
            if own and places.keys() == set(own):
                return [places[label] for label in own]
        places, known = {fold(label): place for place, label in enumerate(labels)}, set(self.folded)
        missing = [label for label in self.labels if fold(label) not in places]
        if unknown := [label for label in labels if fold(label) not in known]:
            hint = f"; {nearest(unknown[0], missing)}" if missing else ""
            raise invalid(field, f"{path} has the label {unknown[0]!r}, which {self.source} does not{hint}")
        raise invalid(field, f"{path} has no row or column for {missing[0]!r} of {self.source}")


def _holders(problem: dict[str, Any], field: str) -> Iterator[tuple[dict[str, Any], str]]:
    yield problem, field
    goals = problem.get("objectives")
    for index, goal in enumerate(goals if isinstance(goals, list) else ()):
        if isinstance(goal, dict):
            yield goal, f"{field}.objectives[{index}]"


def _oriented(table: Labelled, roles: tuple[str, ...], names: dict[str, _Names]) -> Labelled:
    """The table with its axes in the order of the roles."""
    values, labels = table.values, table.labels
    if len(roles) == 1 and values.shape[1:] == (2,) and labels[1] and fold(labels[1][0]) in _UPPER_FIRST:
        return table._replace(values=values[:, ::-1])
    if len(roles) == 1:
        return table
    if not 2 <= values.ndim <= len(roles):
        # The service says what is wrong with its shape.
        return table._replace(labels=())

    def agreement(order: tuple[int, ...]) -> int:
        return sum(
            names[role].shared_with(labels[axis]) for role, axis in zip(roles, order, strict=False) if role in names
        )

    order = max(itertools.permutations(range(values.ndim)), key=agreement)
    aliases = table.aliases if order[0] == 0 else None
    return table._replace(values=values.transpose(order), labels=tuple(labels[a] for a in order), aliases=aliases)


def _in_order(table: Labelled, roles: tuple[str, ...], names: dict[str, _Names], field: str) -> Floats:
    values = table.values
    for axis, (role, along) in enumerate(zip(roles, table.labels, strict=False)):
        if along is not None:
            aliases = None if axis else table.aliases
            known = names.setdefault(role, _Names(along, table.path, aliases))
            values = values.take(known.order_of(along, table.path, field, aliases), axis)
    return values


def _all_pairs(ranges: Any) -> Any:
    """In a list that mixes numbers with [lower, upper] pairs, each number becomes a pair."""
    if isinstance(ranges, list) and any(isinstance(item, list | tuple) for item in ranges):
        return [item if isinstance(item, list | tuple) else [item, item] for item in ranges]
    return ranges


def _match_data(problem: Mapping[str, Any], folder: Path, field: str, notices: list[str]) -> Mapping[str, Any]:
    """Axes with the same labels get one order: that of a choice variable, or else of the first table."""
    data, variables = problem.get("data"), problem.get("variables")
    if not isinstance(data, Mapping):
        return problem
    known = []
    for variable in variables if isinstance(variables, list) else ():
        choice = variable.get("choice") if isinstance(variable, Mapping) else None
        if isinstance(choice, Mapping) and isinstance(choice.get("labels"), list):
            known.append(_Names(map(str, choice["labels"]), f"variable {variable.get('name')}"))
    matched, unmatched = dict(data), []
    for name in (name for name, value in data.items() if isinstance(value, Mapping)):
        table = read_labelled(data[name], folder, f"{field}.data.{name}")
        values, path = table.values, table.path
        notices += table.notices
        for axis, along in enumerate(table.labels):
            aliases = None if axis else table.aliases
            rivals = [names for names in known if len(names.labels) == values.shape[axis]]
            shared = [max(names.shared_with(along), names.shared_with(aliases)) for names in rivals]
            if along is None:
                unmatched.append((path, values.shape[axis], "columns" if axis else "rows"))
            elif 2 * max(shared, default=0) > len(along):
                best = rivals[int(np.argmax(shared))]
                values = values.take(best.order_of(along, path, f"{field}.data.{name}", aliases), axis)
            else:
                if any(shared):
                    notices.append(rivals[int(np.argmax(shared))].by_position(path, "shares only some labels"))
                known.append(_Names(along, path, aliases))
        matched[name] = values
    for path, length, axis_name in unmatched:
        if alike := [names for names in known if len(names.labels) == length and names.source != path]:
            notices.append(alike[0].by_position(path, f"has no labels for its {length} {axis_name}"))
    return {**problem, "data": matched}
