"""What any release has stored opens, whole, in this one."""

import contextlib
import shutil

import numpy as np
import pytest
import yaml

from paretod.v1.service_pb2 import ListJobsRequest
from paretod_client import Client, InvalidJob, Result
from tests.jobs import assert_is_front
from tests.release.record_stored import bowls
from tests.release.recordings import differences, read_json


@pytest.fixture
def open_database(release, tmp_path, start_server):
    def opened(pattern):
        (path,) = release.glob(pattern)
        shutil.copy(path, tmp_path / "jobs.db")
        return Client(start_server(workers=1).address), read_json(path.with_suffix(".json"))

    return opened


def finish(job):
    """The points that were still handed out, by id."""
    points = {}
    while not (candidates := job.ask()).job_ended:
        if len(candidates):
            points |= zip(candidates.ids, candidates.variables["x"].tolist(), strict=True)
            job.tell(candidates.ids, bowls(candidates.variables))
    return points


def assert_sound(client, spec, result):
    assert (result.state, result.feasible) == ("succeeded", True)
    assert_is_front(result)
    scored = client.evaluate(spec, result)
    assert scored.objectives == pytest.approx(result.objectives)
    assert not scored.violations.any()


def assert_stays_solved(client, spec, job):
    """There is nothing more to find, so whether a larger budget is refused or accepted, the front must survive it."""
    with contextlib.suppress(InvalidJob):
        job.extend(generations=10_000)
    assert job.result().stop_reason == "solved"
    assert_sound(client, spec, job.result())


def test_every_algorithm_opens_and_goes_on(open_database):
    client, expected = open_database("format-*[0-9].db")
    with client:
        for result in expected["ended"]:
            job = client.job(result["id"])
            assert differences(result, job.result().to_dict()) == []
            assert [snapshot.generation for snapshot in job.watch()] == [0, 3]
            assert job.extend(generations=6).result().generations == 6
        listed = client._stub.ListJobs(ListJobsRequest()).jobs
        assert [job.id for job in listed if job.external] == [expected["waiting"]]
        waiting = client.job(expected["waiting"])
        assert waiting.ask(lease_seconds=0.01).ids == [5, 6]
        finish(waiting)
        assert waiting.result().state == "succeeded"
        running = client.job(expected["running"])
        assert running.status().state == "running"
        assert running.cancel().feasible


def test_interrupted_runs_resume_and_extend(open_database):
    client, expected = open_database("format-*-mid-run.db")
    with client:
        for name, then in expected["running"].items():
            job = client.job(then["id"])
            result = job.result(timeout=200)
            assert_sound(client, then["job"], result)
            assert result.evaluations > then["evaluations"], name
            generations = [snapshot.generation for snapshot in job.watch()]
            assert generations == sorted({0, *generations, result.generations}), name
            if result.stop_reason == "solved":
                assert_stays_solved(client, then["job"], job)
            else:
                assert result.generations == then["job"]["stop"]["generations"], name
                longer = job.extend(generations=result.generations + 5).result(timeout=200)
                assert_sound(client, then["job"], longer)
                assert longer.generations == result.generations + 5 or longer.stop_reason == "solved", name

        solved = client.job(expected["solved"]["id"])
        assert differences(expected["solved"], solved.result().to_dict()) == []
        assert_stays_solved(client, expected["running"]["transportation"]["job"], solved)

        assert_evaluators_go_on(client.job(expected["external"]["id"]), expected["external"])


def assert_evaluators_go_on(job, then):
    held, lapsed = then["held"], then["lapsed"]
    assert job.tell(held["ids"], bowls(held)) == len(held["ids"])
    points = finish(job)
    assert [points[number] for number in lapsed["ids"]] == lapsed["x"]
    evaluated = [*then["told"], *held["x"], *points.values()]
    result = job.result()
    assert (result.generations, result.evaluations) == (5, len(evaluated))

    evaluated += finish(job.extend(generations=7)).values()
    result = job.result()
    assert (result.generations, result.evaluations) == (7, len(evaluated))
    assert len(np.unique(evaluated, axis=0)) == len(evaluated)
    assert_is_front(result)
    assert result.objectives == pytest.approx(bowls(result.variables))


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
@pytest.mark.parametrize("name", ["projects", "depots", "aspirations"])
def test_saved_results_load(release, client, name, suffix):
    then = read_json(release / "saved" / f"{name}.json")
    result = Result.load(release / "saved" / f"{name}.{suffix}")
    if suffix == "json":
        assert differences(then, result.to_dict()) == []
    assert result.directions == then["directions"]
    objectives = np.array([list(solution["objectives"].values()) for solution in then["solutions"]])
    assert result.objectives == pytest.approx(objectives)
    assert client.evaluate(release / "examples" / f"{name}.yaml", result).objectives == pytest.approx(objectives)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_saved_results_start_another_job(release, client, suffix):
    saved = release / "saved" / f"projects.{suffix}"
    job = yaml.safe_load((release / "examples/projects.yaml").read_text())
    result = client.solve(job | {"algorithm": "nsga2", "initial": Result.load(saved), "stop": {"generations": 0}})
    assert result.objectives == pytest.approx(Result.load(saved).objectives)


def test_a_study_goes_on_from_its_journal(release, client, tmp_path):
    then, progress = read_json(release / "saved/study.json"), []
    journal = shutil.copy(release / "saved/journal.jsonl", tmp_path)
    again = client.compare(then["study"], journal=journal)
    # A run that was made anew would not take the same time to the last digit.
    for run, old in zip(again.to_dict()["runs"], then["runs"], strict=True):
        assert run["seconds"] == old["seconds"]
        assert {key: run[key] for key in old} == pytest.approx(old)
    client.compare(then["study"] | {"seeds": 3}, journal=journal, on_progress=lambda *counts: progress.append(counts))
    assert (progress[0], progress[-1]) == ((4, 6), (6, 6))
