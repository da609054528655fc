"""Numbers as people write them: with a decimal point or a decimal comma, grouped or not, with a currency or a unit."""

import functools
import re
from typing import NamedTuple

from paretod_client.files.words import CURRENCIES, UNITS, fold

_GROUP_MARKS = " \u00a0\u202f\u2009'\u2019"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_DASHES = dict.fromkeys((0x2212, *range(0x2010, 0x2015)), "-")
_WHOLE = re.compile(r"-?[0-9]{1,300}")
_PARTS = re.compile(
    r"([-+]?)\s*([^-+0-9]*?)\s*([-+]?)([.,]?[0-9](?:[0-9.,\s'\u2019]*[0-9])?\.?(?:[eE][-+]?[0-9]+)?)(.*)"
)
_FOOTNOTE = re.compile(r"(\s*[*\u2020\u2021]+|\s*\[\w\]|\u00b9|(?<=[0-9])[.,]-)$")
_SCALE = re.compile(r"\s*(thousand|million|billion|mio\.?|mrd\.?|mn|bn|lakh|crore|[kmb])(?![a-z/0-9])", re.IGNORECASE)
_POWERS = {"k": 3, "thousand": 3, "lakh": 5, "crore": 7} | dict.fromkeys(("m", "mn", "mio", "million"), 6)
_CODES = {"$": "usd", "us$": "usd", "\u20ac": "eur", "euro": "eur", "euros": "eur", "\u00a3": "gbp", "\u20b9": "inr"}
_LONGEST = 400


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    marks, point = f"[{group}{_GROUP_MARKS}]", re.escape(decimal)
    grouped = rf"[1-9][0-9]{{0,2}}(?:{marks}[0-9]{{3}})+|[1-9][0-9]?(?:{marks}[0-9]{{2}})+{marks}[0-9]{{3}}"
    return re.compile(rf"[-+]?(?:(?:{grouped}|[0-9]+)(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?")


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_DROP_FOR_POINT = str.maketrans("", "", "," + _GROUP_MARKS)
_DROP_FOR_COMMA = str.maketrans(",", ".", "." + _GROUP_MARKS)


class Readings(NamedTuple):
    """What a text means under each convention, or None where it is not a number."""

    point: float | None
    comma: float | None
    # A currency's code, a unit or "%".
    unit: str = ""
    # Whether it is written with letters, as "3M" and "5 kg" are, and so might also be a name.
    lettered: bool = False

    @property
    def is_number(self) -> bool:
        return self.point is not None or self.comma is not None

    @property
    def ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma

    @property
    def proven_decimal(self) -> str | None:
        """The decimal mark, if the text can only be read one way."""
        return None if (self.point is None) == (self.comma is None) else "." if self.comma is None else ","


_NOT_A_NUMBER = Readings(None, None)


def readings(cell: str | float) -> Readings:
    if isinstance(cell, float) or _WHOLE.fullmatch(cell):
        return Readings(float(cell), float(cell))
    return _read(cell) if 0 < len(cell) < _LONGEST else _NOT_A_NUMBER


@functools.lru_cache(maxsize=2**14)
def _read(cell: str) -> Readings:
    text = _FOOTNOTE.sub("", cell.translate(_FULL_WIDTH).translate(_DASHES))
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    if not (match := _PARTS.fullmatch(text)):
        return _NOT_A_NUMBER
    outer_sign, before, sign, digits, after = match.groups()
    dress = _dress(fold(before), after)
    if dress is None or (outer_sign and sign) or (dress[0] and "e" in digits.lower()):
        return _NOT_A_NUMBER
    text, exponent = outer_sign + sign + digits, f"e{dress[0]}" if dress[0] else ""
    return Readings(
        float(text.translate(_DROP_FOR_POINT) + exponent) if _WITH_POINT.fullmatch(text) else None,
        float(text.translate(_DROP_FOR_COMMA) + exponent) if _WITH_COMMA.fullmatch(text) else None,
        dress[1],
        any(map(str.isalpha, before + after)) or "/" in after,
    )


def _dress(before: str, after: str) -> tuple[int, str] | None:
    """The power of ten and the unit that stand around the digits, unless it is some other text."""
    if before and before not in CURRENCIES:
        return None
    power, word = 0, fold(after)
    if scale := _SCALE.match(after):
        rest = fold(after[scale.end() :])
        # Without a currency these are metres, kelvins and the like.
        if before or rest in CURRENCIES or (scale[1] not in ("m", "b", "B") and scale[0] != " K"):
            power, word = _POWERS.get(scale[1].lower().rstrip("."), 9), rest
    if before and word:
        return None
    if (currency := before or word) in CURRENCIES:
        return power, _CODES.get(currency, currency.rstrip("."))
    if word == "%" and not power:
        return -2, word
    unit = word if word in UNITS else word.removesuffix("s")
    return (power, unit) if not word or unit in UNITS else None
