"""How long work learns that nobody waits for it any more.

Work that goes on regardless is ended by killing its process, which costs a restart.
"""

from collections.abc import Callable

_source: Callable[[], bool] | None = None


class Interrupted(BaseException):
    """The work was given up, and its state is not to be used. No `except Exception` takes this for a failure."""


def set_source(source: Callable[[], bool] | None) -> None:
    """Have `source` answer `interrupted` in this process. It must be quick, and safe to call from any thread."""
    global _source
    _source = source


def interrupted() -> bool:
    """Whether to give up. It costs about one system call, and stays true until the task has ended."""
    return _source is not None and _source()


def raise_if_interrupted() -> None:
    """Raises Interrupted if nobody waits any more. Long loops call it in every round."""
    if interrupted():
        raise Interrupted
