"""Walking a formula's tree to record its program."""

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager

from paretod_engine.errors import quote, suggest
from paretod_engine.formula import syntax
from paretod_engine.formula.arithmetic import apply_operator, elementwise, stack
from paretod_engine.formula.functions import FUNCTIONS, call, whole_constant
from paretod_engine.formula.indexing import Index, subscript
from paretod_engine.formula.machine import Op
from paretod_engine.formula.syntax import FormulaError, Link, Node
from paretod_engine.formula.tape import Tape, Value

_CONSTANTS = {"pi": math.pi, "e": math.e}


@contextmanager
def blamed_on(position: int) -> Iterator[None]:
    """Give a position to a fault that has none yet."""
    try:
        yield
    except FormulaError as error:
        if error.position is None:
            error.position = position
        raise


class Scope:
    """The names that formulas may use, and the tape on which they are recorded."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.names: dict[str, Value] = {}

    def lower(self, node: Node) -> Value:
        if isinstance(node, syntax.Number):
            return Value.of(node.value)
        with blamed_on(node.position):
            return self._lower_compound(node)

    def compared_pairs(self, node: syntax.Comparison) -> Iterator[tuple[Value, Link, Value]]:
        """The two sides of each comparison in a chain such as `0 <= x <= 1`."""
        left = self.lower(node.first)
        for link in node.links:
            right = self.lower(link.operand)
            yield left, link, right
            left = right

    def _lower_compound(self, node: Node) -> Value:
        tape = self.tape
        match node:
            case syntax.Name(name=name):
                return self._look_up(name)
            case syntax.Negation(operand=operand):
                return elementwise(tape, Op.NEGATIVE, self.lower(operand))
            case syntax.Comparison():
                truths = [self._apply(*pair) for pair in self.compared_pairs(node)]
                return functools.reduce(functools.partial(elementwise, tape, Op.MULTIPLY), truths)
            case syntax.Chain(first=first, links=links):
                value = self.lower(first)
                for link in links:
                    value = self._apply(value, link, self.lower(link.operand))
                return value
            case syntax.Call(function=function, arguments=arguments, axis=axis):
                if function in self.names and function not in FUNCTIONS:
                    raise FormulaError(f"{quote(function)} is not a function; multiply with * or index with [ ]")
                return call(tape, function, [self.lower(a) for a in arguments], self._whole(axis, "an axis"))
            case syntax.Subscript(target=target, indices=indices):
                return subscript(tape, self.lower(target), [self._index(index) for index in indices])
            case syntax.List(items=items):
                return stack(tape, [self.lower(item) for item in items])
        raise AssertionError(node)

    def _apply(self, left: Value, link: Link, right: Value) -> Value:
        with blamed_on(link.position):
            return apply_operator(self.tape, link.operator, left, right)

    def _look_up(self, name: str) -> Value:
        if name in self.names:
            return self.names[name]
        if name in _CONSTANTS:
            return Value.of(_CONSTANTS[name])
        if name in FUNCTIONS:
            raise FormulaError(f"{name} is a function; write {name}(...)")
        raise FormulaError(f"unknown name {quote(name)}{suggest(name, self.names)}")

    def _whole(self, node: Node | None, role: str) -> int | None:
        if node is None:
            return None
        with blamed_on(node.position):
            return whole_constant(self.lower(node), role)

    def _index(self, node: Node) -> Index:
        if isinstance(node, syntax.Name) and node.name == "None":
            return None
        if isinstance(node, syntax.Comparison):
            raise FormulaError("a comparison cannot select elements; multiply by it or use where", node.position)
        if not isinstance(node, syntax.Slice):
            return self.lower(node)
        part = slice(*(self._whole(part, "a slice's bound") for part in node.parts))
        if part.step == 0:
            raise FormulaError("a slice's step cannot be 0", node.position)
        return part
