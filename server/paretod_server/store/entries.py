"""Snapshots as they are kept."""

from collections.abc import Iterable
from typing import NamedTuple


class Entry(NamedTuple):
    sequence: int
    # Counts every snapshot taken, from 1, so that a reader can tell how many it has missed.
    ordinal: int
    message: bytes


def within(entries: Iterable[Entry], most_bytes: int) -> list[Entry]:
    """The leading entries, up to and including the one that passes `most_bytes`."""
    taken = []
    for entry in entries:
        taken.append(entry)
        most_bytes -= len(entry.message)
        if most_bytes < 0:
            break
    return taken
