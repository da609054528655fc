"""Keywords that both clients' `optimize` treat alike."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from paretod_client.errors import invalid


def check_parallel(parallel: object) -> None:
    if parallel is not None and (isinstance(parallel, bool) or not isinstance(parallel, Integral) or int(parallel) < 1):
        raise invalid("parallel", f"must be a whole number of at least 1, got {parallel!r}")


def given_keys(known_constraints: Sequence[str], evaluated: Any, noisy: bool) -> dict[str, Any]:
    """Those keys of an external problem that the caller set."""
    keys = {"known_constraints": known_constraints or None, "evaluated": evaluated, "noisy": noisy or None}
    return {name: value for name, value in keys.items() if value is not None}
