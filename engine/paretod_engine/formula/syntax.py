"""Formulas as trees. Every node remembers its position, so that errors can point at it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from paretod_engine.errors import quote
from paretod_engine.variables import NAME

COMPARISONS = ("<=", ">=", "==", "!=", "<", ">")
_LEVELS = (COMPARISONS, ("+", "-"), ("*", "/", "%", "@"))
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/%@^<>=()\[\],:])|(?P<other>\S)"
)
_SPELLINGS = {"\u2264": "<=", "\u2265": ">=", "\u2212": "-", "\u00d7": "*", "\u00b7": "*", "&": "*", "{": "(", "}": ")"}


class FormulaError(Exception):
    """A fault at `position`, counted from 0, or None until the node that caused it is known."""

    def __init__(self, reason: str, position: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.position = position


@dataclass(frozen=True)
class Node:
    position: int


@dataclass(frozen=True)
class Number(Node):
    value: float


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Negation(Node):
    operand: Node


class Link(NamedTuple):
    position: int
    operator: str
    operand: Node


@dataclass(frozen=True)
class Chain(Node):
    """Operators of one precedence, left to right. Flat, so that a long sum is not a deep tree."""

    first: Node
    links: tuple[Link, ...]


@dataclass(frozen=True)
class Comparison(Chain):
    pass


@dataclass(frozen=True)
class Call(Node):
    function: str
    arguments: tuple[Node, ...]
    axis: Node | None


@dataclass(frozen=True)
class Slice(Node):
    parts: tuple[Node | None, ...]


@dataclass(frozen=True)
class Subscript(Node):
    target: Node
    indices: tuple[Node, ...]


@dataclass(frozen=True)
class List(Node):
    items: tuple[Node, ...]


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse(text: str, max_nesting: int, start: int = 0) -> Node:
    """Parse `text` from position `start` to its end."""
    parser = _Parser(text, start, max_nesting)
    node = parser.expression()
    parser.expect("")
    return node


class _Parser:
    def __init__(self, text: str, start: int, max_nesting: int) -> None:
        self._tokens = [
            _Token(match.lastgroup or "", match[0], match.start()) for match in _TOKEN.finditer(text, start)
        ]
        self._tokens.append(_Token("end", "", len(text)))
        self._cursor = 0
        self._depth = 0
        self._max_nesting = max_nesting

    @property
    def _next(self) -> _Token:
        return self._tokens[self._cursor]

    def _take(self) -> _Token:
        self._cursor += 1
        return self._tokens[self._cursor - 1]

    def _accept(self, text: str) -> bool:
        found = self._next.text == text
        self._cursor += found
        return found

    def expect(self, text: str) -> None:
        token = self._next
        if self._accept(text):
            return
        previous = self._tokens[self._cursor - 1]
        if token.kind in ("name", "number") or token.text == "(":
            product = quote(f"{previous.text}*{token.text}")
            raise FormulaError(f"an operator is missing; to multiply, write {product}", token.position)
        raise self._unexpected(f"'{text}'" if text else "an operator")

    def _unexpected(self, wanted: str) -> FormulaError:
        token = self._next
        if token.kind == "end":
            return FormulaError(f"the formula ends where {wanted} should follow", token.position)
        if token.text == "=":
            return FormulaError("'=' does not compare; write '==', '<=' or '>='", token.position)
        hint = f"; write '{_SPELLINGS[token.text]}'" if token.text in _SPELLINGS else ""
        return FormulaError(f"expected {wanted}, found {quote(token.text)}{hint}", token.position)

    def expression(self, level: int = 0) -> Node:
        if level == len(_LEVELS):
            return self._signed()
        first = self.expression(level + 1)
        links = []
        while self._next.text in _LEVELS[level]:
            token = self._take()
            links.append(Link(token.position, token.text, self.expression(level + 1)))
        if not links:
            return first
        return (Comparison if level == 0 else Chain)(first.position, first, tuple(links))

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > self._max_nesting:
            reason = f"the nesting is {self._depth} or more, over the limit max_formula_nesting of {self._max_nesting}"
            raise FormulaError(reason, self._next.position)

    def _signed(self) -> Node:
        depth, position = self._depth, self._next.position
        self._descend()
        if self._accept("-"):
            node: Node = Negation(position, self._signed())
        elif self._accept("+"):
            node = self._signed()
        else:
            node = self._atom()
            while self._next.text == "[":
                self._descend()
                node = Subscript(self._take().position, node, self._indices())
            if self._next.text in ("^", "**"):
                node = Chain(position, node, (Link(self._take().position, "^", self._signed()),))
        self._depth = depth
        return node

    def _atom(self) -> Node:
        token = self._next
        if token.kind == "number":
            return Number(token.position, float(self._take().text))
        if token.kind == "name":
            self._take()
            return self._call(token) if self._accept("(") else Name(token.position, token.text)
        if self._accept("("):
            node = self.expression()
            self.expect(")")
            return node
        if self._accept("["):
            items = [self.expression()]
            while self._accept(","):
                items.append(self.expression())
            self.expect("]")
            return List(token.position, tuple(items))
        raise self._unexpected("a number, a name or '('")

    def _call(self, name: _Token) -> Call:
        arguments, axis = [self.expression()], None
        while axis is None and self._accept(","):
            if self._next.text == "axis" and self._tokens[self._cursor + 1].text == "=":
                self._cursor += 2
                axis = self.expression()
            else:
                arguments.append(self.expression())
        self.expect(")")
        return Call(name.position, name.text, tuple(arguments), axis)

    def _indices(self) -> tuple[Node, ...]:
        indices = [self._index()]
        while self._accept(","):
            indices.append(self._index())
        self.expect("]")
        return tuple(indices)

    def _index(self) -> Node:
        position = self._next.position
        first = None if self._next.text == ":" else self.expression()
        if first is not None and self._next.text != ":":
            return first
        parts = [first]
        while len(parts) < 3 and self._accept(":"):
            parts.append(None if self._next.text in (":", ",", "]") else self.expression())
        return Slice(position, tuple(parts))
