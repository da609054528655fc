"""Listing trials, renewing leases, and keeping uneven evaluators busy."""

import asyncio
import itertools
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from paretod.v1 import service_pb2 as api
from paretod_client import AsyncClient, Client, InvalidJob, JobNotFound, ParetodError
from paretod_client.optimize import loops, schedule
from paretod_client.transport import calls
from tests.jobs import benchmark_job
from tests.service.test_external import VARIABLES, bowls, external_job, finish_in_order


@pytest.mark.parametrize("options", [{"algorithm": "nsga2", "population": 10}, {"algorithm": "bayesian"}])
def test_every_point_is_listed_with_its_outcome(client, options):
    seen = []

    def function(point):
        seen.append(x := point["x"].tolist())
        return None if len(seen) % 7 == 0 else (x[0], x[1], -len(seen))

    options = {"objectives": {"a": "minimize", "b": "maximize"}, "constraints": 1, **options}
    job = client.job(client.optimize(function, variables=VARIABLES, stop={"evaluations": 30}, **options).id)
    trials = job.trials()
    assert (trials.columns, trials.notices) == (["id", "state", "a", "b", "constraint[0]", "x[0]", "x[1]"], [])
    assert [list(row.values()) for row in trials] == [
        [n, "done", *x, -n, *x] if n % 7 else [n, "failed", None, None, None, *x] for n, x in enumerate(seen, 1)
    ]
    assert trials.to_pandas()["a"].isna().sum() == 4
    pages = [client._stub.ListTrials(api.ListTrialsRequest(job_id=job.id, page_size=7))]
    while token := pages[-1].next_page_token:
        pages.append(client._stub.ListTrials(api.ListTrialsRequest(job_id=job.id, page_size=7, page_token=token)))
    assert [list(page.ids) for page in pages] == [list(range(n, min(n + 7, 31))) for n in range(1, 31, 7)]
    job.delete()
    with pytest.raises(JobNotFound):
        job.trials()


def test_trials_before_any_outcome_and_of_other_jobs(client):
    job = client.submit(external_job(stop={"evaluations": 20}))
    assert job.trials() == []
    job.ask(2)
    assert [(row["id"], row["state"]) for row in job.trials()] == [(1, "pending"), (2, "pending")]
    job.delete()
    with pytest.raises(ParetodError, match="itself"):
        client.job(client.solve(benchmark_job(stop={"generations": 1})).id).trials()


def test_a_job_from_before_trials_says_what_is_missing(tmp_path):
    with Client.local(workers=1, database=tmp_path / "jobs.db") as client:
        job = client.submit(external_job(algorithm="nsga2", population=10, stop={"generations": 2}))
        finish_in_order(job)
    with closing(sqlite3.connect(tmp_path / "jobs.db")) as database:
        database.executescript("DROP TABLE paretod_trials; DROP TABLE paretod_labels")
        database.executescript("UPDATE alembic_version SET version_num = '1'")
    with Client.local(workers=1, database=tmp_path / "jobs.db") as client:
        finish_in_order(job := client.job(job.id).extend(generations=3))
        assert [row["id"] for row in job.trials()] == list(range(21, 41))
        assert "first 20 points" in job.trials().notices[0]
        job.delete()
    with closing(sqlite3.connect(tmp_path / "jobs.db")) as database:
        assert database.execute("SELECT count(*) FROM paretod_trials").fetchone() == (0,)


def test_a_slow_evaluation_keeps_its_lease_and_a_dead_one_loses_it(client, monkeypatch):
    monkeypatch.setattr(schedule, "LEASE_SECONDS", 3.0)
    monkeypatch.setattr(loops, "_SECONDS_BETWEEN_RENEWALS", 0.05)
    taken = []

    def slow(point):
        taken.extend(client.job(next(client.jobs()).id).ask(wait_seconds=4.5).ids)
        return bowls(point)

    client.optimize(slow, variables=VARIABLES, objectives=2, stop={"evaluations": 1})
    assert taken == []
    job = client.submit(external_job(stop={"evaluations": 1}))
    client._call(calls.renew(job.id, [*job.ask().ids, 2**63 + 5], 0.05))
    assert job.ask().ids == [1]
    job.delete()


def test_a_server_that_cannot_renew_is_still_served(client, monkeypatch):
    unknown = client._channel.unary_unary("/paretod.v1.OptimizerService/Unknown", lambda m: m.SerializeToString())
    monkeypatch.setattr(client._stub, "RenewLeases", unknown)
    assert client.optimize(bowls, variables=VARIABLES, objectives=2, stop={"evaluations": 3}).evaluations == 3


@pytest.mark.parametrize("way", ["executor", "threads", "coroutine"])
def test_nobody_waits_for_a_slow_call(client, server, way):
    """The first call ends only when the other two workers have done all the rest."""
    numbers, rest_done, running, most = itertools.count(1), threading.Event(), set(), []

    def function(point):
        running.add(number := next(numbers))
        most.append(len(running))
        if number == 16:
            rest_done.set()
        assert rest_done.wait(60) if number == 1 else not time.sleep(0.01)
        running.remove(number)
        return bowls(point)

    async def awaited(point):
        return await asyncio.to_thread(function, point)

    async def search():
        async with AsyncClient(server.address) as connected:
            result = await connected.optimize(awaited, parallel=3, **options)
            assert len(await (await connected.job(result.id)).trials()) == 16
            return result

    options = {"variables": VARIABLES, "objectives": 2, "stop": {"evaluations": 16}}
    with ThreadPoolExecutor(3) as pool:
        workers = {"executor": pool} if way == "executor" else {"parallel": 3}
        result = asyncio.run(search()) if way == "coroutine" else client.optimize(function, **workers, **options)
    assert (result.evaluations, len(most)) == (16, 16)
    assert max(most) <= 3


def test_parallel_is_a_count(client):
    with pytest.raises(InvalidJob, match="parallel"):
        client.optimize(bowls, variables=VARIABLES, objectives=2, parallel=0)


@pytest.mark.parametrize(("terminal", "progress"), [(True, True), (True, False), (False, True)])
def test_the_bar_shows_only_on_a_terminal(client, capsys, monkeypatch, terminal, progress):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    client.optimize(bowls, variables=VARIABLES, objectives=2, stop={"evaluations": 5}, progress=progress)
    shown = capsys.readouterr().err
    assert "5 evaluations" in shown if terminal and progress else not shown


def test_trials_leave_out_absent_variables_and_can_start_another_job(client, tmp_path):
    variables = [{"name": "method", "choice": {"labels": ["sgd", "adam"]}}]
    variables += [{"name": "steps", "integer": {"lower": 1, "upper": 99}, "when": {"method": ["sgd"]}}]
    seen, options = [], {"variables": variables, "objectives": {"gain": "maximize"}}

    def function(point):
        seen.append(point)
        return point.get("steps", 50)

    trials = client.job(client.optimize(function, **options, stop={"evaluations": 8}).id).trials()
    assert [(row["method"], row["steps"]) for row in trials] == [(p["method"], p.get("steps")) for p in seen]
    trials.save(tmp_path / "trials.csv")
    for earlier in (trials, trials.to_pandas(), tmp_path / "trials.csv"):
        del seen[8:]
        result = client.optimize(function, **options, evaluated=earlier, stop={"evaluations": 1})
        assert seen[8] not in seen[:8]
        assert result.objectives.max() == max(point.get("steps", 50) for point in seen)
