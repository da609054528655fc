"""No caller may spoil the service for the rest."""

import sys

import numpy as np
import pytest

from paretod_client import Client, InvalidJob, JobFailed, ParetodError
from tests.jobs import ENDLESS, benchmark_job, formula_job, real
from tests.servers import eventually
from tests.service import observed_server

X = [real("x", 0, 1)]


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (formula_job(X, ["x" + " + x" * 60_000]), "240,001, over the limit max_formula_length of 200,000"),
        (formula_job(X, ["(" * 999 + "x" + ")" * 999]), "max_formula_nesting of 64"),
        (formula_job([real("x", 0, 1, size=90_000)], ["sum(x[:, None] * x)"]), "max_formula_size of 10,000,000"),
        (formula_job([real("x", 0, 1, size=2**32 - 1)], ["x[0]"]), "4,294,967,295, over the limit max_variables"),
        (benchmark_job(variables=10**9), "max_variables"),
        (benchmark_job(population=10**9), "1,000,000,000, over the limit max_population of 200,000"),
        (benchmark_job("dtlz2", objectives=15, algorithm={"nsga3": {"divisions": 90_000}}), "max_population"),
        (benchmark_job(variables=50_000, population=100_000), "max_memory_mb of 4,096"),
        (benchmark_job(stop={"seconds": 1e9}), "max_run_seconds of 604,800"),
    ],
)
def test_a_refusal_names_the_limit_and_the_value(client, job, words):
    with pytest.raises(InvalidJob) as caught:
        client.submit(job)
    assert words in str(caught.value)


def test_settable_limits(start_server):
    flags = "--max-queued-jobs=2", "--max-streams=1", "--max-message-mb=1", "--max-run-seconds=1.5"
    with Client(start_server(*flags, workers=1).address) as client:
        with pytest.raises(InvalidJob, match=r"1\.5 MiB, over the limit max_message_mb of 1"):
            client.submit(formula_job(X, ["x"], data={"table": np.zeros(200_000)}))
        jobs = [client.submit(benchmark_job(stop=ENDLESS)) for _ in range(2)]
        with pytest.raises(ParetodError, match="job 3, over the limit max_queued_jobs of 2"):
            client.submit(benchmark_job())
        watching = jobs[0].watch()
        next(watching)
        with pytest.raises(ParetodError, match="stream 2, over the limit max_streams of 1"):
            next(jobs[1].watch())
        assert len(list(watching)[-1].objectives)
        assert (jobs[0].status().state, jobs[0].status().stop_reason) == ("succeeded", "time_limit")


def test_a_runaway_slice_is_killed(start_server):
    server = start_server("--max-slice-seconds=2", workers=1)
    with Client(server.address) as client:
        with pytest.raises(JobFailed, match="max_slice_seconds of 2"):
            client.solve(benchmark_job("dtlz2", objectives=8, algorithm="spea2", population=100_000))
        assert client.solve(benchmark_job()).state == "succeeded"
    assert server.metric("paretod_worker_restarts_total") == 1


def test_a_short_job_overtakes_long_ones(start_server):
    server = start_server(workers=1, command=(sys.executable, "-P", observed_server.__file__))
    with Client(server.address) as client:
        long_jobs = [client.submit(benchmark_job(algorithm="nsga2", stop=ENDLESS)) for _ in range(6)]
        eventually(lambda: all(job.status().run_seconds > 0.25 for job in long_jobs))
        client.solve(benchmark_job(algorithm="gde3", population=8, stop={"generations": 1}))
    launches = server.events("launched")
    key = [launch["key"] for launch in launches if launch["task"] == "Validate"][-1]
    # In the order of arrival, five long jobs would go ahead of each of its tasks.
    assert [(launch["task"], launch["ahead"]) for launch in launches if launch["key"] == key] == [
        ("Validate", 0),
        ("Advance", 0),
        ("Advance", 0),
    ]


def test_inputs_and_results_over_four_mebibytes(client):
    table = np.random.default_rng(1).random((1000, 1000))
    job = formula_job([real("x", 0, 1, size=1000)], ["table[7] @ x", "-table[7] @ x"], data={"table": table})
    snapshots = []
    result = client.solve(
        job | {"algorithm": "nsga2", "population": 700, "stop": {"generations": 3}, "snapshot_variables": True},
        on_snapshot=snapshots.append,
    )
    assert result.variables["x"].nbytes == snapshots[-1].variables["x"].nbytes > 5e6
    np.testing.assert_allclose(result.objectives[:, 0], result.variables["x"] @ table[7])
    assert client.job(result.id).result().objectives.shape == (700, 2)
