"""Walking a formula's tree to build its graph."""

import functools
import math
from collections.abc import Iterator

from paretod_engine.formula.errors import FormulaError, blamed_on
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.builder import Graph
from paretod_engine.formula.graph.nodes import Node
from paretod_engine.formula.language import hints, syntax
from paretod_engine.formula.language.functions import FUNCTIONS, call, whole_constant
from paretod_engine.formula.language.indexing import Index, subscript
from paretod_engine.formula.language.operators import apply_operator, stack, truth
from paretod_engine.formula.language.syntax import Expression, Link

_CONSTANTS = {"pi": math.pi, "e": math.e}


class Scope:
    """The names that formulas may use, and the graph to which they are added."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.names: dict[str, Node] = {}
        # What the user should know of how the formulas were read.
        self.notices: dict[str, None] = {}

    def lower(self, tree: Expression) -> Node:
        if isinstance(tree, syntax.Number):
            return self.graph.constant(tree.value)
        with blamed_on(tree.position):
            return self._lower_compound(tree)

    def compared_pairs(self, tree: syntax.Comparison) -> Iterator[tuple[Node, Link, Node]]:
        """The two sides of each comparison in a chain such as `0 <= x <= 1`."""
        left = self.lower(tree.first)
        for link in tree.links:
            right = self.lower(link.operand)
            yield left, link, right
            left = right

    def whole(self, tree: Expression | None, role: str) -> int | None:
        if tree is None:
            return None
        with blamed_on(tree.position):
            return whole_constant(self.lower(tree), role)

    def _lower_compound(self, tree: Expression) -> Node:
        graph = self.graph
        match tree:
            case syntax.Name(name=name):
                return self._look_up(name)
            case syntax.Negation(operand=operand):
                return graph.map(f.NEGATIVE, self.lower(operand))
            case syntax.Not(operand=operand):
                return graph.map(f.SUBTRACT, graph.constant(1.0), truth(graph, self.lower(operand)))
            case syntax.Comparison():
                truths = [self._apply(*pair) for pair in self.compared_pairs(tree)]
                return functools.reduce(functools.partial(graph.map, f.MULTIPLY), truths)
            case syntax.Chain(first=first, links=links):
                value = self.lower(first)
                for link in links:
                    value = self._apply(value, link, self.lower(link.operand))
                return value
            case syntax.Call(function=function, arguments=arguments, axis=axis):
                name = self._function(function)
                return call(graph, name, [self.lower(a) for a in arguments], self.whole(axis, "an axis"))
            case syntax.Subscript(target=target, indices=indices):
                return subscript(graph, self.lower(target), [self._index(index) for index in indices])
            case syntax.List(items=items):
                return stack(graph, [self.lower(item) for item in items])
        raise AssertionError(tree)

    def _apply(self, left: Node, link: Link, right: Node) -> Node:
        with blamed_on(link.position):
            return apply_operator(self.graph, link.operator, left, right)

    def _function(self, name: str) -> str:
        if name not in FUNCTIONS and (name in self.names or name.lower() not in FUNCTIONS):
            raise FormulaError(hints.for_function(name, self.names, FUNCTIONS))
        if name in hints.FALSE_FRIENDS:
            self.notices[hints.FALSE_FRIENDS[name]] = None
        return name.lower()

    def _look_up(self, name: str) -> Node:
        if name in self.names:
            return self.names[name]
        if name in _CONSTANTS:
            return self.graph.constant(_CONSTANTS[name])
        if name in FUNCTIONS:
            raise FormulaError(f"{name} is a function; write {name}(...)")
        raise FormulaError(hints.for_name(name, self.names))

    def _index(self, tree: Expression) -> Index:
        if isinstance(tree, syntax.Name) and tree.name == "None":
            return None
        if isinstance(tree, syntax.Comparison | syntax.Connection | syntax.Not):
            raise FormulaError("a comparison cannot select elements; multiply by it or use where", tree.position)
        if not isinstance(tree, syntax.Slice):
            return self.lower(tree)
        part = slice(*(self.whole(part, "a slice's bound") for part in tree.parts))
        if part.step == 0:
            raise FormulaError("a slice's step cannot be 0", tree.position)
        return part
