"""What a private server keeps when the caller's function raises, and when it is given a database."""

import asyncio
import re
import tempfile
from concurrent.futures import Executor, Future
from pathlib import Path

import pytest

from paretod_client import AsyncClient, Client, InvalidJob, ParetodError
from tests.jobs import benchmark_job, real

SEARCH = {"variables": [real("x", 0, 1)], "objectives": ["f"], "population": 10, "stop": {"evaluations": 40}}


class Function:
    def __init__(self, raises_at=None, error=RuntimeError):
        self.seen, self.calls, self._raises_at, self._error = [], 0, raises_at, error

    def __call__(self, point):
        self.calls += 1
        if self.calls == self._raises_at:
            raise self._error
        self.seen.append(point["x"])
        return point["x"]


@pytest.fixture
def temporary(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield Path(folder)


def named_in(error):
    (note,) = error.__notes__
    return re.search(r"database='(.*?)'", note)[1], re.search(r"resume='(.*?)'", note)[1]


def test_the_note_leads_to_the_points_and_the_search_goes_on(temporary):
    function = Function(15, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as raised, Client.local(workers=1) as client:
        client.optimize(function, **SEARCH)
    database, job_id = named_in(raised.value)
    assert list(temporary.iterdir()) == [Path(database).parent]
    with Client.local(workers=1, database=database) as client:
        so_far = client.job(job_id).result()
        assert (so_far.evaluations, so_far.objectives.min()) == (14, min(function.seen))
        result = client.optimize(function, **SEARCH, resume=job_id)
        assert result.evaluations == len(function.seen) == len(set(function.seen)) == 40
        assert result.objectives.min() == min(function.seen)
        running = client.submit(benchmark_job(stop={"generations": 10**8}))
    with Client.local(workers=1, database=Path(database)) as client:
        job = client.job(running.id)
        stored = job.status().generations
        assert any(snapshot.generation > stored for snapshot in job.watch(timeout=60))
        job.delete()
    assert list(temporary.iterdir()) == [Path(database).parent]


def test_nothing_is_left_once_an_interrupted_async_search_is_finished(temporary):
    async def search():
        function, stuck = Function(), asyncio.Event()

        async def hanging(point):
            if function.calls == 14 and not stuck.is_set():
                asyncio.get_running_loop().call_later(0.05, stuck.set)
                await asyncio.Event().wait()
            return function(point)

        async with AsyncClient.local(workers=1) as client:
            with pytest.raises(RuntimeError):
                await client.optimize(Function(1), **SEARCH | {"stop": {"evaluations": 1}})
            task = asyncio.create_task(client.optimize(hanging, **SEARCH))
            await stuck.wait()
            task.cancel()
            with pytest.raises(asyncio.CancelledError) as raised:
                await task
            database, job_id = named_in(raised.value)
            assert Path(database).is_file()
            assert (await (await client.job(job_id)).result()).evaluations == 14
            assert (await client.optimize(hanging, **SEARCH, resume=job_id)).evaluations == function.calls == 40

    asyncio.run(search())
    assert not list(temporary.iterdir())


class AtOnce(Executor):
    def submit(self, call, *arguments):
        future = Future()
        try:
            future.set_result(call(*arguments))
        except RuntimeError as error:
            future.set_exception(error)
        return future


def test_calls_that_ended_beside_the_one_that_raised_count(client):
    with pytest.raises(RuntimeError) as raised:
        client.optimize(Function(3), **SEARCH, executor=AtOnce())
    job_id = re.search(r"resume='(.*?)'", raised.value.__notes__[0])[1]
    assert client.job(job_id).result().evaluations == 9
    with pytest.raises(InvalidJob, match=r"resume: .* has the variables x, not y"):
        client.optimize(Function(), **SEARCH | {"variables": [real("y", 0, 1)]}, resume=job_id)
    assert client.optimize(Function(1), **SEARCH | {"stop": {"evaluations": 9}}, resume=job_id).evaluations == 9


@pytest.mark.parametrize("database", ["", ".", "postgresql://name", 3])
def test_a_database_is_a_file(database, temporary):
    with pytest.raises(InvalidJob, match="database: must be the path of a file"):
        Client.local(database=database)
    assert not list(temporary.iterdir())


def test_a_private_server_ends_without_a_word_to_a_client_that_is_still_connected(capfd):
    with Client.local(workers=1) as owner:
        other = Client(owner.address, reconnect_seconds=0)
        assert list(other.jobs()) == []
    with other, pytest.raises(ParetodError):
        list(other.jobs())
    assert "goaway" not in capfd.readouterr().err
