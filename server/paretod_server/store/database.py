"""The connection to the database, and transactions that do not block the event loop."""

import asyncio
import fcntl
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa

from paretod_server.errors import StartupError
from paretod_server.observability import metrics
from paretod_server.observability.logs import log
from paretod_server.store.upgrade import UnknownRevision, upgrade

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

_POSTGRES_CONNECTIONS = 4


class StoreError(Exception):
    """A transaction failed."""


class StoreFull(StoreError):
    """It failed for lack of space."""


class StoreRejected(StoreError):
    """The database will not take these values, however often it is asked."""


class Database:
    def __init__(self, location: str, lease_seconds: float) -> None:
        """Open a SQLite file or a PostgreSQL URL, creating or upgrading the tables."""
        self.shared = location.startswith(("postgresql:", "postgresql+psycopg:", "postgres:"))
        self._lock = None
        if self.shared:
            self._engine = _postgres_engine(location, lease_seconds)
            location = self._engine.url.set(query={}).render_as_string(hide_password=True)
        elif "://" in location and not location.startswith("sqlite:///"):
            raise StartupError("--database must be a file's path, or a URL that starts with postgresql://")
        else:
            path = Path(location.removeprefix("sqlite:///")).resolve()
            self._lock, self._engine = _lock_file(path), _sqlite_engine(str(path))
        # SQLite has one writer, so one thread with one connection never meets a lock.
        self._threads = ThreadPoolExecutor(_POSTGRES_CONNECTIONS if self.shared else 1, "store")
        try:
            with self._engine.begin() as connection:
                upgrade(connection)
        except sa.exc.DBAPIError as error:
            raise StartupError(f"cannot open the database {location}: {error.orig}") from None
        except UnknownRevision:
            raise StartupError(f"the database {location} was written by a newer paretod") from None

    async def transact(
        self,
        work: Callable[Concatenate[sa.Connection, Arguments], Outcome],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Outcome:
        def run() -> Outcome:
            with self._engine.connect() as connection:
                outcome = work(connection, *arguments, **options)
                connection.commit()
                return outcome

        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, run)
        except (sa.exc.SQLAlchemyError, OverflowError) as error:
            failure = _failure(error)
            metrics.STORE_ERRORS.inc()
            log.error("store failed", error=str(failure))
            raise failure from None

    def close(self) -> None:
        self._threads.shutdown()
        self._engine.dispose()
        if self._lock is not None:
            os.close(self._lock)


def _failure(error: Exception) -> StoreError:
    cause = getattr(error, "orig", None) or error
    text = str(cause)
    if isinstance(error, sa.exc.DataError | sa.exc.IntegrityError) or isinstance(cause, OverflowError | ValueError):
        return StoreRejected(text)
    if (getattr(cause, "sqlstate", None) or "").startswith("54") or "invalid memory alloc" in text:
        return StoreRejected(text)
    return StoreFull(text) if "full" in text or "disk I/O" in text or "No space" in text else StoreError(text)


def _lock_file(path: Path) -> int:
    """Keep other servers off the file for as long as this process lives, and other users out of it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(f"{path}.lock", os.O_CREAT | os.O_RDWR, 0o600)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
    except BlockingIOError:
        raise StartupError(f"another server is using the database {path}; replicas need PostgreSQL") from None
    except OSError as error:
        raise StartupError(f"cannot open the database {path}: {error.strerror}") from None
    return descriptor


def _postgres_engine(location: str, lease_seconds: float) -> sa.Engine:
    # A replica that stalls inside a transaction must not keep its locks for longer than its leases.
    options = {"options": f"-c idle_in_transaction_session_timeout={lease_seconds * 1000:.0f}", "connect_timeout": 5}
    try:
        url = sa.make_url(location).set(drivername="postgresql+psycopg")
        return sa.create_engine(url, connect_args=options, pool_size=_POSTGRES_CONNECTIONS, hide_parameters=True)
    except ImportError:
        raise StartupError("PostgreSQL needs the `cluster` extra: pip install '.[cluster]'") from None
    except (ValueError, sa.exc.ArgumentError):
        raise StartupError("--database is not a valid URL, such as postgresql://user:password@host/name") from None


def _sqlite_engine(path: str) -> sa.Engine:
    options = {"check_same_thread": False, "isolation_level": None}
    engine = sa.create_engine(sa.URL.create("sqlite", database=path), connect_args=options, poolclass=sa.StaticPool)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    return engine
