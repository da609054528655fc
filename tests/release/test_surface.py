"""A program written against any release finds all that it used."""

import importlib
import os
import shutil

import pytest

import paretod_client
from paretod_client import AccessDenied, Client, InvalidJob
from paretod_server.config import parse_config
from tests.jobs import benchmark_job
from tests.release import surface
from tests.release.recordings import differences, read_json
from tests.servers import Server, paretod

# The flags of `paretod serve` whose values are free text.
TEXT_FLAGS = ("--listen", "--metrics-listen", "--database", "--dask", "--tls", "--tokens-file", "--log-level")


@pytest.fixture
def released(release):
    return read_json(release / "surface.json")


def test_names_and_signatures(released):
    now = surface.sdk()
    assert differences(released["sdk"], now) == []
    for name, described in released["sdk"].items():
        for member, then in described["members"].items():
            if then != "attribute":
                parameters = now[name]["members"][member]["parameters"]
                required = {key for key, facts in parameters.items() if "default" not in facts}
                assert required <= set(then["parameters"]), f"{name}.{member} needs a new argument"


def test_module_paths(released):
    for name, module in released["modules"].items():
        assert getattr(importlib.import_module(module), name) is getattr(paretod_client, name)


def test_what_signatures_do_not_show(client):
    job = client.submit(benchmark_job(algorithm="nsga2"))
    assert job.result().id == job.id
    options = {"normalization": "min-max", "method": "topsis", "top": 2, "weight_ranges": True}
    choice = client.select([[1, 9], [2, 5], [3, 4], [9, 1]], at_least={"f1": 2}, at_most={"f1": 3}, **options)
    assert (sorted(choice.top), list(choice.weight_ranges)) == ([1, 2], ["f1", "f2"])
    with pytest.raises(InvalidJob) as caught:
        client.solve(benchmark_job("unheard_of"))
    assert caught.value.field == "problem.benchmark.name"
    assert caught.value.reason


def test_commands_and_flags(released):
    now = surface.commands(list(released["commands"]))
    assert differences(released["commands"], now) == []
    for command, flags in now.items():
        assert {flag for flag, facts in flags.items() if facts["required"]} <= set(released["commands"][command])


def test_the_server_reads_its_numbers_from_variables(released, monkeypatch, capsys):
    for flag in released["commands"]["serve"]:
        if not flag.startswith((*TEXT_FLAGS, "-h", "--help")):
            with monkeypatch.context() as patched, pytest.raises(SystemExit):
                patched.setenv("PARETOD_" + flag[2:].upper().replace("-", "_"), "many")
                parse_config([])
            assert flag in capsys.readouterr().err.splitlines()[-1]


def test_the_server_reads_its_texts_from_variables(tmp_path):
    (tmp_path / "tokens").write_text("planner 0123456789\n")
    with Server(tmp_path, workers=1, env=os.environ | {"PARETOD_TOKENS_FILE": str(tmp_path / "tokens")}) as server:
        with Client(server.address) as client, pytest.raises(AccessDenied):
            client.catalog()
        variables = {"PARETOD_SERVER": server.address, "PARETOD_TOKEN": "0123456789"}
        assert paretod("jobs", "list", "--json", env=os.environ | variables).stdout.strip() == "[]"


def test_metrics(released, server, client):
    assert differences(released["metrics"], surface.metrics(server, client)) == []


def test_algorithms_settings_and_benchmarks(released, client):
    assert differences(released["catalog"], surface.catalog_names(client)) == []


def test_keys_of_results_and_of_json_output(release, released, client, tmp_path):
    examples = shutil.copytree(release / "examples", tmp_path / "examples")
    assert differences(released["outputs"], surface.outputs(client, examples, tmp_path)) == []


@pytest.mark.parametrize(
    "changed", [lambda job, *, wait=5: 0, lambda count=1, job=None, *, wait=5: 0, lambda job, count=2, *, wait=5: 0]
)
def test_a_lost_moved_or_altered_parameter_is_noticed(changed):
    then = surface.parameters_of(lambda job, count=1, *, wait=5: 0)
    assert differences(then, surface.parameters_of(changed))
    assert not differences(then, surface.parameters_of(lambda job, count=1, more=0, *, new=0, wait=5: 0))
