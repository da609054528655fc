"""The names and directions of objectives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paretod_engine.arrays import Floats, Vector
from paretod_engine.errors import InvalidInput, quote, suggest


@dataclass(frozen=True)
class Objective:
    """An objective's name and direction."""

    name: str
    maximize: bool = False


def label_objectives(objectives: Sequence[Objective], field: str) -> tuple[Objective, ...]:
    """Name the unnamed f1, f2 and so on, and refuse a name that is used twice."""
    labelled: dict[str, Objective] = {}
    for index, objective in enumerate(objectives):
        name = objective.name or f"f{index + 1}"
        if name in labelled:
            raise InvalidInput(f"{field}[{index}].name", f"{quote(name)} names two objectives")
        labelled[name] = Objective(name, objective.maximize)
    return tuple(labelled.values())


def signs_of(objectives: Sequence[Objective]) -> Vector:
    """The factors that turn a caller's objectives into minimised ones, and back."""
    return np.array([-1.0 if objective.maximize else 1.0 for objective in objectives])


def minimised_point(given: Floats | None, signs: Vector, field: str) -> Vector | None:
    """A caller's point in objective space, checked and with its signs turned."""
    if given is None:
        return None
    if given.size != len(signs) or not np.isfinite(given).all():
        reason = f"needs {len(signs)} finite numbers, one for each objective, got {given.ravel()[:20].tolist()}"
        raise InvalidInput(field, reason)
    return given.ravel() * signs


def position_of(name: str, objectives: Sequence[Objective], field: str) -> int:
    """Of the objective with this name. Raises InvalidInput if there is none."""
    names = [objective.name for objective in objectives]
    if name not in names:
        hint = suggest(name, names) or f"; the objectives are {', '.join(map(quote, names[:15]))}"
        raise InvalidInput(field, f"there is no objective {quote(name)}{hint}")
    return names.index(name)
