"""Values that depend on a single discrete variable each. Whatever the function, they are a table of its levels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Floats, Integers
from paretod_engine.formula.graph.nodes import Constant, Input, Interpolation, Lookup, Map, Node, Take, in_order
from paretod_engine.space import Space
from paretod_engine.variables import Domain, Variable

MOST_LEVELS, _MOST_ENTRIES = 400, 4_000_000


class Dependence(NamedTuple):
    variable: Variable
    # For each element of a node, the element of the variable that decides it.
    elements: Integers


def levels_of(variable: Variable) -> Floats:
    """A row for each level, and a column for each element. An element with fewer levels repeats its last."""
    if variable.domain is Domain.DISCRETE:
        return np.repeat(variable.levels[:, None], variable.size, axis=1)
    lower, upper = variable.bounds()
    levels: Floats = np.minimum(lower + np.arange(level_count(variable))[:, None], upper)
    return levels


def level_count(variable: Variable) -> float:
    if variable.domain in (Domain.REAL, Domain.DISCRETE):
        return np.inf if variable.domain is Domain.REAL else len(variable.levels)
    lower, upper = variable.bounds()
    return float((upper - lower).max()) + 1


class Tables:
    def __init__(self, space: Space, nodes: Sequence[Node]) -> None:
        """`nodes` are in order."""
        variables = {space.columns[variable.name].start: variable for variable in space.variables}
        self.dependences: dict[Node, Dependence] = {}
        self._counts = {v.name: level_count(v) for v in space.variables if v.domain is not Domain.REAL}
        self._tables: dict[Node, Floats] = {}
        for node in nodes:
            if isinstance(node, Input) and (variable := variables[node.start]).domain is not Domain.REAL:
                found: Dependence | None = Dependence(variable, np.arange(node.size).reshape(node.shape))
            else:
                found = self._dependence(node)
            count = self._counts[found.variable.name] if found else np.inf
            if found and count <= MOST_LEVELS and count * node.size <= _MOST_ENTRIES:
                self.dependences[node] = found

    def _dependence(self, node: Node) -> Dependence | None:
        parts = [self.dependences.get(part) for part in node.inputs if not isinstance(part, Constant)]
        if not parts or (first := parts[0]) is None:
            return None
        if isinstance(node, Take):
            return Dependence(first.variable, np.take(first.elements, node.positions))
        is_in_constants = isinstance(node, Lookup) and isinstance(node.inputs[0], Constant)
        if not (isinstance(node, Map | Interpolation) or is_in_constants):
            return None
        elements = np.broadcast_to(first.elements, node.shape)
        for other in parts[1:]:
            if other is None or other.variable is not first.variable or (other.elements != elements).any():
                return None
        return Dependence(first.variable, elements)

    def table(self, wanted: Node) -> Floats:
        """The node's value at each level, along a new first axis."""
        tables = self._tables
        for node in in_order([wanted]):
            if node in tables or isinstance(node, Constant):
                continue
            if isinstance(node, Input):
                tables[node] = levels_of(self.dependences[node].variable).reshape(-1, *node.shape)
            elif isinstance(node, Take):
                source = tables[node.inputs[0]]
                tables[node] = source.reshape(len(source), -1)[:, node.positions]
            else:
                tables[node] = node.compute(*(self._aligned(part, len(node.shape)) for part in node.inputs))
        return tables[wanted]

    def _aligned(self, node: Node, axes: int) -> Floats:
        if isinstance(node, Constant):
            return node.values
        return self._tables[node].reshape(-1, *[1] * (axes - len(node.shape)), *node.shape)
