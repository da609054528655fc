"""The engine's refusals."""

import difflib
from collections.abc import Iterable


class InvalidInput(ValueError):
    """Input that cannot be used. `field` is its place in the request, such as `problem.formula.variables[0]`."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(field, reason)
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}"


def quote(text: str, limit: int = 60) -> str:
    """Quote a caller's text, shortened so that an error stays small."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint to append to an error about an unknown name, or nothing if no known name is near."""
    nearest = difflib.get_close_matches(name[:100], list(known), n=1)
    return f"; did you mean {quote(nearest[0])}?" if nearest else ""


def require_between(field: str, value: float, least: float, greatest: float) -> None:
    """Raises InvalidInput for a value outside the closed range, or NaN."""
    if not least <= value <= greatest:
        raise InvalidInput(field, f"must be between {least:.15g} and {greatest:.15g}, got {value:.15g}")
