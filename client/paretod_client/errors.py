"""The errors of the SDK."""

import contextlib
import difflib
from collections.abc import Collection, Iterable, Iterator


class ParetodError(Exception):
    """The base of every error of the SDK. It is raised itself where none of the others fits.

    Attributes:
        reason: A stable name for the cause, such as "LIMIT_EXCEEDED", if a call to the server failed. Otherwise empty.
        field: The place of the fault in the input, such as `problem.formula.variables[0]`, if it has one. Otherwise
            empty.

    Example:
        >>> try:
        ...     client.solve({"problem": {"benchmark": {"name": "zdt99"}}})
        ... except ParetodError as error:
        ...     print(type(error).__name__, error.field)
        InvalidJob problem.benchmark.name
    """

    def __init__(self, message: str, *, reason: str = "", field: str = "") -> None:
        super().__init__(message)
        self.reason = reason
        self.field = field


class InvalidJob(ParetodError, ValueError):
    """Bad input: a job, a table, a file's name or an argument. It is also a `ValueError`.

    The message names the `field` and the cause, and for a job file the line.
    """


class AccessDenied(ParetodError):
    """The server asks for a token, and got none that it accepts."""


class JobNotFound(ParetodError, LookupError):
    """The caller has no job with this id. It is also a `LookupError`."""


class JobFailed(ParetodError):
    """The job ended with a fault, which the message gives, and has no result."""


class ServerUnavailable(ParetodError, ConnectionError):
    """The server cannot be reached, is stopping, or did not start. It is also a `ConnectionError`."""


class TimedOut(ParetodError, TimeoutError):
    """The caller's `timeout` passed. It is also a `TimeoutError`."""


def invalid(field: str, problem: str) -> InvalidJob:
    """An error that is led by its field, if it has one."""
    return InvalidJob(f"{field}: {problem}" if field else problem, field=field)


@contextlib.contextmanager
def blaming(field: str) -> Iterator[None]:
    """Give this field to bad input that names none of its own."""
    try:
        yield
    except InvalidJob as error:
        raise (error if error.field else invalid(field, str(error))) from None


def refuse_unknown(keys: Iterable[object], known: Collection[str], field: str, kind: str = "key") -> None:
    """Raise for the first of the keys under `field` that is not known."""
    for key in keys:
        if key not in known:
            raise invalid(f"{field}.{key}".lstrip("."), f"unknown {kind}; {nearest(str(key), known)}")


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint about an unknown name: the nearest known one, or else the first several."""
    names = list(known)
    if not names:
        return "none is expected here"
    folded = [other.casefold() for other in names]
    if close := difflib.get_close_matches(name.casefold(), folded, n=1):
        return f"did you mean {names[folded.index(close[0])]!r}?"
    return f"expected one of {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"
