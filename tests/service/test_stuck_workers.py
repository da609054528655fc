"""Work that nobody waits for frees its worker, and a worker's troubles are not blamed on a job."""

import asyncio
import os
import signal
import time

import distributed
import psutil
import pytest

from paretod_client import Client, JobFailed
from paretod_server.execution.pool import WorkerPool
from tests.clusters import Cluster
from tests.jobs import benchmark_job, solve
from tests.servers import Server, eventually
from tests.service.probes import Compile, Poll, Sleep

RUNAWAY = benchmark_job("dtlz2", objectives=8, algorithm="spea2", population=100_000)
HEALTHY = benchmark_job(algorithm="nsga2", stop={"generations": 20})


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster"), workers=1) as started:
        yield started


def start_runaway(server, client):
    job = client.submit(RUNAWAY)
    eventually(lambda: server.metric("paretod_workers_busy") == 1)
    time.sleep(0.5)
    return job


@pytest.mark.parametrize("kind", ["pool", "dask"])
def test_a_cancelled_job_frees_the_only_worker(start_server, request, kind):
    flags = [f"--dask={request.getfixturevalue('cluster').address}"] if kind == "dask" else []
    server = start_server(*flags, workers=1)
    with Client(server.address) as client:
        assert start_runaway(server, client).cancel().state == "cancelled"
        eventually(lambda: server.metric("paretod_worker_restarts_total"), seconds=30)
        assert client.solve(HEALTHY).solutions == solve(HEALTHY).solutions
    assert server.metric("paretod_worker_restarts_total") == 1


@pytest.mark.parametrize("task", [Sleep(0.5), Poll(), Compile(2.0)], ids=["short", "polling", "compiling"])
def test_what_costs_no_restart(task, monkeypatch, pytestconfig):
    monkeypatch.setenv("PYTHONPATH", f"{pytestconfig.rootpath}{os.pathsep}{os.environ.get('PYTHONPATH', '')}")

    async def abandon():
        pool = WorkerPool(1, 300, lazy=True)
        await pool.start()
        try:
            before = await pool.run(Sleep(0))
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(pool.run(task), 0.1)
            assert await pool.run(Sleep(0.2)) == before
        finally:
            await pool.close()

    asyncio.run(abandon())


def test_a_stopped_local_worker_is_replaced(start_server):
    server = start_server("--max-slice-seconds=2", workers=1)
    os.kill(server.worker_pids()[0], signal.SIGSTOP)
    with Client(server.address) as client:
        assert client.solve(HEALTHY).solutions == solve(HEALTHY).solutions
    assert [event["reason"] for event in server.events("worker killed")] == ["it was stopped"]


def test_another_replicas_runaway_fails_only_itself(cluster, tmp_path_factory):
    with (
        Server(tmp_path_factory.mktemp("a"), f"--dask={cluster.address}", "--max-slice-seconds=3") as lenient,
        Server(tmp_path_factory.mktemp("b"), f"--dask={cluster.address}", "--max-slice-seconds=1") as strict,
        Client(lenient.address) as culprit,
        Client(strict.address) as bystander,
    ):
        runaway = start_runaway(lenient, culprit)
        assert bystander.solve(HEALTHY).state == "succeeded"
        with pytest.raises(JobFailed, match="one generation took longer than the limit max_slice_seconds of 3"):
            runaway.result()


def test_a_task_leaves_a_dask_worker_that_is_stopped_paused_or_busy(start_server, tmp_path):
    def set_status(name, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.status = distributed.Status[name]

    with Cluster(tmp_path) as cluster, distributed.Client(cluster.address, set_as_default=False) as dask:
        server = start_server(f"--dask={cluster.address}", "--max-slice-seconds=1")
        eventually(lambda: server.metric("paretod_workers") == 2)
        addresses = {pid: address for address, pid in dask.run(os.getpid).items()}

        def survives_a_stall():
            """Two jobs at once reach both workers."""
            before = len(server.events("worker stalled"))
            with Client(server.address) as client:
                while len(server.events("worker stalled")) == before:
                    jobs = [client.submit(benchmark_job(stop={"seconds": 0.2})) for _ in range(2)]
                    assert [job.result().state for job in jobs] == ["succeeded"] * 2

        def recovers():
            eventually(lambda: server.metric("paretod_workers_busy") == 0)

        victim = psutil.Process(cluster.workers[0].pid)
        victim.suspend()
        survives_a_stall()
        victim.resume()
        recovers()

        dask.run(set_status, "paused", workers=[addresses[victim.pid]])
        survives_a_stall()
        dask.run(set_status, "running", workers=[addresses[victim.pid]])
        recovers()

        foreign = dask.submit(time.sleep, 600, workers=[addresses[victim.pid]])
        survives_a_stall()
        assert not foreign.done()
