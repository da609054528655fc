"""`paretod ui` as a process."""

import json
import os
import signal
import socket
import subprocess
import tempfile
import urllib.error
import urllib.request
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pytest

from paretod_client import Client
from tests.servers import PARETOD, eventually, paretod

JOB = "problem: {benchmark: {name: zdt1}}\npopulation: 8\nstop: {generations: 5}\n"


class Ui:
    def __init__(self, process):
        self.process = process
        self.address = process.stdout.readline().strip()
        assert self.address, process.stderr.read()
        self.url = urlsplit(self.address)
        self.given = dict(parse_qsl(self.url.fragment))

    def call(self, method, token=None, **body):
        headers = {"Content-Type": "application/json", "Authorization": f"Bearer {token or self.given['token']}"}
        url = f"http://{self.url.netloc}/paretod.v1.OptimizerService/{method}"
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(urllib.request.Request(url, json.dumps(body).encode(), headers)) as response:
            return json.load(response)

    def end(self, number):
        self.process.send_signal(number)
        _, errors = self.process.communicate(timeout=60)
        return self.process.returncode, errors.splitlines()[1:]


@pytest.fixture
def start_ui(tmp_path):
    """Its browser writes the address to the file `opened`. Nothing may stay in its temporary folder."""
    browser, started = tmp_path / "browser", []
    browser.write_text(f'#!/bin/sh\nprintf %s "$1" > "{tmp_path}/opened"\n')
    browser.chmod(0o755)

    def start(*arguments):
        environment = os.environ | {"BROWSER": str(browser), "TMPDIR": folder}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([PARETOD, "ui", *map(str, arguments)], env=environment, **pipes))
        return Ui(started[-1])

    with tempfile.TemporaryDirectory() as folder:
        yield start
        for process in started:
            process.kill()
            process.wait()
        assert not list(Path(folder).glob("paretod-*"))


def test_it_runs_a_job_opens_the_page_and_ends_on_ctrl_c(start_ui, tmp_path):
    (tmp_path / "spring plan.yaml").write_text(JOB)
    ui = start_ui(tmp_path / "spring plan.yaml", "--weights=f2=4,f1=1")
    opened = tmp_path / "opened"
    assert eventually(lambda: opened.exists() and opened.read_text()) == ui.address
    assert (ui.url.hostname, ui.given["weights"]) == ("127.0.0.1", "25,100")
    job = eventually(lambda: (job := ui.call("GetJob", id=ui.given["job"])["job"]).get("result") and job)
    assert (job["name"], job["state"]) == ("spring plan", "JOB_STATE_SUCCEEDED")
    with pytest.raises(urllib.error.HTTPError, match="401"):
        ui.call("ListJobs", token="another-token")
    assert ui.end(signal.SIGINT) == (0, [])
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((ui.url.hostname, ui.url.port))


def test_a_database_is_shared_with_other_private_servers(start_ui, tmp_path):
    (tmp_path / "job.yaml").write_text(JOB + "name: earlier")
    database = tmp_path / "jobs.db"
    assert paretod("solve", tmp_path / "job.yaml", "--database", database).returncode == 0
    ui = start_ui("--database", database, "--no-browser")
    assert [job["name"] for job in ui.call("ListJobs")["jobs"]] == ["earlier"]
    endless = {"name": "later", "problem": {"benchmark": {"name": "zdt1"}}, "stop": {"generations": 10**7}}
    ui.call("CreateJob", spec=endless)
    assert ui.end(signal.SIGTERM) == (0, [])
    assert not (tmp_path / "opened").exists()
    with Client.local(workers=1, database=database) as client:
        assert [(job.name, job.ended is None) for job in client.jobs()] == [("later", True), ("earlier", False)]


def test_a_refused_job_is_reported_at_its_line(tmp_path):
    (tmp_path / "job.yaml").write_text(JOB + "labels: {a=b: c}")
    done = paretod("ui", tmp_path / "job.yaml", "--no-browser")
    assert (done.returncode, done.stdout) == (2, "")
    assert "job.yaml, line 4: labels: a key may not" in done.stderr


def test_a_port_in_use_is_reported():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = paretod("ui", "--port", port, "--no-browser")
    assert (done.returncode, done.stdout) == (1, "")
    assert str(port) in done.stderr
    assert "Traceback" not in done.stderr
