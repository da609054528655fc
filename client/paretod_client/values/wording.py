"""Counts and lists in messages."""

from collections.abc import Sequence


def listed(items: Sequence[object], most: int = 8) -> str:
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most} more" if len(items) > most else "")


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"
