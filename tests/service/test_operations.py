"""Health, reflection, metrics and settings."""

import os

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from paretod_client import Client, InvalidJob
from paretod_server.config import parse_config, usable_cpus
from tests.jobs import ENDLESS, benchmark_job
from tests.servers import eventually, paretod


def test_health_waits_for_warm_workers(start_server, tmp_path):
    # With an empty cache the worker compiles for many seconds.
    cold = start_server(workers=1, wait_for="listening", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    with grpc.insecure_channel(cold.address) as channel:
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    assert answer.status == answer.NOT_SERVING
    eventually(lambda: cold.events("compiling"))
    assert cold.stop() == 0


def test_health_and_reflection(channel):
    request = health_pb2.HealthCheckRequest(service="paretod.v1.OptimizerService")
    assert health_pb2_grpc.HealthStub(channel).Check(request).status == health_pb2.HealthCheckResponse.SERVING
    reflected = ProtoReflectionDescriptorDatabase(channel)
    assert "Solve" in [m.name for m in reflected.FindFileContainingSymbol(request.service).service[0].method]


def test_metrics(start_server):
    server = start_server(workers=1)
    with Client(server.address) as client:
        client.solve(benchmark_job(algorithm="gde3"))
        with pytest.raises(InvalidJob):
            client.submit(benchmark_job("nothing"))
        assert server.metric("paretod_evaluations_total", algorithm="gde3") == 2100
        assert server.metric("paretod_generations_total") == 20
        assert server.metric("paretod_jobs_total", state="succeeded", algorithm="gde3") == 1
        assert server.metric("paretod_job_duration_seconds_count") == 1
        assert server.metric("paretod_queue_wait_seconds_count") >= 3
        assert server.metric("paretod_rpcs_total", method="CreateJob", code="INVALID_ARGUMENT") == 1
        eventually(lambda: server.metric("paretod_rpc_duration_seconds_count", method="Solve", code="OK") == 1)
        watchers = [client.submit(benchmark_job(stop=ENDLESS)).watch() for _ in range(3)]
        for watcher in watchers:
            next(watcher)
        assert server.metric("paretod_jobs_active", state="running") == server.metric("paretod_open_streams") == 3
        eventually(lambda: (server.metric("paretod_workers_busy"), server.metric("paretod_queue_depth")) == (1, 2))
        for watcher in watchers:
            watcher.close()
        eventually(lambda: server.metric("paretod_rpcs_total", method="WatchJob", code="CANCELLED") == 3)


def test_the_catalog_lists_settings(client):
    catalog = client.catalog()
    gde3 = next(entry for entry in catalog["algorithms"] if entry["name"] == "gde3")
    assert {s["name"]: (s.get("default_value"), s["maximum"]) for s in gde3["settings"]} == {
        "f": (0.5, 2),
        "cr": (None, 1),
    }
    assert {"name": "dtlz2", "variables": 12, "objectives": 3}.items() <= next(
        entry for entry in catalog["benchmarks"] if entry["name"] == "dtlz2"
    ).items()


def test_a_taken_port_is_refused(server, tmp_path):
    second = paretod("serve", "--listen", server.address, "--metrics-listen=off", cwd=tmp_path)
    assert second.returncode == 1
    assert "is another server using it" in second.stderr


def test_a_flag_overrides_its_variable(monkeypatch):
    assert parse_config([]).listen == "127.0.0.1:50051"
    monkeypatch.setenv("PARETOD_WORKERS", "7")
    monkeypatch.setenv("PARETOD_METRICS_LISTEN", "off")
    config = parse_config(["--workers", "3"])
    assert (config.workers, config.metrics_listen) == (3, "off")


@pytest.mark.parametrize(("quota", "capped"), [("50000 100000", True), ("max 100000", False)])
def test_the_pool_follows_the_cpu_quota(tmp_path, quota, capped):
    unlimited = usable_cpus(tmp_path)
    (tmp_path / "cpu.max").write_text(quota + "\n")
    assert usable_cpus(tmp_path) == (1 if capped else unlimited)
