"""Numbers as people write them: with a decimal point or a decimal comma, grouped or not."""

import re
from typing import NamedTuple

_GROUP_MARKS = " \u00a0\u202f\u2009'\u2019"
_CURRENCY = "$\u20ac\u00a3\u00a5\u20b9"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_WHOLE = re.compile(r"-?[0-9]{1,300}")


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


def readings(cell: str | float) -> Readings:
    if isinstance(cell, float) or _WHOLE.fullmatch(cell):
        return Readings(float(cell), float(cell))
    text, exponent = cell.translate(_FULL_WIDTH).replace("\u2212", "-"), ""
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    if text.endswith("%") and "e" not in text.lower():
        text, exponent = text[:-1], "e-2"
    sign = text[0] if text[:1] in ("-", "+") else ""
    text = sign + text[len(sign) :].strip(_CURRENCY + " \u00a0\u202f")
    return Readings(
        float(text.translate(_DROP_FOR_POINT) + exponent) if _WITH_POINT.fullmatch(text) else None,
        float(text.translate(_DROP_FOR_COMMA) + exponent) if _WITH_COMMA.fullmatch(text) else None,
    )
