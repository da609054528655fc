"""Every job reaches an end, and none is given up while its caller still waits."""

import signal
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import psycopg
import pytest
import sqlalchemy as sa

from paretod.v1 import job_pb2, service_pb2, service_pb2_grpc
from paretod_client import Client, JobFailed
from paretod_server.store import claims, records, schema
from paretod_server.store.entries import Entry
from tests.jobs import ENDLESS, benchmark_job, solve
from tests.servers import eventually
from tests.service.test_external import external_job, finish_in_order


@pytest.mark.parametrize("statement", ["SELECT RAISE(ABORT, 'no')", "SELECT zeroblob(2000000000)"])
def test_a_job_that_the_store_rejects_fails(start_server, statement):
    server = start_server("--checkpoint-seconds=0", workers=1)
    with sqlite3.connect(server.database) as database:
        database.execute(f"CREATE TRIGGER refuse BEFORE UPDATE ON outcomes BEGIN {statement}; END")
    with Client(server.address) as client:
        for spec in (benchmark_job(), benchmark_job(stop=ENDLESS), external_job()):
            job = client.submit(spec)
            for call in (lambda job=job: job.result(timeout=60), job.cancel):
                with pytest.raises(JobFailed):
                    call()
    assert server.metric("paretod_jobs_active") == 0


@pytest.mark.parametrize(("table", "column"), [("specs", "spec"), ("outcomes", "checkpoint")])
def test_a_job_that_cannot_be_read_back_fails(start_server, table, column):
    server = start_server(workers=1)
    with Client(server.address) as client:
        jobs = [client.submit(benchmark_job(stop=ENDLESS))]
        next(jobs[0].watch())
        jobs.append(client.submit(external_job(stop={"seconds": 3})))
        jobs[1].ask()
    server.stop()
    with sqlite3.connect(server.database) as database:
        database.execute(f"UPDATE {table} SET {column} = x'ffffff'")
    with Client(start_server(workers=1).address) as client:
        for job in jobs:
            with pytest.raises(JobFailed):
                client.job(job.id).result(timeout=60)


@pytest.mark.parametrize("replicas", [1, 2])
def test_a_solve_call_outlasts_an_outage_in_which_its_lease_lapses(start_server, new_postgres_database, replicas):
    url = new_postgres_database()
    servers = [start_server(f"--database={url}", "--lease-seconds=2", workers=1) for _ in range(replicas)]
    with Client(servers[0].address) as client, ThreadPoolExecutor(1) as thread:
        solving = thread.submit(client.solve, benchmark_job(algorithm="nsga2", stop={"seconds": 7}))
        eventually(lambda: list(client.jobs()))
        with psycopg.connect(url.replace("+psycopg", "")) as blocker:
            blocker.execute("LOCK TABLE jobs")
            time.sleep(3)
            servers[0].process.send_signal(signal.SIGSTOP)
        # The other replica gets through first.
        time.sleep(0.3)
        servers[0].process.send_signal(signal.SIGCONT)
        assert solving.result().state == "succeeded"


def test_jobs_beyond_the_memory_budget_take_turns(start_server):
    server = start_server("--max-total-memory-mb=1", workers=1)
    large = benchmark_job(algorithm="nsga2", variables=300, population=100)
    with Client(server.address) as client:
        endless, waiting, unwanted = (client.submit(large | {"stop": stop}) for stop in (ENDLESS, {}, {}))
        assert finish_in_order(client.submit(external_job(population=4))).state == "succeeded"
        assert [job.status().state for job in (endless, waiting, unwanted)] == ["running", "queued", "queued"]
        assert unwanted.cancel().state == "cancelled"
        assert waiting.result(timeout=100).solutions == solve(large | {"stop": {}}).solutions
        parked_at = endless.status().generations
        eventually(lambda: endless.status().generations > parked_at)
        result = endless.cancel()
    assert result.evaluations == 100 * (result.generations + 1)
    assert server.metric("paretod_jobs_active") == 0


def test_a_quiet_stream_still_carries_messages(client, server):
    job = client.submit(external_job())
    with grpc.insecure_channel(server.address) as channel:
        stream = service_pb2_grpc.OptimizerServiceStub(channel).WatchJob(service_pb2.WatchJobRequest(id=job.id), 25)
        assert (next(stream).job.id, next(stream).ByteSize()) == (job.id, 0)
    job.delete()


def test_replaying_a_history_fetches_each_snapshot_once(new_postgres_database):
    engine, fetched = sa.create_engine(sa.make_url(new_postgres_database()).set(drivername="postgresql+psycopg")), []

    @sa.event.listens_for(engine, "after_cursor_execute")
    def count(_, cursor, *__):
        if (rows := cursor.pgresult) is None:
            return
        fetched.extend(len(rows.get_value(r, c) or b"") for r in range(rows.ntuples) for c in range(rows.nfields))

    job, history = job_pb2.Job(id="a"), [Entry(n, n, bytes(50_000)) for n in range(1, 101)]
    with engine.begin() as connection:
        schema.metadata.create_all(connection)
        records.insert(
            connection, records.Record(job, "", False, False, b""), records.Request(""), claims.Holder("h", 9)
        )
        records.save(connection, records.Progress(job, 0, b"", bytes(0), history, ()))
        replayed = []
        while entries := records.read_news(connection, "", "a", len(replayed), 100_000)[1]:
            replayed += entries
    engine.dispose()
    assert replayed == history
    # As text, each byte travels as two.
    assert sum(fetched) < 2.1 * 50_000 * 100
