"""Formulas as trees. Every node remembers its position, so that errors can point at it."""

from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

from paretod_engine.errors import quote
from paretod_engine.formula.errors import FormulaError
from paretod_engine.formula.language import hints
from paretod_engine.formula.language.tokens import Token, tokens_of

# How tightly each operator binds. `not` stands between `and` and the comparisons.
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT = range(6)
_LEVELS = {"or": _OR, "and": _AND, **dict.fromkeys(("<=", ">=", "==", "!=", "<", ">"), _COMPARISON)}
_LEVELS |= dict.fromkeys("+-", _SUM) | dict.fromkeys("*/%@", _PRODUCT)


@dataclass(frozen=True)
class Expression:
    """A part of a formula, with its position in the text."""

    position: int


@dataclass(frozen=True)
class Number(Expression):
    value: float


@dataclass(frozen=True)
class Name(Expression):
    name: str


@dataclass(frozen=True)
class Negation(Expression):
    operand: Expression


@dataclass(frozen=True)
class Not(Expression):
    operand: Expression


class Link(NamedTuple):
    position: int
    operator: str
    operand: Expression


@dataclass(frozen=True)
class Chain(Expression):
    """Operators of one precedence, left to right. Flat, so that a long sum is not a deep tree."""

    first: Expression
    links: tuple[Link, ...]


@dataclass(frozen=True)
class Comparison(Chain):
    pass


@dataclass(frozen=True)
class Connection(Chain):
    """Conditions joined by `and`, or by `or`."""


@dataclass(frozen=True)
class Call(Expression):
    function: str
    arguments: tuple[Expression, ...]
    axis: Expression | None


@dataclass(frozen=True)
class Slice(Expression):
    parts: tuple[Expression | None, ...]


@dataclass(frozen=True)
class Subscript(Expression):
    target: Expression
    indices: tuple[Expression, ...]


@dataclass(frozen=True)
class List(Expression):
    items: tuple[Expression, ...]


def parse(text: str, max_nesting: int, own_names: Container[str], start: int = 0) -> Expression:
    """Parse `text` from position `start` to its end."""
    parser = _Parser(text, list(tokens_of(text, start, own_names)), max_nesting)
    node = parser.expression()
    parser.expect("")
    return node


class _Parser:
    def __init__(self, text: str, tokens: list[Token], max_nesting: int) -> None:
        self._text = text
        self._tokens = tokens
        for before, mark, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
            if mark.text in ("%", ",") and (hint := hints.for_number_mark(text, mark, before, after)):
                raise FormulaError(hint, mark.position)
        self._cursor = 0
        self._depth = 0
        self._max_nesting = max_nesting

    @property
    def _next(self) -> Token:
        return self._tokens[self._cursor]

    def _take(self) -> Token:
        self._cursor += 1
        return self._tokens[self._cursor - 1]

    def _accept(self, text: str) -> bool:
        found = self._next.text == text
        self._cursor += found
        return found

    def expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._unexpected(f"'{text}'" if text else "an operator", after_operand=True)

    def _unexpected(self, wanted: str, after_operand: bool = False) -> FormulaError:
        token, previous = self._next, self._tokens[self._cursor - 1]
        if token.kind == "end":
            return FormulaError(f"the formula ends where {wanted} should follow", token.position)
        hint = hints.for_syntax(self._text, token, previous)
        if not hint and token.text == "=":
            return FormulaError("'=' does not compare; write '==', '<=' or '>='", token.position)
        if not hint and after_operand and (token.kind in ("name", "number") or token.text == "("):
            product = quote(f"{previous.text}*{token.text}")
            listing = "; between the items of a list, write a comma" * (wanted == "']'")
            return FormulaError(f"an operator is missing; to multiply, write {product}{listing}", token.position)
        return FormulaError(
            f"expected {wanted}, found {quote(token.text)}{f'; {hint}' if hint else ''}", token.position
        )

    def _level(self) -> int:
        return _LEVELS.get(self._next.text, -1) if self._next.kind == "symbol" else -1

    def expression(self, least_level: int = _OR) -> Expression:
        if least_level <= _NOT and self._next[:2] == ("symbol", "not"):
            self._descend()
            node: Expression = Not(self._take().position, self.expression(_NOT))
            self._depth -= 1
        else:
            node = self._signed()
        while (level := self._level()) >= least_level:
            links = []
            while self._level() == level:
                token = self._take()
                links.append(Link(token.position, token.text, self.expression(level + 1)))
            kind = Connection if level < _NOT else Comparison if level == _COMPARISON else Chain
            node = kind(node.position, node, tuple(links))
        return node

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > self._max_nesting:
            reason = f"the nesting is {self._depth} or more, over the limit max_formula_nesting of {self._max_nesting}"
            raise FormulaError(reason, self._next.position)

    def _signed(self) -> Expression:
        depth, position = self._depth, self._next.position
        self._descend()
        if self._accept("-"):
            node: Expression = Negation(position, self._signed())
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

    def _atom(self) -> Expression:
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

    def _call(self, name: Token) -> Call:
        if self._next.text == ")":
            hint = "; write pi" if name.text.lower() == "pi" else ""
            raise FormulaError(f"{quote(name.text)} is given no argument{hint}", self._next.position)
        arguments, axis = [self.expression()], None
        while axis is None and self._accept(","):
            if self._next.text == "axis" and self._tokens[self._cursor + 1].text == "=":
                self._cursor += 2
                axis = self.expression()
            else:
                arguments.append(self.expression())
        self.expect(")")
        return Call(name.position, name.text, tuple(arguments), axis)

    def _indices(self) -> tuple[Expression, ...]:
        indices = [self._index()]
        while self._accept(","):
            indices.append(self._index())
        self.expect("]")
        return tuple(indices)

    def _index(self) -> Expression:
        position = self._next.position
        first = None if self._next.text == ":" else self.expression()
        if first is not None and self._next.text != ":":
            return first
        parts = [first]
        while len(parts) < 3 and self._accept(":"):
            parts.append(None if self._next.text in (":", ",", "]") else self.expression())
        return Slice(position, tuple(parts))
