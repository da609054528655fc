"""SQLite on a small volume that it fills, and giving space back."""

import asyncio
import contextlib
import itertools
import os
import shutil
import sqlite3
import subprocess

import pytest

from paretod.v1 import job_pb2
from paretod_client import Client, ParetodError
from paretod_server.store import claims, purposes, records, rescue, sqlite
from paretod_server.store.database import Database, StoreFull
from tests.jobs import ROOT, benchmark_job
from tests.servers import eventually

RELEASED = ROOT / "tests/release/recorded/0.1.0"
MIB = 2**20


@pytest.fixture(autouse=True)
def tidy_often(monkeypatch):
    monkeypatch.setattr(sqlite, "_TIDY_SECONDS", 0.05)


@pytest.fixture
def volume(tmp_path):
    folder = tmp_path / "volume"
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=12m", "tmpfs", folder], capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@contextlib.contextmanager
def opened(path):
    with contextlib.closing(Database(str(path), 60)) as database:
        yield lambda *arguments: asyncio.run(database.transact(*arguments))


def add(store, name, size=100_000):
    record = records.Record(job_pb2.Job(id=name), "me", False, False, os.urandom(size))
    return store(records.insert, record, records.Request("me"), claims.Holder("holder", 60))


def grow(store, name, sequence):
    """Small rows, which take as much log to delete as to write."""
    rows = [(name, sequence * 100 + n, 0, os.urandom(900)) for n in range(100)]
    store(lambda connection: connection.exec_driver_sql("INSERT INTO snapshots VALUES (?, ?, ?, ?)", rows).close())


def until_full(step, error=StoreFull):
    """How many steps there was room for."""
    count = 0
    with contextlib.suppress(error):
        while True:
            step(count)
            count += 1
    return count


def fill(folder):
    with (folder / "other").open("wb", buffering=0) as other:
        until_full(lambda _: other.write(bytes(4096)), OSError)


def stored_bytes(path):
    return sum(os.stat(f"{path}{suffix}").st_size for suffix in ("", "-wal"))


def scalar(store, text):
    return store(lambda connection: connection.exec_driver_sql(text).scalar())


def filled_by_the_first_release(path):
    """Writes as that release did, and leaves the files as a kill would. Returns the number of jobs added."""
    shutil.copyfile(RELEASED / "format-1-mid-run.db", path)
    connection = sqlite3.connect(path)
    connection.execute("PRAGMA journal_mode=WAL")

    def insert(n, size):
        with connection:
            name = f"old-{next(numbers)}"
            row = (
                "INSERT INTO jobs (id, owner, attached, state, summary, held_until, fence, cancel_requested, ended_at)"
            )
            connection.execute(f"{row} VALUES (?, 'me', 0, 3, x'', 0, 0, 0, 1)", (name,))
            connection.execute("INSERT INTO specs VALUES (?, ?)", (name, os.urandom(size)))

    numbers = itertools.count()
    count = sum(until_full(lambda n, size=size: insert(n, size), sqlite3.OperationalError) for size in (100_000, 10))
    connection.close()
    fill(path.parent)
    assert os.stat(f"{path}-wal").st_size > MIB
    return count


def test_the_named_transactions_exist():
    assert all(callable(getattr(records, name)) for name in purposes.PURPOSES)


def test_new_jobs_are_refused_first_then_growth_and_deleting_always_works(volume):
    path = volume / "jobs.db"
    with opened(path) as store:
        count = until_full(lambda n: add(store, str(n)))
        assert count > 70
        assert until_full(lambda n: grow(store, "0", n)) > 5
        assert shutil.disk_usage(volume).free > MIB / 2
    fill(volume)
    with opened(path) as store:
        assert scalar(store, "SELECT count(*) FROM specs") == count
        assert all(store(records.delete, "me", str(n)) for n in range(count))
        eventually(lambda: stored_bytes(path) < MIB / 4, 30)
        assert add(store, "new")


def test_a_history_larger_than_the_free_space_is_deleted(volume):
    with opened(volume / "jobs.db") as store:
        add(store, "long")
        until_full(lambda n: grow(store, "long", n))
        fill(volume)
        assert store(records.delete, "me", "long")
        assert scalar(store, "SELECT count(*) FROM snapshots") == scalar(store, "SELECT count(*) FROM specs") == 0
        assert scalar(store, "PRAGMA foreign_keys") == 1
        eventually(lambda: stored_bytes(volume / "jobs.db") < MIB / 4, 30)


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_volume_that_the_first_release_filled_is_recovered(volume, monkeypatch, interrupted):
    path = volume / "jobs.db"
    count = filled_by_the_first_release(path)
    if interrupted:
        with monkeypatch.context() as patch:
            patch.setattr(rescue, "finish_merge", lambda _: None)
            rescue.merge_log_elsewhere(path)
        os.unlink(f"{path}-wal")
    with opened(path) as store:
        assert scalar(store, "PRAGMA integrity_check") == "ok"
        assert scalar(store, "SELECT count(*) FROM specs WHERE job_id LIKE 'old-%'") == count
        while store(records.delete_ended_before, 2):
            pass
        eventually(lambda: stored_bytes(path) < 2 * MIB, 30)
        assert add(store, "new")


def test_a_server_starts_without_a_free_byte_and_resumes_its_jobs_later(volume, start_server):
    shutil.copyfile(RELEASED / "format-1-mid-run.db", volume / "jobs.db")
    with contextlib.closing(sqlite3.connect(volume / "jobs.db")) as connection:
        connection.execute("PRAGMA journal_mode=WAL")
    fill(volume)
    server = start_server(f"--database={volume / 'jobs.db'}", workers=1)
    with Client(server.address) as client:
        assert list(client.jobs())
        with pytest.raises(ParetodError, match="disk is full"):
            client.submit(benchmark_job())
        (volume / "other").unlink()
        eventually(lambda: server.events("job resumed"), 30)
        assert client.solve(benchmark_job()).state == "succeeded"


@pytest.mark.parametrize("released", [False, True])
def test_deleting_gives_space_back(tmp_path, released):
    path = tmp_path / "jobs.db"
    with opened(path) if not released else contextlib.nullcontext(shutil.copyfile(RELEASED / "format-1.db", path)):
        before = path.stat().st_size
    with opened(path) as store:
        for name in "abc":
            add(store, name, 4 * MIB)
        kept = store(records.read_record, "c")
        assert store(records.delete, "me", "a")
        assert store(records.delete, "me", "b")
        eventually(lambda: stored_bytes(path) < before + 4.5 * MIB, 30)
        assert store(records.read_record, "c") == kept
