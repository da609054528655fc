"""Lets an asyncio class share the documentation of its blocking twin."""

import inspect
from collections.abc import Callable
from typing import TypeVar

Twin = TypeVar("Twin", bound=type)


def documented_like(blocking: type) -> Callable[[Twin], Twin]:
    """Continue each member's own docstring, which is all that an editor sees, with that of `blocking`'s member.

    The summary is left out, and so is the example, which would lack its `await`.
    """

    def document(twin: Twin) -> Twin:
        for name, member in vars(twin).items():
            function = member.__func__ if isinstance(member, classmethod) else member
            if (name == "__init__" or not name.startswith("_")) and function.__doc__:
                shared = inspect.getdoc(getattr(blocking, name)) or ""
                details = shared.partition("\n\nExample:")[0].partition("\n\n")[2]
                function.__doc__ = f"{inspect.cleandoc(function.__doc__)}\n\n{details}".rstrip()
        return twin

    return document
