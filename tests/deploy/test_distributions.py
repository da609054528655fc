"""Both distributions, installed from a wheel and from a git URL, and used outside the checkout.

Each has one test, so that its environment is made once however the tests are shared out.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest

from tests.jobs import EXAMPLES, ROOT
from tests.servers import Server

VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
VARIABLES = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "PARETOD_"))}

SDK = """
import asyncio, sys
from paretod_client import *

with Client(sys.argv[1]) as client:
    result = client.optimize(
        lambda point: (point["x"], 1 - point["x"]),
        variables=[{"name": "x", "real": {"lower": 0, "upper": 1}}],
        objectives={"a": "minimize", "b": "minimize"},
        algorithm="nsga2",
        population=8,
        stop={"evaluations": 16},
    )
    assert result.evaluations == 16 and abs(result.objectives.sum(axis=1) - 1).max() < 1e-12
    result.report("sdk.html")

async def choose():
    async with AsyncClient(sys.argv[1]) as client:
        return await client.select([[2, 2], [1, 1], [3, 3]])

assert asyncio.run(choose()).best == 1
"""


def run(*command, cwd, status=0):
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=VARIABLES, capture_output=True, text=True, timeout=300)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stderr if status else done.stdout


class Environment:
    """A virtual environment, and a folder with the examples to work in."""

    def __init__(self, folder):
        self.prefix, self.work = folder / "venv", folder / "work"
        venv.create(self.prefix, with_pip=True, symlinks=True)
        shutil.copytree(EXAMPLES, self.work)
        self.packages = next(self.prefix.glob("lib/python*/site-packages"))

    def run(self, program, *arguments, status=0):
        return run(self.prefix / "bin" / program, *arguments, cwd=self.work, status=status)

    def install(self, *arguments):
        self.run("pip", "install", "--constraint", ROOT / "constraints.txt", *arguments)

    def files(self):
        found = (file for package in self.packages.glob("paretod*") for file in package.rglob("*") if file.is_file())
        return {file for file in found if not re.search(r"__pycache__|\.dist-info", str(file))}


@pytest.fixture
def repository(tmp_path):
    """The checkout as it stands, committed."""
    folder = tmp_path / "repository"
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "--message", "All"]):
        run(*git, *step, cwd=folder)
    return folder


def wheel_by_way_of_the_sdist(source, folder):
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", source, cwd=folder)
    return next(folder.glob("dist/*.whl"))


def assert_solves(environment, *flags):
    solved = json.loads(environment.run("paretod", "solve", "zdt1.yaml", "--json", "--out", "front.html", *flags))
    assert len(solved["solutions"]) > 10
    assert_is_report(environment.work / "front.html")


def assert_is_report(page):
    assert "plotly.js v" in page.read_text()
    page.unlink()


def assert_works_against(server, light):
    remote = ("--server", server.address)
    assert light.run("paretod", "--version") == f"paretod-client {VERSION}\n"
    assert light.run("paretod", "health", *remote) == "SERVING\n"
    assert_solves(light, *remote)
    assert "Coventry" in light.run("paretod", "solve", "depots.yaml", "--out", "depots.xlsx", *remote)
    assert "TOPSIS choice" in light.run("paretod", "select", "depots.xlsx", *remote)
    (light.work / "offers.csv").write_text("offer,price,delay\nslow,2,9\nbest,1,1\ndear,9,2\n")
    assert json.loads(light.run("paretod", "select", "offers.csv", "--json", *remote))["best"] == 1
    light.run("paretod", "report", "depots.xlsx", *remote)
    assert_is_report(light.work / "report.html")
    light.run("python", "-c", SDK, server.address)
    assert_is_report(light.work / "sdk.html")


def test_the_light_one(repository, tmp_path):
    light = Environment(tmp_path)
    light.install(wheel_by_way_of_the_sdist(repository / "client", tmp_path))
    installed = {entry["name"].lower() for entry in json.loads(light.run("pip", "list", "--format=json"))}
    assert not installed & {"paretod", "numba", "llvmlite", "highspy", "scipy", "sqlalchemy", "alembic"}
    assert sum(file.lstat().st_size for file in light.prefix.rglob("*")) < 200e6
    from_wheel = light.files()

    with Server(tmp_path, "--lazy=true", workers=1) as server:
        assert_works_against(server, light)
        assert "--server HOST:PORT" in light.run("paretod", "solve", "zdt1.yaml", status=1)
        message = light.run("paretod", "compare", "studies/mofdo.yaml", "--server", server.address, status=1)
        assert message.endswith("pip install scipy moocore\n")

        light.run("pip", "uninstall", "-y", "paretod-client")
        light.install(f"git+{repository.as_uri()}#subdirectory=client")
        assert light.files() == from_wheel
        assert_works_against(server, light)

    commit = run("git", "rev-parse", "HEAD", cwd=repository).strip()
    assert light.run("paretod", "serve", status=1).endswith(f"pip install git+{repository.as_uri()}@{commit}`\n")


def test_the_whole_one(repository, tmp_path):
    """It borrows the libraries and the kernels of this environment. The image's test installs and compiles them."""
    whole = Environment(tmp_path)
    commit = run("git", "rev-parse", "HEAD", cwd=repository).strip()
    borrowed, held = whole.packages / "borrowed.pth", []
    for source in (wheel_by_way_of_the_sdist(repository, tmp_path), f"git+{repository.as_uri()}@{commit}"):
        whole.install("--no-deps", source)
        held.append(whole.files())
        borrowed.write_text(sysconfig.get_path("purelib"))
        for kernel in (ROOT / "engine").rglob("*.nb[ci]"):
            shutil.copy(kernel, whole.packages / kernel.relative_to(ROOT / "engine"))

        # With no index, this passes only if every requirement is one of the borrowed libraries.
        whole.install("--dry-run", "--no-index", "paretod")
        for package in ("paretod", "paretod_client", "paretod_engine", "paretod_server"):
            place = whole.run("python", "-c", f"import {package}; print({package}.__file__)")
            assert Path(place.strip()).is_relative_to(whole.packages)
        assert whole.run("paretod", "--version") == f"paretod {VERSION}\n"
        assert_solves(whole)

        borrowed.unlink()
        whole.run("pip", "uninstall", "-y", "paretod")
    assert held[0] == held[1]
