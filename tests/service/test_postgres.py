"""PostgreSQL as it is deployed: behind poolers and bad networks, and shared with other applications."""

import asyncio
import contextlib
import os
import socket
import urllib.error
import urllib.request

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from paretod.v1 import job_pb2
from paretod_client import Client, ParetodError
from paretod_server.errors import StartupError
from paretod_server.store import claims, postgres, records
from paretod_server.store.database import Database, StoreError
from tests.jobs import ENDLESS, benchmark_job
from tests.proxies import Link, pgbouncer
from tests.servers import eventually


def opened(url, lease_seconds=60):
    return contextlib.closing(Database(url, lease_seconds))


def query(database, text):
    return asyncio.run(database.transact(lambda connection: connection.exec_driver_sql(text).scalar()))


def change(database, text):
    asyncio.run(database.transact(lambda connection: connection.exec_driver_sql(text).close()))


def add(database, name, spec=b"spec"):
    record = records.Record(job_pb2.Job(id=name), "me", False, False, spec)
    return database.transact(records.insert, record, records.Request("me"), claims.Holder("holder", 60))


def health(server):
    with grpc.insecure_channel(server.address) as channel:
        status = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=5).status
    try:
        response = urllib.request.urlopen(f"http://{server.metrics_address}/healthz")
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return health_pb2.HealthCheckResponse.ServingStatus.Name(status), response.status


def test_a_silent_database_fails_calls_and_health_and_does_not_hold_up_the_exit(new_postgres_database, start_server):
    with Link(new_postgres_database()) as link:
        server = start_server(f"--database={link.url}", workers=1)
        with Client(server.address, reconnect_seconds=1) as client:
            job = client.submit(benchmark_job(stop=ENDLESS))
            link.forwarding.clear()
            eventually(lambda: health(server) == ("NOT_SERVING", 503), 20)
            with pytest.raises(ParetodError, match="cannot reach its database"):
                list(client.jobs())
            link.forwarding.set()
            eventually(lambda: health(server) == ("SERVING", 200), 20)
            assert [found.id for found in client.jobs()] == [job.id]
        link.forwarding.clear()
        server.process.terminate()
        assert server.process.wait(20) == 0


def test_transactions_under_way_and_in_the_queue_end_with_an_outage(new_postgres_database, monkeypatch):
    monkeypatch.setattr(postgres, "_HEARTBEAT_SILENCE_SECONDS", 1)

    async def many():
        calls = asyncio.gather(*(add(database, str(n)) for n in range(50)), return_exceptions=True)
        return await asyncio.wait_for(calls, 20)

    with Link(new_postgres_database()) as link, opened(f"{link.url}?connect_timeout=2") as database:
        link.forwarding.clear()
        assert {type(outcome) for outcome in asyncio.run(many())} == {StoreError}


def test_a_large_write_over_a_slow_link_is_not_cut_off(new_postgres_database, monkeypatch):
    monkeypatch.setattr(postgres, "_SILENCE_SECONDS", 1)
    with Link(new_postgres_database(), bytes_per_second=2**21) as link, opened(link.url, lease_seconds=1) as database:
        assert asyncio.run(add(database, "large", os.urandom(5 << 20)))
        assert query(database, "SELECT length(spec) FROM specs") == 5 << 20


def test_waiting_for_a_lock_ends(new_postgres_database, monkeypatch):
    monkeypatch.setattr(postgres, "_LOCK_SECONDS", 0.2)

    def hold(connection):
        connection.exec_driver_sql("LOCK TABLE jobs")
        with pytest.raises(StoreError, match="lock timeout"):
            query(database, "SELECT count(*) FROM jobs")

    with opened(new_postgres_database()) as database:
        asyncio.run(database.transact(hold))


@pytest.mark.parametrize("pool_mode", ["session", "transaction"])
def test_pgbouncer(new_postgres_database, pool_mode):
    async def many():
        return await asyncio.gather(*(add(database, str(n)) for n in range(80)))

    with pgbouncer(new_postgres_database(), pool_mode) as url:
        with opened(url) as database:
            change(database, "CREATE SCHEMA apart")
        with opened(f"{url}?options=-csearch_path%3Dapart") as database:
            assert all(asyncio.run(many()))
            assert query(database, "SELECT count(*) FROM apart.jobs") == 80
            assert query(database, "SHOW idle_in_transaction_session_timeout") == "1min"
        with opened(url) as database:
            assert query(database, "SELECT count(*) FROM jobs") == 0


def test_the_options_of_a_url_are_honoured(new_postgres_database):
    url = new_postgres_database()
    tuned = f"{url}&options=-c%20search_path%3Dapart,public%20-c%20work_mem%3D7MB%20--lock-timeout%3D3s"
    with pytest.raises(StartupError, match="CREATE SCHEMA"):
        Database(f"{url}&options=-csearch_path%3Dapart", 60)
    with opened(url) as database:
        change(database, "CREATE SCHEMA apart; DROP TABLE jobs CASCADE; CREATE TABLE jobs (title text)")
    with opened(tuned) as database:
        asyncio.run(add(database, "a"))
        asked = "SELECT id FROM apart.jobs", "SHOW work_mem", "SHOW lock_timeout"
        assert [query(database, text) for text in asked] == ["a", "7MB", "3s"]


def test_a_url_with_several_hosts_uses_the_one_that_answers(new_postgres_database):
    with Link(new_postgres_database()) as link, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with opened(link.url.replace("@", f":a,b@127.0.0.1:{deaf.getsockname()[1]},")) as database:
            assert asyncio.run(add(database, "a"))
