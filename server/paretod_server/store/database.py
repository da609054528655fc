"""The connection to the database, and transactions that do not block the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from paretod_server import metrics
from paretod_server.errors import ServiceError, StartupError, exhausted, unavailable
from paretod_server.logs import log

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


class StoreError(Exception):
    """A transaction failed and changed nothing."""

    def __init__(self, refusal: ServiceError) -> None:
        super().__init__(str(refusal))
        self.refusal = refusal


class Database:
    def __init__(self, location: str) -> None:
        """Open a SQLite file, creating or upgrading its tables."""
        self._engine = _sqlite_engine(location.removeprefix("sqlite:///"))
        # SQLite has one writer, so one thread with one connection never meets a lock.
        self._threads = ThreadPoolExecutor(1, "store")
        try:
            with self._engine.begin() as connection:
                _upgrade(connection)
        except sa.exc.DBAPIError as error:
            raise StartupError(f"cannot open the database {location}: {error.orig}") from None
        except CommandError:
            raise StartupError(f"the database {location} was written by a newer paretod") from None

    async def transact(
        self,
        work: Callable[Concatenate[sa.Connection, Arguments], Outcome],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Outcome:
        def run() -> Outcome:
            with self._engine.begin() as connection:
                return work(connection, *arguments, **options)

        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, run)
        except sa.exc.OperationalError as error:
            metrics.STORE_ERRORS.inc()
            log.error("store failed", error=str(error.orig))
            raise StoreError(_refusal(str(error.orig))) from None

    def close(self) -> None:
        self._threads.shutdown()
        self._engine.dispose()


def _refusal(cause: str) -> ServiceError:
    if "full" in cause or "disk I/O" in cause or "No space" in cause:
        return exhausted("STORAGE_FULL", "the server's disk is full or cannot be written; stored jobs are intact")
    return unavailable("STORE_UNAVAILABLE", "the server cannot reach its database; try again")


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


def _upgrade(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
