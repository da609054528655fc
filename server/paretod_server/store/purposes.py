"""What a transaction is for, which decides how it fares when space or time is short."""

import enum
from collections.abc import Callable


class Purpose(enum.Enum):
    # Takes on new work, and is the first to be refused.
    ADMIT = enum.auto()
    ORDINARY = enum.auto()
    # May use up the reserve, and may take long.
    DELETE = enum.auto()


# By name, so that the transactions' modules are free to import the database's.
PURPOSES = {
    "insert": Purpose.ADMIT,
    "reopen": Purpose.ADMIT,
    "delete": Purpose.DELETE,
    "delete_ended_before": Purpose.DELETE,
}


def purpose_of(work: Callable[..., object]) -> Purpose:
    return PURPOSES.get(getattr(work, "__name__", ""), Purpose.ORDINARY)
