"""What stands between a server and its PostgreSQL: a network that can fail, and a real PgBouncer."""

import contextlib
import os
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import sqlalchemy as sa

from tests.programs import program
from tests.servers import eventually


class Link:
    """Forwards loopback TCP to the socket file in a test database's URL, for as long as `forwarding` is set."""

    def __init__(self, url, bytes_per_second=float("inf")):
        parts = sa.make_url(url)
        self._target, self._rate = f"{parts.query['host']}/.s.PGSQL.5432", bytes_per_second
        self._sockets = [socket.create_server(("127.0.0.1", 0))]
        self.address = f"127.0.0.1:{self._sockets[0].getsockname()[1]}"
        self.url = f"postgresql://{parts.username}@{self.address}/{parts.database}"
        self.forwarding = threading.Event()
        self.forwarding.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self._sockets[0].accept()[0], socket.socket(socket.AF_UNIX)
                self._sockets += near, far
                near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                far.connect(self._target)
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(65_536):
                self.forwarding.wait()
                target.sendall(data)
                time.sleep(len(data) / self._rate)
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for end in self._sockets:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()
        self.forwarding.set()


@contextlib.contextmanager
def pgbouncer(url, pool_mode):
    """Yields the URL of the same database behind a PgBouncer with default settings."""
    parts = sa.make_url(url)
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    with tempfile.TemporaryDirectory() as name, Link(url) as link:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "users").write_text(f'"{parts.username}" ""\n')
        (folder / "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={link.address.partition(':')[2]}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = trust\nauth_file = {folder / 'users'}\npool_mode = {pool_mode}\n"
        )
        # It refuses to run as root.
        process = subprocess.Popen(
            [program("pgbouncer"), "-q", *(["-u", "nobody"] if os.getuid() == 0 else []), folder / "ini"]
        )

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            eventually(listening)
            yield f"postgresql://{parts.username}@127.0.0.1:{port}/{parts.database}"
        finally:
            process.kill()
            process.wait()
