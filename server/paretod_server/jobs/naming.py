"""What a job's name and labels may be."""

import re
from collections.abc import Mapping

from paretod_engine.errors import quote
from paretod_server.errors import invalid

_LONGEST_TEXT, _LONGEST_KEY, _MOST_LABELS = 200, 63, 32
# Control characters and line breaks, and the marks that reorder the text after them.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def check_naming(name: str, labels: Mapping[str, str]) -> None:
    _check_line(name, _LONGEST_TEXT, "name", "a name")
    if len(labels) > _MOST_LABELS:
        raise invalid("labels", f"a job may have {_MOST_LABELS} labels, got {len(labels):,}")
    for key, value in sorted(labels.items()):
        _check_line(key, _LONGEST_KEY, "labels", f"the key {quote(key)}")
        if not key.strip() or "=" in key:
            raise invalid("labels", f"a key may not be empty or hold '=', got {quote(key)}")
        _check_line(value, _LONGEST_TEXT, f"labels.{key}", "a value")


def _check_line(text: str, longest: int, field: str, what: str) -> None:
    if len(text) > longest:
        raise invalid(field, f"{what} may have {longest} characters, got {len(text):,}")
    if found := _UNSHOWABLE.search(text):
        raise invalid(field, f"{what} must be one line of plain text; remove {found[0]!r}")
