"""A job can be ended while HiGHS is at work, and that costs neither the worker nor the front."""

import numpy as np
import pytest

from paretod_client import Client
from tests.jobs import ENDLESS, formula_job, solve
from tests.servers import Server, eventually

ALGORITHMS = ["auto", "fuzzy_programming"]


def hard_job(algorithm, stop):
    """Market split, which branch and bound does not finish in hours."""
    use = np.random.default_rng(0).integers(0, 100, (7, 60))
    goals, data = ["sum(abs(use @ x - half))", "sum(x[:3])"], {"use": use, "half": use.sum(axis=1) // 2}
    return formula_job([{"name": "x", "size": 60, "binary": {}}], goals, data=data, algorithm=algorithm, stop=stop)


@pytest.fixture(scope="module")
def lone(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("lone"), workers=1) as server, Client(server.address) as client:
        yield server, client


def assert_same_worker_is_free(server, client, pids):
    assert client.solve(hard_job("nsga2", {"generations": 1}), timeout=60).state == "succeeded"
    assert server.worker_pids() == pids
    assert not server.metric("paretod_worker_restarts_total")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_cancelling(lone, algorithm):
    server, client = lone
    pids, job = server.worker_pids(), client.submit(hard_job(algorithm, ENDLESS))
    next(iter(job.watch(timeout=200)))
    eventually(lambda: server.metric("paretod_workers_busy") == 1)
    result = job.cancel()
    assert (result.state, result.feasible, result.proof) == ("cancelled", True, "none")
    assert_same_worker_is_free(server, client, pids)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_deadline(lone, algorithm):
    server, client = lone
    pids = server.worker_pids()
    with pytest.raises(TimeoutError):
        client.solve(hard_job(algorithm, ENDLESS), timeout=0.7)
    assert_same_worker_is_free(server, client, pids)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_stop_seconds_ends_a_solve_that_has_no_other_limit(algorithm, monkeypatch):
    monkeypatch.setattr("paretod_engine.algorithms.fuzzy_programming._EFFORT", 1e9)
    for module in ("round", "solves"):
        monkeypatch.setattr(f"paretod_engine.algorithms.auto.exact.{module}.EFFORT", 1e9)
    result = solve(hard_job(algorithm, {"seconds": 0.7}))
    assert (result.stop_reason, result.generations, result.feasible, result.proof) == ("seconds", 0, True, "none")
