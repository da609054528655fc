"""PostgreSQL, directly or through a pooler, with a bound on every wait.

Nothing is kept in the session: no prepared statements, and settings last for one transaction. A heartbeat on a
connection of its own tells a database that is gone from one that is only busy with a large statement.
"""

import threading
import time
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

import psycopg
import sqlalchemy as sa
from psycopg import sql

from paretod_server.observability.logs import log
from paretod_server.store.failures import StoreError, StoreRejected
from paretod_server.store.postgres_url import read_url
from paretod_server.store.purposes import Purpose
from paretod_server.store.upgrade import upgrade

Outcome = TypeVar("Outcome")

_CONNECTIONS = 4
_HEARTBEAT_SECONDS = 0.5
# How long a connection may carry nothing: the heartbeat's, others once that has failed, and others while it has not.
_HEARTBEAT_SILENCE_SECONDS, _OUTAGE_SILENCE_SECONDS, _SILENCE_SECONDS = 4.0, 2.0, 20.0
_LOCK_SECONDS = 15
# For deletes and migrations, which work long on few bytes. Also ends statements whose caller has gone.
_LONGEST_STATEMENT_SECONDS = 600
# A write has extra time, as if it moved at this rate.
_SLOWEST_BYTES_PER_SECOND = 2**19
# PostgreSQL hangs up on a larger message, which would look like an outage.
_MOST_STATEMENT_BYTES = 2**30 - 2**20
_READ_ONLY = "25006"


class _Silent(psycopg.OperationalError):
    """Nothing moved on a connection for too long."""


class _BoundedConnection(psycopg.Connection[Any]):
    """Gives up on silence, not on duration: any byte that moves starts the count afresh."""

    patience: Callable[[], float] = staticmethod(lambda: _HEARTBEAT_SILENCE_SECONDS)

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        try:
            return super().wait(self._until_silent(gen), *arguments, **options)
        except _Silent:
            self.close()
            raise

    def _until_silent(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        silence = 0.0
        try:
            wanted = next(steps)
            while True:
                began = time.monotonic()
                ready = yield wanted
                # The driver wakes ten times a second, so a longer gap is this process's own stall.
                silence = 0.0 if ready else silence + min(time.monotonic() - began, 0.5)
                if silence and silence > self.patience():
                    raise _Silent(f"the database was silent for {silence:.0f} s")
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value


class _Allowance(threading.local):
    """The extra time of this thread's transaction."""

    seconds = 0.0


class PostgresStore:
    def __init__(self, location: str, lease_seconds: float) -> None:
        self.name, self._parameters, own_settings = read_url(location)
        self.reachable = True
        self.threads: Executor = ThreadPoolExecutor(_CONNECTIONS, "store")
        self._allowance, self._closing = _Allowance(), threading.Event()
        settings = {
            # A replica that stalls inside a transaction must not keep its locks for longer than its leases.
            "idle_in_transaction_session_timeout": f"{lease_seconds * 1000:.0f}",
            "lock_timeout": f"{_LOCK_SECONDS}s",
            "statement_timeout": f"{_LONGEST_STATEMENT_SECONDS}s",
        } | own_settings
        self._opening = f"BEGIN; {_setting_locally(settings)}".replace("%", "%%")
        # There are as many connections as threads, so nobody waits for the pool.
        self._engine = sa.create_engine(
            "postgresql+psycopg://",
            creator=self._connect_for_work,
            pool_size=_CONNECTIONS,
            hide_parameters=True,
            use_native_hstore=False,
        )
        sa.event.listen(self._engine, "begin", self._begin)
        sa.event.listen(self._engine, "before_cursor_execute", self._allow_for_size)
        sa.event.listen(self._engine, "handle_error", _leave_a_standby)

    def open(self) -> None:
        threading.Thread(target=self._keep_heartbeat, name="heartbeat", daemon=True).start()
        self._allowance.seconds = _LONGEST_STATEMENT_SECONDS
        with self._engine.begin() as connection:
            upgrade(connection)

    def run(self, work: Callable[[sa.Connection], Outcome], purpose: Purpose) -> Outcome:
        if not self.reachable:
            raise StoreError("the database does not answer")
        self._allowance.seconds = _LONGEST_STATEMENT_SECONDS if purpose is Purpose.DELETE else 0.0
        with self._engine.connect() as connection:
            outcome = work(connection)
            connection.commit()
            return outcome

    def close(self) -> None:
        self._closing.set()
        self.threads.shutdown(cancel_futures=True)
        self._engine.dispose()

    def _connect(self) -> _BoundedConnection:
        # Transactions are begun by hand, together with their settings, which saves a round trip.
        parameters: dict[str, Any] = self._parameters | {"autocommit": True, "prepare_threshold": None}
        return _BoundedConnection.connect(**parameters)

    def _connect_for_work(self) -> _BoundedConnection:
        connection = self._connect()
        connection.patience = self._patience
        return connection

    def _patience(self) -> float:
        if self._closing.is_set() or not self.reachable:
            return _OUTAGE_SILENCE_SECONDS
        return _SILENCE_SECONDS + self._allowance.seconds

    def _begin(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql(self._opening)

    def _allow_for_size(self, _connection: sa.Connection, _cursor: Any, _text: str, parameters: Any, *_: Any) -> None:
        rows = [parameters] if isinstance(parameters, Mapping) else parameters
        sizes = [sum(map(_size, row.values())) for row in rows if isinstance(row, Mapping)]
        if max(sizes, default=0) > _MOST_STATEMENT_BYTES:
            raise StoreRejected(f"PostgreSQL cannot take {max(sizes):,} bytes in one row")
        self._allowance.seconds += sum(sizes) / _SLOWEST_BYTES_PER_SECOND

    def _keep_heartbeat(self) -> None:
        connection = None
        while not self._closing.wait(_HEARTBEAT_SECONDS):
            established = connection is not None
            try:
                connection = connection or self._connect()
                connection.execute("SELECT 1")
            except psycopg.Error as error:
                if connection is not None:
                    connection.close()
                connection = None
                # What ended this connection has probably ended the idle ones too.
                self._engine.dispose()
                # One that was merely closed says nothing yet about the database.
                if self.reachable and (isinstance(error, _Silent) or not established):
                    self.reachable = False
                    log.error("database unreachable", error=str(error))
            else:
                if not self.reachable:
                    self.reachable = True
                    log.info("database reachable")
        if connection is not None:
            connection.close()


def _setting_locally(settings: Mapping[str, str]) -> str:
    calls = (sql.SQL("set_config({}, {}, true)").format(*setting).as_string() for setting in settings.items())
    return f"SELECT {', '.join(calls)}"


def _size(value: object) -> int:
    unwrapped = getattr(value, "obj", value)
    return len(unwrapped) if isinstance(unwrapped, bytes | str) else 0


def _leave_a_standby(context: Any) -> None:
    """After a failover, new connections may find the new primary."""
    if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY:
        context.is_disconnect = True
