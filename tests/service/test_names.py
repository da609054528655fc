"""Names and labels, from a job file to a filtered list."""

import json

import pytest

from paretod.v1 import service_pb2 as api
from paretod_client import InvalidJob
from tests.servers import paretod

JOB = {"problem": {"benchmark": {"name": "zdt1"}}, "population": 8, "stop": {"generations": 3}, "seed": 1}


def test_they_change_no_result_and_outlast_an_extension(client):
    job = client.submit(JOB | {"name": "Plan für 東京", "labels": {"year": 2026, "final": True, "tag": None}})
    assert job.result().solutions == client.solve(JOB).solutions
    job.extend(generations=5).result()
    status = job.status()
    assert (status.name, status.labels) == ("Plan für 東京", {"final": "true", "tag": "", "year": "2026"})
    assert list(client.jobs(name="Plan für 東京", labels={"year": 2026, "final": True}, state="succeeded")) == [status]
    assert list(client.jobs(name="Plan für")) == []


def test_filtered_pages_are_full_and_end_without_a_token(client, stub):
    ids = [client.submit(JOB | {"labels": {"paged": n % 2}}).id for n in range(8)]
    first = stub.ListJobs(api.ListJobsRequest(labels={"paged": "1"}, page_size=2))
    second = stub.ListJobs(api.ListJobsRequest(labels={"paged": "1"}, page_size=2, page_token=first.next_page_token))
    assert [job.id for job in (*first.jobs, *second.jobs)] == ids[::-2]
    assert not second.next_page_token


def test_the_largest_are_stored_and_found(client):
    naming = {"name": "𝄞" * 200, "labels": {f"{n:063}": "𝄞" * 200 for n in range(32)}}
    job = client.submit(JOB | naming)
    assert [status.id for status in client.jobs(**naming)] == [job.id]


@pytest.mark.parametrize(
    ("naming", "message"),
    [
        ({"name": "x" * 201}, "name: a name may have 200 characters, got 201"),
        ({"name": "a\nb"}, "name: a name must be one line"),
        ({"labels": {"a": "\0"}}, "labels.a: a value must be one line"),
        ({"labels": {"": "x"}}, "labels: a key may not be empty"),
        ({"labels": {"a=b": "x"}}, "labels: a key may not be empty or hold '='"),
        ({"labels": {"k" * 64: "x"}}, "may have 63 characters, got 64"),
        ({"labels": dict.fromkeys(range(33), "x")}, "labels: a job may have 32 labels, got 33"),
        ({"labels": {"a": [1]}}, "labels.a: expected text"),
        ({"labels": ["a"]}, "labels: expected keys and values"),
    ],
)
def test_bad_ones_are_refused_in_jobs_and_in_filters(client, naming, message):
    with pytest.raises(InvalidJob, match=message):
        client.submit(JOB | naming)
    with pytest.raises(InvalidJob, match=message):
        list(client.jobs(**naming))


def test_the_command_line_shows_and_filters_them(client, server, tmp_path):
    path = tmp_path / "job.yaml"
    path.write_text(
        "name: 007\nlabels: {version: 1.10, day: 2026-01-02, sum: a=b, ok: no}\n"
        "problem: {benchmark: {name: zdt1}}\nstop: {generations: 1}\n"
    )
    job = client.submit(path)
    job.result()
    listed = paretod("jobs", "list", "--server", server.address, "--name=007", "--label=sum=a=b", "--label=ok=no")
    [row] = listed.stdout.splitlines()[2:]
    assert row.split()[0] == job.id
    assert row.split()[-5:] == ["007", "day=2026-01-02,", "ok=no,", "sum=a=b,", "version=1.10"]
    shown = json.loads(paretod("jobs", "show", job.id, "--server", server.address, "--json").stdout)
    assert (shown["name"], shown["labels"]["version"]) == ("007", "1.10")
    refused = paretod("jobs", "list", "--server", server.address, "--label=ok")
    assert (refused.returncode, "KEY=VALUE" in refused.stderr) == (2, True)
