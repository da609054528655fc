"""The snippets and examples of every release still run, as they stood then."""

import runpy
import shutil

import pytest

from paretod_client import Client
from tests.jobs import assert_is_front
from tests.release.recordings import RECORDED, digest_of, read_json
from tests.release.surface import planned_runs
from tests.servers import paretod


def each(*patterns):
    paths = sorted(path for pattern in patterns for path in RECORDED.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.relative_to(RECORDED).as_posix())


def enter_copy(release, folder, monkeypatch):
    shutil.copytree(release / "examples", folder / "examples")
    shutil.copytree(release / "snippets", folder, dirs_exist_ok=True)
    shutil.copy(folder / "README-1.yaml", folder / "can.yaml")
    monkeypatch.chdir(folder)


def test_nothing_recorded_was_edited(release):
    """If this fails, restore the files and mend the product: users' copies of them do not change either."""
    assert digest_of(release) == (RECORDED / f"{release.name}.sha256").read_text().strip()


@each("examples/*.yaml", "snippets/README-*.yaml", "snippets/job-files-*.yaml")
def test_jobs(path, client):
    result = client.solve(path)
    assert result.feasible
    assert_is_front(result)


@each("snippets/*.py", "examples/*.py")
def test_programs(path, server, tmp_path, monkeypatch, capsys):
    enter_copy(path.parent.parent, tmp_path, monkeypatch)
    # Private servers are slow to start, so only the README's program gets its own.
    if not path.name.startswith("README"):
        monkeypatch.setattr(Client, "local", lambda: Client(server.address))
    runpy.run_path(str(path), run_name="__main__")
    assert any(character.isdigit() for character in capsys.readouterr().out)


def test_the_readmes_command_and_the_study(release, server, client, tmp_path, monkeypatch):
    enter_copy(release, tmp_path, monkeypatch)
    done = paretod("solve", "can.yaml", "--plot", "can.png", "--server", server.address)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "can.png").read_bytes().startswith(b"\x89PNG")
    assert len(client.compare("choosing-1.yaml").runs) == 30


def test_the_long_studies_plan_the_same_runs(release, client):
    from_files = {path.name: planned_runs(client, path) for path in (release / "examples/studies").iterdir()}
    assert from_files == read_json(release / "surface.json")["studies"]
