"""The connection to the database, and transactions that do not block the event loop."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Concatenate, ParamSpec, Protocol, TypeVar

import sqlalchemy as sa

from paretod_server.errors import StartupError
from paretod_server.observability import metrics
from paretod_server.observability.logs import log
from paretod_server.store.failures import StoreError, StoreFull, StoreRejected, as_failure
from paretod_server.store.purposes import Purpose, purpose_of
from paretod_server.store.sqlite import SqliteStore
from paretod_server.store.upgrade import UnusableDatabase

__all__ = ["Database", "StoreError", "StoreFull", "StoreRejected"]

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

_DATABASE_ERRORS = (StoreError, sa.exc.SQLAlchemyError, sqlite3.Error, OverflowError)
# How long a transaction waits for one of PostgreSQL's connections.
_QUEUE_SECONDS = 30.0


class _Store(Protocol):
    # The location without its secrets.
    name: str
    reachable: bool
    threads: Executor

    def open(self) -> None: ...

    def run(self, work: Callable[[sa.Connection], Outcome], purpose: Purpose) -> Outcome: ...

    def close(self) -> None: ...


class Database:
    def __init__(self, location: str, lease_seconds: float) -> None:
        """Open a SQLite file or a PostgreSQL URL, creating or upgrading the tables."""
        self.shared = location.startswith(("postgresql:", "postgresql+psycopg:", "postgres:"))
        # While this is set, new jobs are refused with it.
        self.admission_failure: StoreError | None = None
        self._store = _postgres_store(location, lease_seconds) if self.shared else _sqlite_store(location)
        try:
            self._store.open()
        except (*_DATABASE_ERRORS, OSError) as error:
            self.close()
            raise StartupError(f"cannot open the database {self._store.name}: {as_failure(error)}") from None
        except UnusableDatabase as error:
            self.close()
            raise StartupError(f"the database {self._store.name} {error}") from None

    @property
    def reachable(self) -> bool:
        """Whether the database answers. While it does not, transactions fail at once."""
        return self._store.reachable

    async def transact(
        self,
        work: Callable[Concatenate[sa.Connection, Arguments], Outcome],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Outcome:
        """`work` may be rolled back and run again, so it must change nothing but the database."""
        if not self._store.reachable:
            metrics.STORE_ERRORS.inc()
            raise StoreError("the database does not answer")
        purpose = purpose_of(work)
        if purpose is Purpose.ADMIT and (refusal := self.admission_failure):
            raise type(refusal)(str(refusal))

        def bound(connection: sa.Connection) -> Outcome:
            return work(connection, *arguments, **options)

        queued = self._store.threads.submit(self._store.run, bound, purpose)
        outcome = asyncio.wrap_future(queued)
        try:
            # Cancelling succeeds only for a transaction that has not begun.
            if self.shared and not (await asyncio.wait([outcome], timeout=_QUEUE_SECONDS))[0] and queued.cancel():
                raise StoreError(f"no connection became free within {_QUEUE_SECONDS:g} s")
            return await outcome
        except _DATABASE_ERRORS as error:
            failure = as_failure(error)
            metrics.STORE_ERRORS.inc()
            log.error("store failed", error=str(failure))
            raise failure from None
        finally:
            outcome.cancel()

    def close(self) -> None:
        self._store.close()


def _sqlite_store(location: str) -> _Store:
    if "://" in location and not location.startswith("sqlite:///"):
        raise StartupError("--database must be a file's path, or a URL that starts with postgresql://")
    return SqliteStore(Path(location.removeprefix("sqlite:///")).resolve())


def _postgres_store(location: str, lease_seconds: float) -> _Store:
    try:
        from paretod_server.store.postgres import PostgresStore
    except ImportError:
        raise StartupError("PostgreSQL needs psycopg, of the `cluster` extra: pip install 'psycopg[binary]'") from None
    return PostgresStore(location, lease_seconds)
