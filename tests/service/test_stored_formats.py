"""What any release has stored opens, whole, in this one."""

import json
import shutil
from pathlib import Path

import pytest

from paretod_client import Client
from tests.service.test_external import finish_in_order

STORED = sorted((Path(__file__).parent / "stored").glob("*.db"))


def holds(now, then):
    """Later releases may add keys."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    return len(now) == len(then) and all(map(holds, now, then)) if isinstance(then, list) else now == then


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_it_opens_and_its_jobs_go_on(path, tmp_path, start_server):
    shutil.copy(path, tmp_path / "jobs.db")
    expected = json.loads(path.with_suffix(".json").read_text())
    with Client(start_server(workers=1).address) as client:
        for result in expected["ended"]:
            job = client.job(result["id"])
            assert holds(job.result().to_dict(), result)
            assert [snapshot.generation for snapshot in job.watch()] == [0, 3]
            assert job.extend(generations=6).result().generations == 6
        assert client.job(expected["waiting"]).ask(lease_seconds=0.01).ids == [5, 6]
        assert finish_in_order(client.job(expected["waiting"])).state == "succeeded"
        running = client.job(expected["running"])
        assert running.status().state == "running"
        assert running.cancel().feasible
