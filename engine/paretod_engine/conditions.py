"""Variables that exist only under some labels of a choice."""

import graphlib
from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Flags, Matrix
from paretod_engine.errors import InvalidInput, quote, suggest
from paretod_engine.variables import Domain, Variable


def check_conditions(variables: Sequence[Variable], field: str) -> None:
    named = {variable.name: variable for variable in variables}
    for index, variable in enumerate(variables):
        place = f"{field}[{index}].when"
        for name, labels in sorted(variable.when.items()):
            if name not in named:
                raise InvalidInput(place, f"unknown variable {quote(name)}{suggest(name, named)}")
            if (choice := named[name]).domain is not Domain.CHOICE or choice.size != 1:
                raise InvalidInput(f"{place}.{name}", f"{quote(name)} must be a single choice")
            if not labels:
                raise InvalidInput(f"{place}.{name}", "needs at least one label")
            for label in labels:
                if label not in choice.labels:
                    hint = suggest(label, choice.labels)
                    raise InvalidInput(f"{place}.{name}", f"{quote(label)} is not a label of {quote(name)}{hint}")
    try:
        choices_first(variables)
    except graphlib.CycleError as error:
        circle = error.args[1]
        reason = f"the conditions go in a circle: {' -> '.join(map(quote, circle[:10]))}"
        raise InvalidInput(f"{field}[{list(named).index(circle[0])}].when", reason) from None


def choices_first(variables: Sequence[Variable]) -> list[Variable]:
    """The conditional variables, each after those that it depends on."""
    named = {variable.name: variable for variable in variables if variable.when}
    order = graphlib.TopologicalSorter({name: sorted(variable.when) for name, variable in named.items()})
    return [named[name] for name in order.static_order() if name in named]


def absences(variables: Sequence[Variable], points: Matrix) -> dict[str, Flags]:
    """For each conditional variable, the rows of genes or of values in which it does not exist."""
    absent: dict[str, Flags] = {}
    if not any(variable.when for variable in variables):
        return absent
    starts = np.cumsum([0, *(variable.size for variable in variables)])
    places = {variable.name: (start, variable.labels) for variable, start in zip(variables, starts, strict=False)}
    for variable in choices_first(variables):
        rows = np.zeros(len(points), np.bool_)
        for name, wanted in variable.when.items():
            column, labels = places[name]
            rows |= ~np.isin(points[:, column], [labels.index(label) for label in wanted]) | absent.get(name, False)
        absent[variable.name] = rows
    return absent
