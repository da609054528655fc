"""The errors of the SDK."""

import difflib
from collections.abc import Iterable


class ParetodError(Exception):
    """The base of every error. `reason` is the service's stable name for the cause, where it gave one."""

    def __init__(self, message: str, *, reason: str = "", field: str = "") -> None:
        super().__init__(message)
        self.reason = reason
        self.field = field


class InvalidJob(ParetodError, ValueError):
    """Bad input. `field` is its place, such as `problem.formula.variables[0]`, where it has one."""


class AccessDenied(ParetodError):
    """The server did not accept the token."""


class JobNotFound(ParetodError, LookupError):
    """No job of this caller has the id."""


class JobFailed(ParetodError):
    """The job ended with a fault and has no result."""


class ServerUnavailable(ParetodError, ConnectionError):
    """The server cannot be reached, or did not start."""


class TimedOut(ParetodError, TimeoutError):
    """The caller's timeout passed."""


def invalid(field: str, problem: str) -> InvalidJob:
    return InvalidJob(f"{field}: {problem}" if field else problem, field=field)


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint about an unknown name: the nearest known one, or else the first several."""
    names = list(known)
    if close := difflib.get_close_matches(name.casefold(), [known.casefold() for known in names], n=1):
        return f"did you mean {next(known for known in names if known.casefold() == close[0])!r}?"
    return f"expected one of {', '.join(names[:20])}{', ...' * (len(names) > 20)}" if names else "none is expected here"
