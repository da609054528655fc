"""`paretod solve --run`."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from paretod_client import InvalidJob, ParetodError
from paretod_client.optimize.evaluators import Evaluator
from paretod_client.optimize.programs import Program
from tests.jobs import real
from tests.servers import eventually

EVALUATOR = Evaluator(print, ["a", "b"], 1, False, ())


def program(command, timeout=None):
    reports = []
    return Program(command, timeout, lambda outcome: EVALUATOR.table(outcome, 1), reports.append), reports


@pytest.mark.parametrize(
    "output",
    [
        *("1 2 -3", "step 1\n1.0, 2e0,-3\n\n", "[1, 2, -3]", "[[1, 2], [-3]]", "(1, 2, -3)", "0.1D+01\t2 -3\r\n"),
        *('log\n{"b": 2, "a": 1, "constraints": [-3]}', '{\n"objectives": [1, 2],\n"constraints": [-3]\n}'),
    ],
)
def test_the_forms_of_an_outcome(output):
    run, reports = program(shlex.join(["printf", "%s", output]))
    assert (EVALUATOR.table(run({}), 1).tolist(), reports) == ([[1, 2, -3]], [])


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("echo 1 2 3; echo diverged >&2; exit 4", r"(?s)status 4.*\| diverged"),
        ("kill -9 $$", "signal 9"),
        ("true", "printed nothing"),
        ("echo 1 2 3; echo done", "neither JSON nor numbers: 'done'"),
        ("echo 1 2", "2 numbers"),
    ],
)
def test_a_bad_run_is_a_failed_evaluation_and_eight_stop_the_job(script, said):
    run, reports = program(shlex.join(["sh", "-c", script]))
    assert [run({"x": 1}) for _ in range(7)] == [None] * 7
    assert re.search(said, reports[0])
    with pytest.raises(ParetodError, match="first 8 runs"):
        run({"x": 1})


def test_a_time_out_kills_the_children_too(tmp_path):
    # The shell in brackets is a child with the same arguments, by which it can be found.
    run, reports = program(shlex.join(["sh", "-c", "(sleep 100; true) & wait", str(tmp_path)]), timeout=0.1)
    assert run({}) is None
    assert "more than 0.1 s" in reports[0]
    eventually(lambda: not any(str(tmp_path) in (p.info["cmdline"] or ()) for p in psutil.process_iter(["cmdline"])))


def test_values_arrive_as_json(tmp_path):
    run, _ = program(shlex.join(["sh", "-c", f"cat > {tmp_path}/point; echo null"]))
    assert run({"label": "$(date) 'x'", "v": np.array([1, 2])}) is None
    assert json.loads((tmp_path / "point").read_text()) == {"label": "$(date) 'x'", "v": [1, 2]}


@pytest.mark.parametrize("command", ["", "no-such-simulator", "echo 'open", "echo 1 > file"])
def test_a_command_that_cannot_start(command):
    with pytest.raises(InvalidJob, match="--run"):
        program(command)


def test_ctrl_c_loses_nothing_on_a_private_server(tmp_path):
    problem = {"variables": [real("x", 0, 1)], "objectives": [{"name": "f"}]}
    job = {"problem": {"external": problem}, "algorithm": "nsga2", "population": 10, "stop": {"evaluations": 20}}
    (tmp_path / "job.json").write_text(json.dumps(job))
    (tmp_path / "f.sh").write_text(
        "cat >> seen; if [ $(wc -l < seen) = 14 ]; then echo $$ > pid; mv pid stuck; sleep 60; fi; wc -l < seen"
    )
    command = [sys.executable, "-c", "from paretod_client.cli.main import main; main()", "solve", "job.json"]
    command += ["--run", "sh f.sh", "--out", "front.json", "--trials", "trials.json"]
    pipes = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        while not (tmp_path / "stuck").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else signal.SIGINT)
        shown, said = process.communicate(timeout=60)
    assert (process.returncode, "13 evaluations" in shown) == (130, True)
    assert json.loads((tmp_path / "front.json").read_text())["evaluations"] == 13
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "stuck").read_text()), 0)
    flags = shlex.split(re.search("same command with: (.*)", said)[1])
    subprocess.run([*command, *flags], check=True, **pipes)
    shutil.rmtree(os.path.dirname(flags[-1]))
    assert [row["f"] for row in json.loads((tmp_path / "trials.json").read_text())] == [*range(1, 14), *range(15, 22)]
