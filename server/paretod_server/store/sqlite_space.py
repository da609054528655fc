"""Measuring and freeing the space of an open SQLite database. Only `check_room` runs inside a transaction."""

import sqlite3

from paretod_server.store import schema
from paretod_server.store.failures import StoreFull
from paretod_server.store.volume import Volume

_INCREMENTAL = 2
_MOST_PAGES_PER_STEP = 2048
# Rewriting a file stalls every call, so a larger one waits until a tenth of it is free.
_QUICK_REWRITE_BYTES = 2**26


class Space:
    def __init__(self, connection: sqlite3.Connection, volume: Volume) -> None:
        self._connection, self._volume = connection, volume
        self._page_bytes = self._pragma("page_size")

    def check_room(self, admitting: bool) -> None:
        """Before a commit: the file must be able to take in the log, and still leave the reserve."""
        volume = self._volume
        growth = max(self._pragma("page_count") * self._page_bytes - volume.file_bytes(), 0)
        room = volume.free_bytes() - growth
        if growth and room < volume.reserve:
            raise StoreFull("the volume is full but for its reserve")
        # New jobs stop earlier, so that running ones can still store their results.
        if admitting and room < 3 * volume.reserve and room + self._unused_bytes() < 3 * volume.reserve:
            raise StoreFull("the volume is too full for new jobs")

    def empty_log(self) -> bool:
        """False if there is no room for that, or another program is reading."""
        patience = self._pragma("busy_timeout")
        self._pragma("busy_timeout=0")
        try:
            return not self._pragma("wal_checkpoint(TRUNCATE)")
        except sqlite3.OperationalError:
            return False
        finally:
            self._pragma(f"busy_timeout={patience}")

    def remove_orphans(self) -> None:
        """Delete what belonged to deleted jobs, in pieces that are small enough for the log."""
        orphans = self._connection.execute("SELECT job_id FROM specs WHERE job_id NOT IN (SELECT id FROM jobs)")
        # A full volume may have put off the upgrade that adds a table.
        present = {name for (name,) in self._connection.execute("SELECT name FROM sqlite_master")}
        parts = [table.name for table in schema.metadata.sorted_tables if "job_id" in table.c and table.name in present]
        for (job_id,) in orphans.fetchall():
            # The spec goes last, since the rest is found by it.
            for table in sorted(parts, key=lambda name: name == "specs"):
                self._delete_rows(table, job_id)

    def shrink(self) -> bool:
        """One short step of giving unused pages back to the volume. True if there is more to do."""
        unused, free = self._unused_bytes(), self._volume.free_bytes()
        if not unused:
            return False
        if self._pragma("auto_vacuum") == _INCREMENTAL:
            # Moving a page logs it and those that point to it.
            pages = min(max(free // (4 * self._page_bytes), 1), _MOST_PAGES_PER_STEP)
            self._connection.executescript(f"PRAGMA incremental_vacuum({pages})")
            return 0 < self._unused_bytes() < unused
        used = self._pragma("page_count") * self._page_bytes - unused
        small = used < _QUICK_REWRITE_BYTES
        if free > used * 1.05 and (small or unused * 9 > used):
            # A file without a map of its pages gets one by being rewritten, once.
            self._connection.executescript(
                f"PRAGMA temp_store={'MEMORY' if small else 'DEFAULT'}; PRAGMA auto_vacuum=INCREMENTAL; VACUUM"
            )
        return False

    def _delete_rows(self, table: str, job_id: str) -> None:
        statement = f"DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} WHERE job_id = ? LIMIT ?)"
        rows = 256
        while True:
            self.empty_log()
            try:
                if self._connection.execute(statement, (job_id, rows)).rowcount < rows:
                    return
            except sqlite3.OperationalError:
                if rows == 1:
                    raise
                rows //= 4

    def _unused_bytes(self) -> int:
        return self._pragma("freelist_count") * self._page_bytes

    def _pragma(self, text: str) -> int:
        return int(self._connection.execute(f"PRAGMA {text}").fetchone()[0])
