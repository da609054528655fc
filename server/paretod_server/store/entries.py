"""Snapshots as they are kept."""

from typing import NamedTuple


class Entry(NamedTuple):
    sequence: int
    # Counts every snapshot taken, from 1, so that a reader can tell how many it has missed.
    ordinal: int
    message: bytes
