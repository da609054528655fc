"""Single values of a job, whether typed in a file or given in Python."""

import math
import numbers
import re
from typing import Any

import numpy as np

from paretod_client.errors import invalid

_NUMBER = re.compile(r"[-+]?(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf, "infinity": math.inf, "nan": math.nan}
_TRUTHS = {"true": True, "false": False, "yes": True, "no": False, "on": True, "off": False}
_NUMBER_HINTS = (
    (r"[-\d.,]+|-?\d{1,3}([ '\u2019\xa0\u202f]\d{3})+([.,]\d+)?", "write a decimal point and no thousands separator"),
    (r"[-\d.,;\s]+", "write a list as [1.5, 2], and a matrix as [[1, 2], [3, 4]]"),
    (r"\([-\d.,\s]+\)", "write a list in square brackets: [1, 2]"),
    (r"[-\d.]+ ?%", "write a share as a plain number: 0.05 for 5%"),
    (r"None|NULL|nil|NA", "write null, or leave the key out"),
    (r".*\s(//|%|/\*).*|.*\S#.*", "start a comment with a space and #"),
    (r"[-\d.]+ ?(\^|\*\*?|/) ?[-\d.^*]+", "only formulas are calculated, so write the value, such as 0.25 or 1e6"),
)


def describe(value: object) -> str:
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "keys and values"
    return "nothing" if value is None or (isinstance(value, str) and not value) else repr(value)[:60]


def as_number(value: Any) -> float | None:
    if isinstance(value, numbers.Real | np.bool_):
        try:
            return float(value)
        except OverflowError:
            return None
    if isinstance(value, str):
        text = value.strip().replace("\u2212", "-")
        return float(text.replace("_", "")) if _NUMBER.fullmatch(text) else _WORDS.get(text.lower().replace(".", ""))
    return None


def number(value: Any, field: str) -> float:
    if (found := as_number(value)) is None:
        hint = next((f"; {hint}" for form, hint in _NUMBER_HINTS if re.fullmatch(form, str(value)[:200])), "")
        raise invalid(field, f"expected a number, got {describe(value)}{hint}")
    return found


def whole_number(value: Any, field: str, limit: int) -> int:
    if isinstance(value, numbers.Integral) or (isinstance(value, str) and re.fullmatch("[0-9]{1,30}", value)):
        exact: float = int(value)
    else:
        exact = number(value, field)
    if isinstance(value, bool) or not (0 <= exact < limit and exact == int(exact)):
        raise invalid(field, f"expected a whole number from 0 to {limit - 1}, got {value}")
    return int(exact)


def truth(value: Any, field: str) -> bool:
    if str(value).lower() not in _TRUTHS:
        raise invalid(field, f"expected true or false, got {describe(value)}")
    return _TRUTHS[str(value).lower()]


def text(value: Any, field: str) -> str:
    if not isinstance(value, str | numbers.Real):
        hint = (
            "; put it in quotes if it holds a colon or starts with a bracket" if isinstance(value, dict | list) else ""
        )
        raise invalid(field, f"expected text, got {describe(value)}{hint}")
    return str(value).encode(errors="replace").decode()
