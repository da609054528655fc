"""A server that belongs to this process alone."""

import collections
import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from dataclasses import dataclass, field
from pathlib import Path

from paretod_client.errors import ServerUnavailable, invalid
from paretod_client.installation import require_server

# The path of a Unix socket must fit in about a hundred bytes.
_LONGEST_TEMPORARY_FOLDER = 70
_STOP_SECONDS = 5
# Longer than the server gives itself to store its running jobs.
_STOP_AND_STORE_SECONDS = 30


@dataclass
class _Folder:
    path: str
    # Where it has moved to, and the jobs for whose sake it outlives the server.
    kept_at: str | None = None
    kept_jobs: set[str] = field(default_factory=set)

    def keep(self, job_id: str) -> str:
        if self.kept_at is None:
            target = tempfile.mkdtemp(prefix="paretod-kept-", dir=os.path.dirname(self.path))
            # The running server finds its files through the link, and its clean-up does not follow links.
            os.rename(self.path, target)
            self.kept_at = target
            os.symlink(target, self.path)
        self.kept_jobs.add(job_id)
        return self.kept_at

    def remove(self) -> None:
        if self.kept_at:
            with contextlib.suppress(OSError):
                os.unlink(self.path)
        if not self.kept_jobs:
            shutil.rmtree(self.kept_at or self.path, ignore_errors=True)


class PrivateServer:
    """It listens on a socket file in a folder that only this user can enter.

    It stops, and removes the folder, when its standard input closes: so also if this process is killed.
    """

    def __init__(
        self,
        workers: int | None = None,
        lazy: bool = False,
        database: str | os.PathLike[str] | None = None,
        http_port: int | None = None,
    ) -> None:
        """Start it, without waiting. A `lazy` one loads kernels when a job needs them, which suits a single job.

        With an `http_port` it also serves the page on loopback. Other users can reach that, so it then needs `token`.
        """
        require_server("this command")
        self._database = None if database is None else _database_path(database)
        too_long = len(os.fsencode(tempfile.gettempdir())) > _LONGEST_TEMPORARY_FOLDER
        folder = tempfile.mkdtemp(prefix="paretod-", dir="/tmp" if too_long else None)
        self.address = f"unix:{folder}/socket"
        self._folder = _Folder(folder)
        flags = [f"--listen={self.address}", f"--private-folder={folder}"]
        flags += [f"--database={self._database or f'{folder}/jobs.db'}"]
        flags += ["--metrics-listen=off", f"--lazy={lazy}", *([f"--workers={workers}"] if workers is not None else [])]
        self.token = None if http_port is None else secrets.token_hex(24)
        if self.token:
            Path(folder, "token").write_text(self.token)
            flags += [f"--http-listen=127.0.0.1:{http_port}", f"--tokens-file={folder}/token"]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "paretod_server", *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            # Of the settings meant for a shared server, only the limits apply here.
            env={k: v for k, v in os.environ.items() if not k.startswith("PARETOD_") or k.startswith("PARETOD_MAX_")},
            # Ctrl-C must reach only the owner, which still wants the front so far.
            start_new_session=True,
        )
        patience = _STOP_AND_STORE_SECONDS if self._database else _STOP_SECONDS
        self.stop = weakref.finalize(self, _stop, self._process, self._folder, os.getpid(), patience)
        self._log = _Log(self._process)
        self._log.start()

    def wait_until_serving(self) -> None:
        try:
            self._log.settled.wait()
            if not self._log.serving:
                raise ServerUnavailable("the private server did not start: " + "\n".join(self._log.plain_lines))
        except BaseException:
            self.stop()
            raise

    @property
    def http_address(self) -> str | None:
        """Known once it is serving."""
        return self._log.http_address

    def wait(self) -> int:
        """Until it ends, which it does not do unasked. Returns its exit status."""
        return self._process.wait()

    def keep(self, job_id: str) -> str:
        """Let the database outlive the server for this job's sake, and return its path."""
        return self._database or os.path.join(self._folder.keep(job_id), "jobs.db")

    def release(self, job_id: str) -> None:
        self._folder.kept_jobs.discard(job_id)


def _database_path(given: str | os.PathLike[str]) -> str:
    path = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    if not path or "://" in path or os.path.isdir(os.path.expanduser(path)):
        raise invalid("database", "must be the path of a file, such as jobs.db")
    return os.path.abspath(os.path.expanduser(path))


class _Log(threading.Thread):
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        super().__init__(daemon=True)
        self.settled = threading.Event()
        self.serving = False
        self.http_address: str | None = None
        self.plain_lines: collections.deque[str] = collections.deque(maxlen=3)
        self._stream = process.stderr

    def run(self) -> None:
        assert self._stream
        with self._stream:
            for line in self._stream:
                self._read(line.decode(errors="replace").rstrip())
        self.settled.set()

    def _read(self, line: str) -> None:
        try:
            entry = json.loads(line)
            event = entry["event"]
        except (ValueError, TypeError, KeyError):
            self.plain_lines.append(line)
            return
        if event == "serving":
            self.serving, self.http_address = True, entry.get("http")
            self.settled.set()
        elif event == "compiling":
            print("paretod is compiling kernels for this kind of job, once. It takes under a minute.", file=sys.stderr)
        elif "exception" in entry:
            print(f"paretod's private server: {event}\n{entry['exception']}", file=sys.stderr)


def _stop(process: subprocess.Popen[bytes], folder: _Folder, owner: int, patience: float) -> None:
    if os.getpid() != owner:
        return
    # Closing the pipe is not enough if a forked child of ours still holds it.
    process.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(patience)
    process.kill()
    process.wait()
    assert process.stdin
    process.stdin.close()
    folder.remove()
