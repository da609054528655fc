"""The two distributions agree, and the light one says what it lacks. tests/deploy installs them."""

import ast
import asyncio
import json
import shlex
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from paretod_client import AsyncClient, Client, ParetodError, ServerUnavailable
from tests.jobs import EXAMPLES, ROOT

WHOLE, LIGHT = (tomllib.loads((folder / "pyproject.toml").read_text()) for folder in (ROOT, ROOT / "client"))
ABSENT = ("paretod_server", "paretod_engine", "scipy", "moocore", "matplotlib", "pandas")
JOB, STUDY = EXAMPLES / "zdt1.yaml", EXAMPLES / "studies" / "mofdo.yaml"


def requirements(project):
    return {*project["dependencies"], *(line for extra in project["optional-dependencies"].values() for line in extra)}


def names(lines):
    return {canonicalize_name(Requirement(line).name) for line in lines}


def test_they_have_one_version_and_the_same_floors():
    whole, light = WHOLE["project"], LIGHT["project"]
    for key in ("version", "requires-python", "scripts"):
        assert light[key] == whole[key]
    assert set(light["dependencies"]) <= set(whole["dependencies"])
    assert requirements(light) <= requirements(whole)
    assert set(LIGHT["build-system"]["requires"]) <= {*WHOLE["build-system"]["requires"], *whole["dependencies"]}
    assert "paretod-client" not in names(requirements(whole))


def test_the_light_one_declares_what_the_client_imports():
    imported = set()
    for file in [*(ROOT / "client" / "paretod_client").rglob("*.py"), *(ROOT / "protos").rglob("*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {module.partition(".")[0] for module in modules}
    providers, declared = metadata.packages_distributions(), names(requirements(LIGHT["project"]))
    # Only `to_pandas` imports pandas, and whoever calls that has it.
    libraries = imported - sys.stdlib_module_names - {"paretod", "paretod_client", "pandas"}
    assert {module for module in libraries if not declared & names(providers[module])} == set()


def test_constraints_pin_all_that_the_checks_install():
    pinned = names(line for line in (ROOT / "constraints.txt").read_text().splitlines() if "==" in line)
    project, seen = WHOLE["project"], set()
    waiting = [Requirement("paretod[test,lint]")]
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        for extra in {"", *wanted.extras}:
            if (name, extra) in seen:
                continue
            seen.add((name, extra))
            if name == "paretod":
                lines = project["optional-dependencies"][extra] if extra else project["dependencies"]
            else:
                # `make test` alone does not install the linters.
                lines = [line for found in metadata.distributions(name=name) for line in found.requires or ()]
            waiting += [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate({"extra": extra})]
    assert {name for name, _ in seen} - pinned == {"paretod"}


@pytest.fixture
def light(monkeypatch):
    for module in ABSENT:
        monkeypatch.setitem(sys.modules, module, None)


def run_light(code, *arguments, cwd):
    command = [sys.executable, "-c", f"import sys; sys.modules.update(dict.fromkeys({ABSENT})); {code}"]
    return subprocess.run([*command, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, timeout=60)


def refusal(*arguments, cwd):
    done = run_light("from paretod_client.cli.main import main; main()", *arguments, cwd=cwd)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1), done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("arguments", "flag"),
    [
        (["solve", JOB], "--server HOST:PORT,"),
        (["solve", JOB, "--database", "jobs.db"], "--server HOST:PORT in place of --database"),
        (["select", EXAMPLES / "depots" / "depots.csv"], "--server HOST:PORT,"),
        (["report", JOB], "--server HOST:PORT,"),
        (["compare", STUDY], "--server HOST:PORT,"),
        (["catalog"], "--server HOST:PORT,"),
        (["serve"], None),
        (["warm-up"], None),
        (["ui", "--no-browser"], None),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_command_says_how_to_get_a_server(tmp_path, arguments, flag):
    message = refusal(*arguments, cwd=tmp_path)
    assert "needs a server" in message
    assert "pip uninstall -y paretod-client && pip install " in message
    assert flag in message if flag else "--server" not in message
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", [Client, AsyncClient])
def test_a_local_client_says_how_to_get_a_server(light, kind):
    name = kind.__name__
    with pytest.raises(ServerUnavailable, match=rf'^{name}.local needs a server.* {name}\("HOST:PORT"\).*pip install'):
        kind.local()


def test_the_advice_names_where_the_light_one_came_from(light, tmp_path, monkeypatch):
    record = tmp_path / "paretod_client-1.dist-info"
    record.mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    checkout = tmp_path / "my checkout"
    (checkout / "server" / "paretod_server").mkdir(parents=True)
    git = {"url": "ssh://git@example.org/p.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}}
    for origin, ending in [
        (git, "git+ssh://git@example.org/p.git@abc`"),
        ({"url": (checkout / "client").as_uri(), "dir_info": {}}, f"{shlex.quote(str(checkout))}`"),
        ({"url": (tmp_path / "gone" / "client").as_uri(), "dir_info": {}}, ".` in its checkout"),
        ({"url": (checkout / "a.whl").as_uri(), "archive_info": {}}, ".` in its checkout"),
    ]:
        (record / "direct_url.json").write_text(json.dumps(origin))
        with pytest.raises(ServerUnavailable) as raised:
            Client.local()
        assert str(raised.value).endswith(f"pip install {ending}")


def test_a_study_names_its_libraries_and_keeps_its_journal(server, tmp_path):
    journal = tmp_path / "mofdo.runs.jsonl"
    journal.write_text("{}\n")
    assert "needs a server" in refusal("compare", STUDY, "--fresh", cwd=tmp_path)
    message = refusal("compare", STUDY, "--fresh", "--server", server.address, cwd=tmp_path)
    assert message.endswith("pip install scipy moocore\n")
    assert journal.read_text() == "{}\n"


def test_the_sdk_names_a_studys_libraries(client, light):
    with pytest.raises(ParetodError, match=r"pip install scipy moocore$"):
        client.compare(STUDY)
    with pytest.raises(ParetodError, match=r"pip install scipy moocore$"):
        asyncio.run(AsyncClient(client.address).compare(STUDY))


def test_a_picture_names_its_library_before_the_work(tmp_path):
    assert refusal("solve", JOB, "--plot", "front.png", cwd=tmp_path).endswith("pip install matplotlib\n")


def test_every_public_name_can_be_imported(tmp_path):
    done = run_light("from paretod_client import *; print(Comparison.__name__)", cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("Comparison\n", "")
