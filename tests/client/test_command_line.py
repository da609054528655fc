"""The `paretod` command, as a process."""

import json
import os
import signal
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

from paretod_client import Client
from tests.jobs import ENDLESS, EXAMPLES, benchmark_job, formula_job, real
from tests.servers import PARETOD, eventually, is_running, paretod


def write_job(folder, job):
    (folder / "job.json").write_text(json.dumps(job))
    return folder / "job.json"


def test_solve_shows_the_front_and_the_choice(server):
    done = paretod("solve", EXAMPLES / "welded-beam.yaml", "--server", server.address, "--weights", "cost=3")
    assert done.returncode == 0
    assert "generation 250" in done.stderr
    assert "<- choice" in done.stdout
    assert "(weights: cost 0.75, deflection 0.25)" in done.stdout


def test_json_is_all_that_is_printed(client, tmp_path):
    done = paretod("solve", EXAMPLES / "zdt1.yaml", "--json", cwd=tmp_path)
    assert json.loads(done.stdout) | {"id": ""} == client.solve(EXAMPLES / "zdt1.yaml").to_dict() | {"id": ""}
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("job", "status", "words"),
    [
        (formula_job([real("x", 0, 2)], ["x"], ["x >= 3"]), 3, "x >= 3"),
        (formula_job([real("x", 0, 2)], ["x +* 2"]), 2, "column 4"),
        (benchmark_job(populaton=5), 2, "did you mean 'population'"),
    ],
)
def test_exit_statuses(server, tmp_path, job, status, words):
    done = paretod("solve", write_job(tmp_path, job), "--server", server.address)
    assert done.returncode == status
    assert words in done.stdout + done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_private_server_leaves_nothing_behind(tmp_path, number):
    with tempfile.TemporaryDirectory() as scratch:
        process = subprocess.Popen(
            [PARETOD, "solve", write_job(tmp_path, benchmark_job(stop=ENDLESS)), "--json"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"TMPDIR": scratch},
            start_new_session=True,
            # A test runner in the background hands down an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        eventually(lambda: b"generation" in process.stderr.readline())
        started = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        assert len(started) == 2
        assert len(os.listdir(scratch)) == 1
        os.killpg(process.pid, number)
        output = process.communicate()[0]
        eventually(lambda: not any(map(is_running, started)) and not os.listdir(scratch))
    if number == signal.SIGINT:
        assert process.returncode == 130
        assert json.loads(output)["state"] == "cancelled"
        assert json.loads(output)["solutions"]


def test_a_local_client_is_closed_to_other_users_and_cleans_up():
    with Client.local(workers=1) as client:
        folder = Path(client.address.removeprefix("unix:")).parent
        assert folder.stat().st_mode & 0o077 == 0
        assert client.solve(benchmark_job()).generations == 20
    assert not folder.exists()


def test_jobs_commands(server, tmp_path):
    def run(*arguments):
        done = paretod(*arguments, env=os.environ | {"PARETOD_SERVER": server.address})
        assert done.returncode == 0, done.stderr
        return done.stdout

    job_id = run("jobs", "submit", write_job(tmp_path, benchmark_job(stop=ENDLESS))).strip()
    eventually(lambda: job_id in run("jobs", "list", "--state", "running"))
    assert run("jobs", "show", job_id).startswith("running")
    assert "stop reason: cancelled" in run("jobs", "cancel", job_id)
    result = json.loads(run("jobs", "watch", job_id, "--json"))
    assert len(json.loads(run("select", job_id, "--json"))["ranks"]) == len(result["solutions"])
    run("jobs", "delete", job_id)
    assert job_id not in run("jobs", "list")
    assert "nsga3" in run("catalog")


def test_select_on_a_table(tmp_path):
    (tmp_path / "table.csv").write_text("option,a,b,c\nred,2,0,9\ngreen,5,0,4\nblue,7,0,6\n")
    choice = json.loads(paretod("select", tmp_path / "table.csv", "--weights=2,1,1", "--maximize=a,b", "--json").stdout)
    assert choice["scores"] == pytest.approx([0, 0.640213, 0.870115], abs=1e-6)
    assert (choice["ranks"], choice["best"]) == ([3, 2, 1], 2)


def test_a_missing_server_is_explained(tmp_path):
    done = paretod("jobs", "list", "--server", f"unix:{tmp_path}/none")
    assert done.returncode == 1
    assert "start one with `paretod serve`" in done.stderr


def test_select_matches_names_whatever_their_case_and_takes_bounds(server, tmp_path):
    (tmp_path / "table.csv").write_text("Offers\nOption;Cost;Gain\nred;2,5;1\ngreen;9;8\nblue;12;30\n")
    flags = "--maximize=gain", "--weights=GAIN=3", "--bound=cost <= 10", "--server", server.address
    shown = paretod("select", tmp_path / "table.csv", *flags).stdout
    assert "TOPSIS choice: green" in shown
    assert "blue" not in shown
    assert "Gain: 0." in shown


def test_a_closed_pipe_is_no_error_worth_a_traceback(server):
    process = subprocess.Popen(
        [PARETOD, "catalog", "--server", server.address], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.close()
    assert process.stderr.read() == b""


@pytest.mark.parametrize(
    "command", ["solve", "serve", "select", "report", "compare", "catalog", "health", "jobs extend"]
)
def test_every_command_has_help(command):
    done = paretod(*command.split(), "--help")
    assert (done.returncode, f"paretod {command}" in done.stdout, "--" in done.stdout) == (0, True, True)
