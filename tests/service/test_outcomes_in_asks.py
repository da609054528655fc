"""An Ask may bring the outcomes of the generation before."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from paretod_client import Client, InvalidJob
from paretod_client.transport import calls
from tests.service.test_external import VARIABLES, bowls, external_job, finish_in_order

JOB = external_job(algorithm="nsga2", population=12, stop={"generations": 25})


def ask_with(client, job, told, rows=slice(None), wait_seconds=30.0):
    call = calls.ask(job.id, None, None, wait_seconds)
    calls.write_outcomes(call.request, told.ids[rows], bowls(told.variables)[rows], None)
    return client._call(call)


def recorded(job):
    """Each point of the trials that are done, and its objectives."""
    done = [trial for trial in job.trials() if trial["state"] == "done"]
    table = np.array([[trial[key] for key in ("x[0]", "x[1]", "f1", "f2")] for trial in done]).reshape(-1, 4)
    return table[:, :2], table[:, 2:]


def test_optimize_needs_no_tell_and_finds_what_tells_would(server, client):
    tells = server.metric("paretod_rpcs_total", method="Tell")
    options = {key: value for key, value in JOB.items() if key != "problem"}
    result = client.optimize(bowls, variables=VARIABLES, objectives=2, batched=True, **options)
    assert server.metric("paretod_rpcs_total", method="Tell") == tells
    told = finish_in_order(client.submit(JOB))
    assert server.metric("paretod_rpcs_total", method="Tell") == tells + 26
    assert result.solutions == told.solutions
    points, objectives = recorded(client.job(result.id))
    assert len(points) == 26 * 12
    np.testing.assert_array_equal(objectives, bowls({"x": points}))


def test_a_part_of_a_generation_is_recorded_too(client):
    job = client.submit(JOB)
    first = job.ask()
    assert not ask_with(client, job, first, slice(5), wait_seconds=0.0).ids
    assert ask_with(client, job, first, slice(5, None)).ids == list(range(13, 25))
    assert job.cancel().evaluations == 12


def test_a_repeat_gets_the_same_points(client):
    job = client.submit(JOB)
    first, call = job.ask(), calls.ask(job.id, None, None, 30.0)
    calls.write_outcomes(call.request, first.ids, bowls(first.variables), None)
    assert client._call(call).ids == client._call(call).ids == list(range(13, 25))


def test_an_unknown_id_records_nothing(client):
    job = client.submit(JOB)
    first, call = job.ask(), calls.ask(job.id, None, None, 30.0)
    calls.write_outcomes(call.request, [*first.ids[1:], 99], bowls(first.variables), None)
    with pytest.raises(InvalidJob, match="no candidate 99"):
        client._call(call)
    assert job.cancel().evaluations == 0


def test_the_search_and_the_record_agree_on_who_came_first(client):
    job, rival_won = client.submit(JOB), []
    candidates = job.ask()
    with ThreadPoolExecutor(1) as rival:
        while not candidates.job_ended:
            # So good that they take over the front if they count.
            late = rival.submit(job.tell, candidates.ids[:1], [[-candidates.ids[0], 1000 + candidates.ids[0]]])
            candidates, first_id = ask_with(client, job, candidates), candidates.ids[0]
            rival_won += [first_id] * late.result()
    assert [trial["id"] for trial in job.trials() if trial["f1"] < 0] == rival_won
    assert min(job.result().objectives[:, 0].min(), 0) == -max(rival_won, default=0)


def test_a_cancel_counts_every_outcome_that_is_recorded(client):
    with ThreadPoolExecutor(1) as other:
        for _ in range(10):
            job = client.submit(JOB)
            asked = other.submit(ask_with, client, job, job.ask())
            result = job.cancel()
            asked.result()
            assert result.evaluations == len(recorded(job)[0])


@pytest.mark.parametrize("worker_answers", [True, False])
def test_they_are_stored_when_the_ask_returns(start_server, worker_answers):
    server = start_server(workers=1)
    with Client(server.address) as client:
        job = client.submit(JOB)
        first = job.ask(wait_seconds=30)
        if not worker_answers:
            os.kill(server.worker_pids()[0], signal.SIGSTOP)
        second = ask_with(client, job, first, wait_seconds=30.0 if worker_answers else 0.05)
        server.kill()
    assert len(second) == 12 * worker_answers
    with Client(start_server(workers=1).address) as client:
        np.testing.assert_array_equal(recorded(client.job(job.id))[1], bowls(first.variables))
