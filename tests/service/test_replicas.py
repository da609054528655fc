"""Replicas that share a PostgreSQL database."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from paretod_client import Client, JobNotFound
from tests.jobs import ENDLESS, benchmark_job, solve
from tests.servers import eventually
from tests.service.test_external import bowls, external_job, finish_in_order

LONG = benchmark_job(algorithm="nsga2", population=200, stop={"generations": 8000}, snapshot_every=100)


@pytest.fixture
def replicas(start_server, new_postgres_database):
    flags = f"--database={new_postgres_database()}", "--lease-seconds=3", "--checkpoint-seconds=0.1"
    with ThreadPoolExecutor(2) as threads:
        servers = list(threads.map(lambda _: start_server(*flags, workers=1), range(2)))
    with Client(servers[0].address) as first, Client(servers[1].address) as second:
        yield servers, first, second


def test_any_replica_answers_any_call(replicas, client):
    _, first, second = replicas
    job = second.job(first.submit(benchmark_job(algorithm="nsga2", stop=ENDLESS)).id)
    assert next(job.watch()).generation == 0
    assert (job.status().state, job.id in [listed.id for listed in second.jobs()]) == ("running", True)
    assert len(job.select().scores)
    total = job.cancel().generations + 10
    extended = first.job(job.extend(generations=total).id).result()
    assert extended.solutions == solve(benchmark_job(algorithm="nsga2", stop={"generations": total})).solutions

    with ThreadPoolExecutor(2) as threads:
        twins = threads.map(lambda connected: connected.submit(external_job(), request_id="once"), (first, second))
        one, other = twins
    assert one.id == other.id
    while not (candidates := one.ask(60)).job_ended:
        if candidates:
            other.tell(candidates.ids, bowls(candidates.variables))
        one, other = other, one
    assert one.result().solutions == finish_in_order(client.submit(external_job())).solutions

    doomed = first.submit(benchmark_job(stop=ENDLESS))
    second.job(doomed.id).delete()
    with pytest.raises(JobNotFound):
        doomed.result(timeout=60)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_jobs_of_a_dead_or_stalled_replica_move_on(replicas, number):
    (victim, survivor), first, second = replicas
    job, generations = second.job(first.submit(LONG).id), []
    for snapshot in job.watch():
        if not generations:
            victim.process.send_signal(number)
        generations.append(snapshot.generation)
    assert [event["job"] for event in survivor.events("job resumed")] == [job.id]
    if number == signal.SIGSTOP:
        victim.process.send_signal(signal.SIGCONT)
        eventually(lambda: victim.metric("paretod_jobs_active") == 0)
        assert victim.metric("paretod_jobs_total") == 0
    assert generations == [snapshot.generation for snapshot in job.watch()] == list(range(0, 8001, 100))
    assert job.result().solutions == solve(LONG).solutions
