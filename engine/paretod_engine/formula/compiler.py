"""From the texts of a formula problem to one graph, with errors that name the field and the column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from paretod_engine.arrays import Floats
from paretod_engine.errors import InvalidInput, quote, require_between
from paretod_engine.formula.errors import FormulaError, blamed_on
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.builder import Graph
from paretod_engine.formula.graph.nodes import Node
from paretod_engine.formula.language.constraints import Relation, relations_of
from paretod_engine.formula.language.lowering import Scope
from paretod_engine.formula.language.syntax import Expression, parse
from paretod_engine.limits import Limits
from paretod_engine.space import Space
from paretod_engine.variables import NAME, Variable, require_name

FIELD = "problem.formula"
_DEFINITION = re.compile(rf"\s*({NAME.pattern})\s*=(?!=)")
_CONTEXT = 40


@dataclass(frozen=True)
class FormulaObjective:
    """An objective as its caller wrote it. One without a name gets f1, f2 and so on."""

    name: str
    formula: str
    maximize: bool = False


@dataclass(frozen=True)
class Formulas:
    """A formula problem as its caller wrote it."""

    variables: Sequence[Variable]
    objectives: Sequence[FormulaObjective]
    data: Mapping[str, Floats] = field(default_factory=dict)
    definitions: Sequence[str] = ()
    constraints: Sequence[str] = ()
    equality_tolerance: float = 1e-6


@dataclass(frozen=True)
class Model:
    """A formula problem as a graph."""

    graph: Graph
    # Each is a single number, to be minimised.
    objectives: Sequence[Node]
    # The relations of each constraint.
    constraints: Sequence[Sequence[Relation]]
    equality_tolerance: float
    notices: Sequence[str]

    @property
    def relations(self) -> list[Relation]:
        return [relation for relations in self.constraints for relation in relations]


def compile_formulas(formulas: Formulas, space: Space, limits: Limits) -> Model:
    """The graph of all formulas. Raises InvalidInput for one that is wrong, or over a limit."""
    texts = (*formulas.definitions, *formulas.constraints, *(objective.formula for objective in formulas.objectives))
    limits.check("formula_length", sum(map(len, texts)), FIELD, "the length of the formulas")
    require_between(f"{FIELD}.equality_tolerance", formulas.equality_tolerance, 0, 1e300)
    with np.errstate(all="ignore"):
        return _Compiler(formulas, space, limits).compile()


@contextmanager
def _located(place: str, text: str = "") -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        if error.position is None:
            raise InvalidInput(place, error.reason) from None
        start = max(0, error.position - _CONTEXT)
        excerpt = re.sub(r"\s", " ", text[start : error.position + _CONTEXT])
        pointer = " " * (error.position - start) + "^"
        raise InvalidInput(place, f"column {error.position + 1}: {error.reason}\n  {excerpt}\n  {pointer}") from None


class _Compiler:
    def __init__(self, formulas: Formulas, space: Space, limits: Limits) -> None:
        self._formulas = formulas
        self._nesting = limits.formula_nesting
        self._graph = Graph(limits.formula_size)
        self._scope = Scope(self._graph)
        for variable in space.variables:
            start = space.columns[variable.name].start
            self._scope.names[variable.name] = self._graph.variable(start, variable.shape, variable.whole)

    def compile(self) -> Model:
        formulas, tolerance = self._formulas, self._formulas.equality_tolerance
        for name, numbers in sorted(formulas.data.items()):
            self._add_data(name, numbers)
        for index, text in enumerate(formulas.definitions):
            with _located(f"{FIELD}.definitions[{index}]", text):
                self._define(text)
        objectives, constraints = [], []
        for index, objective in enumerate(formulas.objectives):
            sense = "maximize" if objective.maximize else "minimize"
            with _located(f"{FIELD}.objectives[{index}].{sense}", objective.formula):
                objectives.append(self._objective(objective))
        for index, text in enumerate(formulas.constraints):
            with _located(f"{FIELD}.constraints[{index}]", text):
                constraints.append(list(relations_of(self._scope, self._parse(text), tolerance, len(text))))
        return Model(self._graph, objectives, constraints, tolerance, list(self._scope.notices))

    def _parse(self, text: str, start: int = 0) -> Expression:
        return parse(text, self._nesting, self._scope.names, start)

    def _add_data(self, name: str, numbers: Floats) -> None:
        require_name(name, f"{FIELD}.data")
        place = f"{FIELD}.data.{name[:60]}"
        if name in self._scope.names:
            raise InvalidInput(place, "a variable has the same name")
        self._scope.names[name] = self._graph.data(numbers)
        if not self._scope.names[name].finite and np.isnan(numbers).any():
            raise InvalidInput(place, f"element {np.argwhere(np.isnan(np.atleast_1d(numbers)))[0].tolist()} is NaN")

    def _define(self, text: str) -> None:
        match = _DEFINITION.match(text)
        if not match:
            raise FormulaError("a definition reads 'name = formula', with a plain name that has no index", 0)
        if match[1] in self._scope.names:
            raise FormulaError(f"{quote(match[1])} is already defined", match.start(1))
        self._scope.names[match[1]] = self._scope.lower(self._parse(text, match.end()))

    def _objective(self, objective: FormulaObjective) -> Node:
        value = self._scope.lower(self._parse(objective.formula))
        if value.size != 1:
            raise FormulaError(f"an objective must be a single number, but this has shape {value.shape}; use sum?", 0)
        if value.shape:
            value = self._graph.rearranged(value, lambda array: array.reshape(()))
        with blamed_on(0):
            return self._graph.map(f.NEGATIVE, value) if objective.maximize else value
