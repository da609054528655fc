"""One contract for the local pool and a Dask cluster, and what only Dask has."""

import os
import signal

import numpy as np
import pytest
import trustme

from paretod_client import Client, InvalidJob
from tests.clusters import Cluster
from tests.jobs import ENDLESS, EXAMPLES, benchmark_job, formula_job, real, solve
from tests.servers import Server, eventually, paretod
from tests.service.test_external import external_job, finish_in_order

LONG = benchmark_job(algorithm="nsga2", population=200, stop={"generations": 5000})


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("dask-tls"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "peer.pem")
    return folder / "ca.pem", folder / "peer.pem"


@pytest.fixture(scope="module", params=["pool", "dask"])
def deployment(request, tmp_path_factory, tls):
    """A server, and the process ids of its two workers. Dask is reached over TLS."""
    folder, (authority, peer) = tmp_path_factory.mktemp(request.param), tls
    if request.param == "pool":
        with Server(folder) as server:
            yield server, server.worker_pids()
        return
    with Cluster(
        folder, tls=(f"--tls-ca-file={authority}", f"--tls-cert={peer}", f"--tls-key={peer}", "--protocol=tls")
    ) as cluster:
        flags = (
            f"--dask={cluster.address}",
            f"--dask-tls-ca={authority}",
            f"--dask-tls-cert={peer}",
            f"--dask-tls-key={peer}",
        )
        with Server(folder, *flags) as server:
            eventually(lambda: server.metric("paretod_workers") == 2)
            yield server, [worker.pid for worker in cluster.workers]


def test_the_contract(deployment, client):
    server, workers = deployment
    with Client(server.address) as connected:
        for name in ("welded-beam", "depots"):
            assert connected.solve(EXAMPLES / f"{name}.yaml").solutions == solve(EXAMPLES / f"{name}.yaml").solutions
        assert (
            finish_in_order(connected.submit(external_job())).solutions
            == finish_in_order(client.submit(external_job())).solutions
        )
        with pytest.raises(InvalidJob, match="column 3"):
            connected.solve(formula_job([real("x", 0, 1)], ["x $"]))

        large = formula_job([real("x", 0, 1, size=300)], ["sum((m @ x)^2)"], data={"m": np.eye(300)}, stop=ENDLESS)
        large["algorithm"] = "nsga2"
        before, jobs = server.metric("paretod_large_spec_transfers_total"), [connected.submit(large) for _ in range(3)]
        for job in jobs:
            for _ in zip(range(6), job.watch(), strict=False):
                pass
        assert [job.cancel().state for job in jobs] == ["cancelled"] * 3
        assert 3 <= server.metric("paretod_large_spec_transfers_total") - before <= 3 * len(workers)

        jobs = [connected.submit(LONG) for _ in range(2)]
        next(jobs[1].watch())
        os.kill(workers[0], signal.SIGKILL)
        assert [job.result().solutions for job in jobs] == [solve(LONG).solutions] * 2
        assert server.metric("paretod_worker_restarts_total") == 1


def test_a_lost_scheduler_loses_no_job(start_server, tmp_path):
    with Cluster(tmp_path, workers=1) as cluster, Client(start_server(f"--dask={cluster.address}").address) as client:
        job = client.submit(LONG)
        next(job.watch())
        cluster.kill()
        assert job.status().state == "running"
        cluster.start_scheduler()
        cluster.start_worker()
        assert job.result(timeout=200).solutions == solve(LONG).solutions


def test_a_worker_with_another_version_is_refused(tmp_path):
    (tmp_path / "paretod-0.0.1.dist-info").mkdir()
    (tmp_path / "paretod-0.0.1.dist-info" / "METADATA").write_text("Name: paretod\nVersion: 0.0.1\n")
    with Cluster(tmp_path, workers=0) as cluster:
        cluster.start_worker(env=os.environ | {"PYTHONPATH": str(tmp_path)})
        flags = "--listen=127.0.0.1:0", "--metrics-listen=off", f"--dask={cluster.address}"
        (tmp_path / "elsewhere").mkdir()
        done = paretod("serve", *flags, cwd=tmp_path / "elsewhere")
    assert done.returncode == 1
    assert "has paretod 0.0.1, but this server is version" in done.stderr.splitlines()[-1]
