"""Cutting a formula into numbers, names and symbols."""

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from paretod_engine.variables import NAME

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<raised>⁻[{_RAISED[:10]}]+)|(?P<name>{NAME.pattern})"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/%@^<>=()\[\],:])|(?P<other>\S)"
)
_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!=", "\u2212": "-", "\u2013": "-", "\u00d7": "*", "·": "*", "⋅": "*", "÷": "/"}
_WORDS = ("and", "or", "not")


class Token(NamedTuple):
    # number, name, symbol, other or end.
    kind: str
    text: str
    position: int


def tokens_of(text: str, start: int, own_names: Container[str]) -> Iterator[Token]:
    """A name of the user's own is always just a name, even `or` and `m²`."""
    for match in _TOKEN.finditer(text, start):
        kind, word, position = match.lastgroup or "", match[0], match.start()
        if word in own_names:
            yield Token(kind, word, position)
        elif word in _SIGNS or word.lower() in _WORDS:
            yield Token("symbol", _SIGNS.get(word, word.lower()), position)
        elif len(base := word.rstrip(_RAISED)) < len(word):
            if base:
                yield Token("name", base, position)
            yield Token("symbol", "^", position + len(base))
            yield Token("number", word[len(base) :].translate(_LOWERED), position + len(base))
        else:
            yield Token(kind, word, position)
    yield Token("end", "", len(text))
