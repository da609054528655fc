"""A SQLite database's files, and the space on their volume."""

import contextlib
import fcntl
import os
from pathlib import Path

from paretod_server.errors import StartupError

_LEAST_RESERVE, _MOST_RESERVE, _MOST_BALLAST = 2**18, 2**25, 2**23


class Volume:
    """Keeps other servers off the file until it is closed, and other users out of it.

    The reserve is free space that the database leaves alone. Other programs may take that, so the lock file holds some
    more as ballast, to be dropped when a delete needs it.
    """

    def __init__(self, path: Path) -> None:
        self._path = str(path)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(f"{path}.lock", os.O_CREAT | os.O_RDWR, 0o600)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
        except BlockingIOError:
            raise StartupError(f"another server is using the database {path}; replicas need PostgreSQL") from None
        except OSError as error:
            raise StartupError(f"cannot open the database {path}: {error.strerror}") from None
        status = os.fstatvfs(self._lock)
        self.reserve = min(max(status.f_blocks * status.f_frsize // 16, _LEAST_RESERVE), _MOST_RESERVE)
        self.ballast = min(self.reserve, _MOST_BALLAST)

    def free_bytes(self) -> int:
        status = os.fstatvfs(self._lock)
        # Some file systems report no size at all.
        return status.f_bavail * status.f_frsize if status.f_blocks else 2**62

    def file_bytes(self) -> int:
        return os.stat(self._path).st_size

    def take_ballast(self) -> None:
        if os.fstat(self._lock).st_size >= self.ballast or self.free_bytes() < self.reserve + self.ballast:
            return
        with contextlib.suppress(OSError):
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(self._lock, 0, self.ballast)
            else:
                os.pwrite(self._lock, bytes(self.ballast), 0)

    def drop_ballast(self) -> None:
        with contextlib.suppress(OSError):
            os.ftruncate(self._lock, 0)

    def close(self) -> None:
        os.close(self._lock)
