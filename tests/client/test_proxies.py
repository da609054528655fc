"""The SDK behind a real nginx, and beside a proxy named in the environment."""

import asyncio
import os
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from paretod_client import AsyncClient, Client, ServerUnavailable, TimedOut
from paretod_client.transport.addresses import is_on_this_machine
from tests.jobs import real
from tests.programs import program
from tests.servers import eventually, paretod

EXTERNAL = {"external": {"variables": [real("x", 0, 1)], "objectives": [{"name": "f"}], "constraints": 0}}
JOB = {"problem": EXTERNAL, "algorithm": "nsga2", "population": 4, "stop": {"generations": 1}}
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log error.log; events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{ listen {listen} http2; location / {{ grpc_pass {server}; grpc_read_timeout 1s; }} }}
}}
"""


@pytest.fixture
def nginx(server, tmp_path):
    """Its address, and a count of the calls that it has cut."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "nginx.conf").write_text(NGINX.format(listen=f"127.0.0.1:{port}", server=server.address))
    with subprocess.Popen([program("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "error.log"]) as process:
        try:
            eventually((tmp_path / "nginx.pid").exists)
            yield f"127.0.0.1:{port}", lambda: (tmp_path / "error.log").read_text().count("upstream timed out")
        finally:
            process.kill()


def evaluate_all(job):
    while not (candidates := job.ask()).job_ended:
        job.tell(candidates.ids, candidates.variables.get("x", []))


def test_result_and_watch_survive_quiet_streams(client, nginx):
    (address, cuts), job = nginx, client.submit(JOB)

    async def awaited():
        async with AsyncClient(address) as proxied:
            return await (await proxied.job(job.id)).result(timeout=30)

    with Client(address, reconnect_seconds=0) as proxied, ThreadPoolExecutor(3) as threads:
        result = threads.submit(proxied.job(job.id).result, timeout=30)
        watched = threads.submit(lambda: [snapshot.sequence for snapshot in proxied.job(job.id).watch(timeout=30)])
        async_result = threads.submit(asyncio.run, awaited())
        eventually(lambda: cuts() >= 9 or result.done())
        evaluate_all(job)
        assert result.result().evaluations == async_result.result().evaluations == 8
        assert watched.result() == [snapshot.sequence for snapshot in job.watch()]


def test_a_timeout_and_a_wait_keep_their_meaning(client, nginx):
    (address, cuts), job = nginx, client.submit(JOB)
    assert len(job.ask(wait_seconds=60)) == 4
    with Client(address, reconnect_seconds=0) as proxied:
        started = time.monotonic()
        assert len(proxied.job(job.id).ask(wait_seconds=3.5)) == 0
        assert time.monotonic() - started >= 3.5
        assert cuts()
        with pytest.raises(TimedOut):
            proxied.job(job.id).result(timeout=2.5)
    job.delete()


@pytest.mark.parametrize("variable", ["https_proxy", "http_proxy", "grpc_proxy"])
def test_only_other_machines_are_reached_through_a_proxy(server, monkeypatch, variable):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with socket.create_server(("127.0.0.1", 0)) as proxy, ThreadPoolExecutor(1) as thread:
        monkeypatch.setenv(variable, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        assert paretod("health", "--server", server.address, "--timeout", 20).stdout == "SERVING\n"
        proxy.settimeout(20)
        with Client("paretod.invalid:50051") as remote:
            call = thread.submit(remote.catalog)
            with proxy.accept()[0] as connection:
                assert connection.recv(100).startswith(b"CONNECT paretod.invalid:50051")
            assert isinstance(call.exception(), ServerUnavailable)


def test_which_addresses_are_this_machine():
    ours = "localhost LOCALHOST:1 a.localhost:1 127.8.0.1:1 [::1]:1 ::1 0.0.0.0:1 [::ffff:127.0.0.1]:1 unix:/a/b"
    schemes = "dns:///localhost:1 dns:localhost:1 ipv4:127.0.0.1:1 ipv6:[::1]:1 unix-abstract:a"
    others = (
        "localhost.example:1 notlocalhost:1 192.0.2.1:1 [2001:db8::1]:1 dns://127.0.0.1/example:1 127.0.0.1.example"
    )
    assert [address for address in f"{ours} {schemes}".split() if not is_on_this_machine(address)] == []
    assert [address for address in others.split() if is_on_this_machine(address)] == []
