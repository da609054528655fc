"""SQLite, on a volume that may fill up."""

import contextlib
import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa

from paretod_server.observability.logs import log
from paretod_server.store import rescue
from paretod_server.store.failures import StoreFull, as_failure
from paretod_server.store.prepared import as_sqlalchemy_would
from paretod_server.store.purposes import Purpose
from paretod_server.store.sqlite_space import Space
from paretod_server.store.upgrade import upgrade
from paretod_server.store.volume import Volume

Outcome = TypeVar("Outcome")

_TIDY_SECONDS = 2.0
_TIDY_RETRY_SECONDS = 15.0


class SqliteStore:
    _connection: sqlite3.Connection
    _space: Space

    def __init__(self, path: Path) -> None:
        self.name, self.reachable = str(path), True
        self._path, self._volume = path, Volume(path)
        # SQLite has one writer, so one thread with one connection never meets a lock.
        self.threads: Executor = ThreadPoolExecutor(1, "store")
        self._engine = sa.create_engine("sqlite://", creator=self._connect, poolclass=sa.StaticPool)
        sa.event.listen(self._engine, "begin", self._begin)
        self._closing, self._tidier = threading.Event(), threading.Thread(target=self._keep_tidy, daemon=True)
        # An earlier run may have left either.
        self._has_orphans = self._has_slack = True
        self._outdated = False

    def open(self) -> None:
        rescue.finish_merge(self._path)
        cramped = self._volume.free_bytes() < self._volume.reserve
        if cramped:
            self._volume.drop_ballast()
        self._engine.connect().close()
        if cramped and not self._space.empty_log():
            self._engine.dispose()
            rescue.merge_log_elsewhere(self._path)
        self._upgrade_if_room()
        self._volume.take_ballast()
        self._tidier.start()

    def run(self, work: Callable[[sa.Connection], Outcome], purpose: Purpose) -> Outcome:
        if self._outdated and self._volume.free_bytes() >= self._volume.reserve:
            self._upgrade_if_room()
        try:
            return self._run(work, purpose)
        except sa.exc.OperationalError as error:
            if self._outdated and "no such table" in str(error):
                raise StoreFull("the volume is too full to upgrade the database") from None
            raise

    def _upgrade_if_room(self) -> None:
        """Upgrades only add tables, so without room for them jobs can still be read and deleted."""
        try:
            with self._engine.begin() as connection:
                upgrade(connection)
        except sa.exc.OperationalError as error:
            if not isinstance(as_failure(error), StoreFull) or not sa.inspect(self._engine).has_table("jobs"):
                raise
            log.warning("the database will be upgraded once its volume has room")
            self._space.empty_log()
            self._outdated = True
        else:
            self._outdated = False

    def _run(self, work: Callable[[sa.Connection], Outcome], purpose: Purpose) -> Outcome:
        try:
            return self._attempt(work, purpose)
        except (StoreFull, sa.exc.OperationalError) as error:
            if not isinstance(as_failure(error), StoreFull):
                raise
        if purpose is Purpose.DELETE:
            return self._delete_in_pieces(work)
        self._space.empty_log()
        try:
            return self._attempt(work, purpose)
        except (StoreFull, sa.exc.OperationalError):
            # What the attempt wrote to the log still takes up space.
            self._space.empty_log()
            raise

    def close(self) -> None:
        self._closing.set()
        if self._tidier.is_alive():
            self._tidier.join()
        self.threads.shutdown()
        self._engine.dispose()
        self._volume.close()

    def _begin(self, _: sa.Connection) -> None:
        as_sqlalchemy_would(self._connection.execute, "BEGIN IMMEDIATE")

    def _attempt(self, work: Callable[[sa.Connection], Outcome], purpose: Purpose) -> Outcome:
        with self._engine.connect() as connection:
            connection.begin()
            changes = self._connection.total_changes
            outcome = work(connection)
            if self._connection.total_changes != changes and self._connection.in_transaction:
                self._space.check_room(admitting=purpose is Purpose.ADMIT)
                self._has_slack |= purpose is Purpose.DELETE
            connection.commit()
            return outcome

    def _delete_in_pieces(self, work: Callable[[sa.Connection], Outcome]) -> Outcome:
        """Without the cascade only the jobs' own rows go, which takes a few pages of log. The rest follows."""
        self._volume.drop_ballast()
        self._space.empty_log()
        self._has_orphans = self._has_slack = True
        self._connection.execute("PRAGMA foreign_keys=OFF")
        try:
            with self._engine.begin() as connection:
                outcome = work(connection)
        finally:
            self._connection.execute("PRAGMA foreign_keys=ON")
        with contextlib.suppress(sqlite3.OperationalError):
            self._space.remove_orphans()
        return outcome

    def _keep_tidy(self) -> None:
        pause = _TIDY_SECONDS
        while not self._closing.wait(pause):
            try:
                pause = 0 if self.threads.submit(self._tidy).result() else _TIDY_SECONDS
            except (sqlite3.Error, OSError) as error:
                log.warning("space could not be given back", error=str(error))
                pause = _TIDY_RETRY_SECONDS
            except RuntimeError:
                # The interpreter is ending, and nobody closed the database.
                return

    def _tidy(self) -> bool:
        """One step, so that transactions get their turn. True if there is more to do."""
        if self._has_slack:
            self._space.empty_log()
            try:
                if self._has_orphans:
                    self._space.remove_orphans()
                    self._has_orphans = False
                more = self._space.shrink()
            finally:
                emptied = self._space.empty_log()
            self._has_slack = more or not emptied
            if more and emptied:
                return True
        self._volume.take_ballast()
        return False

    def _connect(self) -> sqlite3.Connection:
        try:
            self._connection = self._configured("NORMAL")
        except sqlite3.OperationalError as error:
            if not isinstance(as_failure(error), StoreFull):
                raise
            # This keeps the log's index in memory instead of in a file, and shuts out other readers.
            self._connection = self._configured("EXCLUSIVE")
        self._space = Space(self._connection, self._volume)
        return self._connection

    def _configured(self, locking_mode: str) -> sqlite3.Connection:
        pragmas = [
            f"locking_mode={locking_mode}",
            # Only a new file can take this without being rewritten.
            *([] if self._volume.file_bytes() else ["auto_vacuum=INCREMENTAL"]),
            "journal_mode=WAL",
            "synchronous=FULL",
            "foreign_keys=ON",
            # Some builds overwrite every freed page, which takes as much log as is deleted.
            "secure_delete=FAST",
            # What a commit has yet to log must fit the reserve, and what the file has yet to take in, the ballast.
            f"cache_size=-{min(self._volume.reserve // 2048, 2000)}",
            f"wal_autocheckpoint={min(self._volume.ballast // 8192, 1000)}",
            f"journal_size_limit={self._volume.reserve}",
        ]
        connection = sqlite3.connect(self._path, check_same_thread=False, isolation_level=None)
        try:
            for pragma in pragmas:
                connection.execute(f"PRAGMA {pragma}")
            connection.execute("PRAGMA schema_version").fetchall()
        except sqlite3.Error:
            connection.close()
            raise
        return connection
