"""Kills, restarts and a full disk, with real processes."""

import os
import random
import resource
import signal
import time

import psutil
import pytest

from paretod_client import Client, InvalidJob, JobFailed, JobNotFound, ParetodError
from tests.jobs import ENDLESS, EXAMPLES, benchmark_job, solve
from tests.servers import eventually, is_running, paretod

LONG = benchmark_job(algorithm="nsga2", population=200, stop={"generations": 6000}, snapshot_every=50)


@pytest.fixture(scope="module")
def undisturbed():
    return solve(LONG).solutions


def test_killed_workers_disturb_no_job(start_server, undisturbed):
    server, chance = start_server(), random.Random(1)
    with Client(server.address) as client:
        jobs = [client.submit(LONG) for _ in range(3)]
        for kills in range(1, 4):
            time.sleep(chance.uniform(0, 0.2))
            os.kill(chance.choice(eventually(server.worker_pids)), signal.SIGKILL)
            eventually(lambda kills=kills: server.metric("paretod_worker_restarts_total") == kills)
        assert [job.result().solutions for job in jobs] == [undisturbed] * 3


def test_a_job_that_keeps_killing_workers_fails_with_a_reason(start_server):
    server = start_server("--lazy", workers=1)
    with Client(server.address) as client:
        # One generation of this takes minutes, so every kill lands in the same slice.
        job = client.submit(benchmark_job("dtlz2", objectives=8, algorithm="spea2", population=100_000))
        for kills in range(1, 6):
            eventually(
                lambda kills=kills: (
                    len(server.events("worker ready")) == kills and server.metric("paretod_workers_busy")
                )
            )
            os.kill(server.worker_pids()[0], signal.SIGKILL)
        with pytest.raises(JobFailed, match="killed its worker 5 times"):
            job.result()
        assert client.solve(benchmark_job()).state == "succeeded"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_restart_resumes_and_watchers_see_nothing_twice(start_server, undisturbed, number):
    server = start_server("--checkpoint-seconds=0.2", workers=1)
    moments = {50 * step for step in random.Random(int(number)).sample(range(5, 80), 2)}
    with Client(server.address) as client:
        others = [client.submit(benchmark_job(stop=ENDLESS)) for _ in range(2)]
        job, generations = client.submit(LONG), []
        for snapshot in job.watch():
            generations.append(snapshot.generation)
            if snapshot.generation in moments:
                workers = server.worker_pids()
                server.process.send_signal(number)
                assert server.process.wait(30) == (0 if number == signal.SIGTERM else -number)
                eventually(lambda workers=workers: not any(map(is_running, workers)))
                server = start_server(f"--listen={server.address}", "--checkpoint-seconds=0.2", workers=1)
                resumed = {event["job"]: event["generation"] for event in server.events("job resumed")}
                assert {other.id for other in others} <= resumed.keys()
                assert number == signal.SIGKILL or resumed.get(job.id, 6000) >= snapshot.generation
        assert generations == [snapshot.generation for snapshot in job.watch()] == list(range(0, 6001, 50))
        assert job.result().solutions == undisturbed


def test_a_solve_call_does_not_outlive_a_crash(start_server):
    server = start_server(workers=1)
    with Client(server.address) as client, pytest.raises(ParetodError):
        client.solve(benchmark_job(stop=ENDLESS), on_snapshot=lambda _: server.kill())
    with Client(start_server(workers=1).address) as client:
        assert client.job(next(client.jobs()).id).result().state == "cancelled"


def test_a_second_server_on_the_same_file_is_refused(server):
    second = paretod("serve", "--listen=127.0.0.1:0", "--metrics-listen=off", "--database", server.database)
    assert second.returncode == 1
    assert "another server is using the database" in second.stderr


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_is_a_clear_error_and_loses_nothing(start_server):
    server = start_server(workers=1)
    limit = psutil.Process(server.process.pid).rlimit
    with Client(server.address) as client:
        stored, running = client.solve(benchmark_job()), client.submit(benchmark_job(stop=ENDLESS))
        next(running.watch())
        limit(resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        for call in (lambda: client.submit(benchmark_job()), running.cancel):
            with pytest.raises(ParetodError, match="disk is full") as caught:
                call()
            assert caught.value.reason == "STORAGE_FULL"
        assert client.job(stored.id).result().to_dict() == stored.to_dict()
        limit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
        eventually(lambda: running.status().state == "cancelled")
        assert len(running.result().objectives)


def test_extending_gives_the_result_of_a_straight_run(client):
    spec = benchmark_job(algorithm="nsga2", snapshot_every=1)
    job = client.submit(spec | {"stop": {"generations": 6}})
    for total in (12, 18):
        job.result()
        job.extend(generations=total)
    assert job.result().solutions == solve(spec | {"stop": {"generations": 18}}).solutions
    assert [snapshot.generation for snapshot in job.watch()] == list(range(19))
    with pytest.raises(InvalidJob, match="reached 18 already"):
        job.extend(generations=18)
    with pytest.raises(ParetodError, match="has not ended"):
        job.extend(**ENDLESS).extend(generations=10**13)
    job.delete()


def test_extending_a_solved_job_leaves_it_unchanged(client):
    solved = client.solve(EXAMPLES / "projects.yaml")
    assert solved.stop_reason == "solved"
    assert client.job(solved.id).extend(evaluations=6000).result().to_dict() == solved.to_dict()


def test_retention_deletes_only_ended_jobs(start_server):
    with Client(start_server(f"--retention-days={0.5 / 86_400}", workers=1).address) as client:
        running, ended = client.submit(benchmark_job(stop=ENDLESS)), client.solve(benchmark_job())
        eventually(lambda: [job.id for job in client.jobs()] == [running.id])
        with pytest.raises(JobNotFound):
            client.job(ended.id)
