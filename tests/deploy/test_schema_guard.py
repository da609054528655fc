"""`make breaking` holds the schema to the released one, in a fresh clone."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.jobs import ROOT


def clone_into(folder, *options):
    subprocess.run(["git", "clone", "--quiet", *options, ROOT.resolve().as_uri(), folder], check=True)
    for name in ("Makefile", "protos/RELEASED"):
        shutil.copy(ROOT / name, folder / name)
    return folder


def make_breaking(folder):
    tools = f"BIN={Path(sys.executable).parent}"
    command = ["make", "breaking", tools, "--old-file=.venv/.has-lint"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture
def clone(tmp_path):
    return clone_into(tmp_path / "clone")


def test_a_removed_field_fails(clone):
    assert make_breaking(clone).returncode == 0
    schema = clone / "protos/paretod/v1/job.proto"
    schema.write_text(re.sub(r".* population = \d+;\n", "", schema.read_text()))
    done = make_breaking(clone)
    assert done.returncode != 0
    assert re.search(r'"population" on message "JobSpec" was deleted', done.stdout)


def test_it_fails_when_no_release_is_named(clone):
    (clone / "protos/RELEASED").write_text("")
    done = make_breaking(clone)
    assert done.returncode != 0
    assert "protos/RELEASED" in done.stdout


def test_it_fails_when_the_history_lacks_the_release(tmp_path):
    done = make_breaking(clone_into(tmp_path / "clone", "--depth=1"))
    assert done.returncode != 0
    assert "git fetch --unshallow" in done.stdout
