"""Real server processes on loopback, for tests and benchmarks."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.forked_servers import ForkedServer

PARETOD = str(Path(sys.executable).with_name("paretod"))


def eventually(check, seconds=60):
    """The first true value of `check`."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def paretod(*arguments, **options):
    """Run the command line."""
    return subprocess.run([PARETOD, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)


class Server:
    # Tests set this, to save time. Benchmarks measure servers that start afresh.
    forks = False

    def __init__(self, folder, *flags, workers=2, wait_for="serving", command=None, **options):
        """Given a `command` or options for `Popen`, it always starts afresh."""
        self.database = Path(folder) / "jobs.db"
        defaults = ["--listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0", f"--database={self.database}"]
        descriptor, name = tempfile.mkstemp(suffix=".log", dir=folder)
        self.log_path = Path(name)
        arguments = [*defaults, f"--workers={workers}", *map(str, flags)]
        if command or options or not self.forks:
            self.process = subprocess.Popen(
                [*(command or (PARETOD, "serve")), *arguments], stderr=descriptor, **options
            )
        else:
            self.process = ForkedServer(arguments, self.log_path)
        os.close(descriptor)
        try:
            entry = eventually(lambda: self.events(wait_for) or self._assert_alive(), seconds=200)[0]
        except BaseException:
            self.kill()
            raise
        self.address, self.metrics_address = entry["address"], entry["metrics"]
        self.http_address = entry.get("http")

    def _assert_alive(self):
        assert self.process.poll() is None, self.log_path.read_text()

    def events(self, name):
        lines = self.log_path.read_text().splitlines(keepends=True)
        entries = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]
        return [entry for entry in entries if entry["event"] == name]

    def worker_pids(self):
        return [entry["pid"] for entry in self.events("worker ready") if is_running(entry["pid"])]

    def scrape(self):
        with urllib.request.urlopen(f"http://{self.metrics_address}/metrics") as response:
            text = response.read().decode()
        return [sample for family in text_string_to_metric_families(text) for sample in family.samples]

    def metric(self, name, **labels):
        return sum(s.value for s in self.scrape() if s.name == name and labels.items() <= s.labels.items())

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.stop()
        self.kill()
