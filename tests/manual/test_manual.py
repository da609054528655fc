"""The examples and the manual's snippets run as they stand."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields

import pytest

import paretod_engine.algorithms
from paretod_engine.algorithms.registry import ALGORITHMS
from paretod_engine.benchmarks.registry import BenchmarkProblem
from paretod_engine.limits import Limits
from paretod_engine.run_setup import Options, RunSetup
from paretod_server.config import Config
from tests.jobs import EXAMPLES, ROOT, assert_is_front, finish
from tests.servers import paretod

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES_WITH_PROGRAMS = ("README.md", "docs/sdk.md", "docs/own-functions.md", "docs/logistics.md")


def snippets(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def anchor_of(heading):
    """As GitHub makes it: punctuation, backticks included, is dropped, and each space becomes a hyphen."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    (tmp_path / "can.yaml").write_text(snippets("README.md", "yaml")[0])
    return tmp_path


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_example_jobs(client, path):
    result = client.solve(path)
    assert result.feasible
    assert_is_front(result)


@pytest.mark.parametrize(
    "code",
    [
        *(code for page in PAGES_WITH_PROGRAMS for code in snippets(page, "python")),
        (EXAMPLES / "pymoo_problem.py").read_text(),
        (EXAMPLES / "cookbook/simulation.py").read_text(),
    ],
    ids=lambda _: "",
)
def test_python_snippets(server, folder, code):
    # Private servers are slow to start, so only the README's program and those with a database get their own.
    if code not in snippets("README.md", "python") and "database=" not in code:
        code = code.replace("Client.local()", f"Client({server.address!r})")
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"\d", done.stdout)


def test_the_readmes_command(folder):
    command = re.search(r"`paretod (solve can.*?)`", (ROOT / "README.md").read_text())[1]
    assert "TOPSIS choice" in paretod(*command.split(), cwd=folder).stdout
    assert (folder / "can.png").stat().st_size > 10_000


def test_the_manuals_program(server, folder):
    words = shlex.split(snippets("docs/own-functions.md", "sh")[0].replace("'python ", f"'{sys.executable} "))
    assert "30 evaluations, stop" in paretod(*words[1:], "--server", server.address, cwd=folder).stdout
    heading, *rows = (folder / "trials.csv").read_text().splitlines()
    assert (heading, len(rows)) == ("id,state,mass,stiffness (max),constraint[0],thickness,ribs", 30)


def test_the_manuals_job_and_study(client, folder):
    for page in ("job-files", "choosing"):
        (folder / f"{page}.yaml").write_text(snippets(f"docs/{page}.md", "yaml")[0])
    assert client.solve(folder / "job-files.yaml").variables["share"].sum(axis=1) == pytest.approx(1)
    assert len(client.compare(folder / "choosing.yaml").runs) == 30


def test_the_manuals_logistics_job(client, folder):
    (folder / "job.yaml").write_text(snippets("docs/logistics.md", "yaml")[0])
    assert client.solve(folder / "job.yaml").objectives[0].tolist() == [7000 + 600 * 9 + 850 * 3 + 500 * 7, 11400]


def test_the_toy_algorithm(tmp_path, monkeypatch):
    (tmp_path / "climber.py").write_text(snippets("docs/architecture.md", "python")[0])
    monkeypatch.setattr(paretod_engine.algorithms, "__path__", [*paretod_engine.algorithms.__path__, str(tmp_path)])
    monkeypatch.setitem(ALGORITHMS, "climber", "climber:Climber")
    _, snapshots = finish(RunSetup(BenchmarkProblem("zdt1", Limits()), Options("climber"), Limits()))
    assert snapshots[-1].hypervolume > 1.3 * snapshots[0].hypervolume


def test_the_limits_are_those_of_the_server():
    listed = re.findall(
        r"^\| `--(max-[a-z-]+)` \| ([\d,]+) ", (ROOT / "docs" / "operations.md").read_text(), re.MULTILINE
    )
    actual = {field.name: field.default for field in fields(Config) if field.name.startswith("max_")}
    assert {flag.replace("-", "_"): int(value.replace(",", "")) for flag, value in listed} == actual


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in map(anchor_of, headings)
