"""Merging SQLite's log into its database on a volume that has no room for both.

The log cannot be emptied until the file has grown, and the file cannot grow until the log is gone. So a copy is merged
in the temporary folder. A link to it stands beside the database for as long as the copy is the only whole one.
"""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

from paretod_server.errors import StartupError
from paretod_server.observability.logs import log

_CHUNK_BYTES = 2**20


def merge_log_elsewhere(path: Path) -> None:
    """The database must be closed. It stays as it is if there is no room for the copy."""
    folder = None
    try:
        folder = Path(tempfile.mkdtemp(prefix="paretod-rescue-"))
        copy = folder / path.name
        for suffix in ("", "-wal"):
            shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        with contextlib.closing(sqlite3.connect(copy)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        _sync(copy, folder, folder.parent)
        # Up to here this is an ordinary checkpoint, which the log makes safe to interrupt.
        _copy_over(copy, path, 0, path.stat().st_size)
        _link(path).symlink_to(copy)
    except (OSError, sqlite3.Error) as error:
        log.warning("the database's log cannot be merged; set TMPDIR to a volume with room", error=str(error))
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        return
    finish_merge(path)


def finish_merge(path: Path) -> None:
    """Trade the log for the pages that the file lacks. Does nothing unless a merge has been begun."""
    link = _link(path)
    if not link.is_symlink():
        return
    copy = link.readlink()
    if not copy.exists():
        raise StartupError(f"a repair of the database {path} was interrupted, and its copy {copy} is missing")
    _sync(path.parent)
    for suffix in ("-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    _copy_over(copy, path, max(path.stat().st_size - _CHUNK_BYTES, 0), copy.stat().st_size)
    link.unlink()
    _sync(path.parent)
    copy.unlink()
    with contextlib.suppress(OSError):
        copy.parent.rmdir()


def _link(path: Path) -> Path:
    return Path(f"{path}.rescue")


def _copy_over(source: Path, target: Path, start: int, end: int) -> None:
    with source.open("rb") as reader, target.open("r+b") as writer:
        reader.seek(start)
        writer.seek(start)
        for offset in range(start, end, _CHUNK_BYTES):
            writer.write(reader.read(min(_CHUNK_BYTES, end - offset)))
    _sync(target)


def _sync(*paths: Path) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
