"""The ways in which a transaction fails."""

import sqlite3

import sqlalchemy as sa

_PROGRAM_LIMIT_CLASS, _DISK_FULL = "54", "53100"


class StoreError(Exception):
    """A transaction failed."""


class StoreFull(StoreError):
    """It failed for lack of space."""


class StoreRejected(StoreError):
    """The database will not take these values, however often it is asked."""


def as_failure(error: Exception) -> StoreError:
    if isinstance(error, StoreError):
        return error
    cause = getattr(error, "orig", None) or error
    text, state = str(cause), getattr(cause, "sqlstate", None) or ""
    if isinstance(error, sa.exc.DataError | sa.exc.IntegrityError) or isinstance(cause, OverflowError | ValueError):
        return StoreRejected(text)
    if state.startswith(_PROGRAM_LIMIT_CLASS) or "invalid memory alloc" in text:
        return StoreRejected(text)
    sqlite_code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
    if state == _DISK_FULL or "No space" in text or sqlite_code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return StoreFull(text)
    return StoreError(text)
