"""A fault in a formula."""

from collections.abc import Iterator
from contextlib import contextmanager


class FormulaError(Exception):
    """A fault at `position`, counted from 0, or None until the part that caused it is known."""

    def __init__(self, reason: str, position: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.position = position


@contextmanager
def blamed_on(position: int) -> Iterator[None]:
    """Give a position to a fault that has none yet."""
    try:
        yield
    except FormulaError as error:
        if error.position is None:
            error.position = position
        raise
