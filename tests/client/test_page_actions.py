"""The page's actions give what the command line gives, and read only what they are sent."""

import base64
import io
import json
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from google.protobuf.json_format import MessageToDict, ParseDict

from paretod.v1 import job_pb2, service_pb2
from paretod_client import InvalidJob
from paretod_client.page import actions, site
from paretod_client.specs.builder import load_spec

EXAMPLES = Path(__file__).parents[2] / "examples"
FORMULA = """\
problem:
  formula:
    variables:
      - {name: x, real: {lower: 0, upper: 1}}
    data: DATA
    objectives:
      - name: f
        minimize: x + nope
"""


def encoded(content):
    return base64.b64encode(content.encode() if isinstance(content, str) else content).decode()


def act(action, **request):
    return json.loads(json.dumps(actions.answer(action, json.dumps(request).encode()), allow_nan=False))


def read(text, files=()):
    return act("read-job", name="job.yaml", text=text, files={name: encoded(c) for name, c in dict(files).items()})


def with_tables(*paths):
    return FORMULA.replace("DATA", json.dumps({f"t{n}": {"file": path} for n, path in enumerate(paths)}))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_an_example_gives_the_spec_of_the_command_line(path):
    tables = [p for p in EXAMPLES.rglob("*.csv") if p.relative_to(EXAMPLES).as_posix() in path.read_text()]
    files = {table.name: encoded(table.read_bytes()) for table in tables}
    answer = act("read-job", name=path.name, content=encoded(path.read_text().encode("utf-16")), files=files)
    notices = []
    assert ParseDict(answer["spec"], job_pb2.JobSpec()) == load_spec(path, notices).spec
    assert answer["notices"] == notices


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("seed: 1\nstop:\n\tgenerations: 2\n", 3, "not tabs"),
        ('{"seed": 1,\n "stop": {}\n "population": 3}', 2, "add a comma"),
        ('{"seed": 1,\n "populaton": 3}', 2, "did you mean 'population'"),
        ("---\n---\nseed: 1\nlabels:\n  a: [1]\n", 5, "labels.a: expected text"),
        (with_tables("bad.csv"), 5, "bad.csv"),
        (with_tables("tables/absent.csv"), 5, "needs the file tables/absent.csv; pick it too"),
        ("", None, "must hold keys and values"),
    ],
)
def test_a_mistake_comes_with_its_line(text, line, words):
    error = read(text, {"bad.csv": "a,b\n1,2\n3,oops\n4,5\n"})["error"]
    assert (error["line"], words in error["message"]) == (line, True), error


def test_lines_place_the_servers_refusal(client):
    answer = read(FORMULA.replace("DATA", "{w: [1, 2,5, 4]}"))
    with pytest.raises(InvalidJob) as refusal:
        client.submit(ParseDict(answer["spec"], job_pb2.JobSpec()))
    assert answer["lines"][refusal.value.field] == 8
    assert "line 5: '2,5' in a list was read as separate numbers" in answer["notices"][0]


@pytest.mark.parametrize(
    "job",
    [
        with_tables("PATH"),
        "initial: {file: PATH}",
        "initial: [{x: {file: PATH}}]",
        "reference_front: {file: PATH}",
        "problem: {facility_location: {demand: {file: PATH}}}",
        "problem: {external: {evaluated: PATH}}",
        "problem: {external: {evaluated: {file: PATH}}}",
    ],
)
def test_no_file_is_read_from_the_disk(job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name, content in {"own.csv": "x\n1\n2\n", "own.json": "[]"}.items():
        (tmp_path / name).write_text(content)
        for path in (name, str(tmp_path / name), f"../{tmp_path.name}/{name}", f"~/{name}"):
            answer = act("read-job", name=str(tmp_path / "job.yaml"), text=job.replace("PATH", path))
            assert "pick it too" in answer["error"]["message"]


@pytest.mark.parametrize(
    ("paths", "sent", "expected"),
    [
        (["depots/cost.csv", "./depots/cost.csv"], ["cost.csv"], [0, 0]),
        (["C:\\plans\\Cost.CSV"], ["cost.csv"], [0]),
        (["cost.csv"], ["Cost.csv", "cost.csv"], [1]),
        (["köln.csv"], ["ko\u0308ln.csv"], [0]),
        (["a/cost.csv", "b/cost.csv"], ["all/b/cost.csv", "all/a/cost.csv"], [1, 0]),
        (["cost.csv", "old/cost.csv"], ["old/cost.csv", "cost.csv"], [1, 0]),
        (["a/cost.csv", "b/cost.csv"], ["cost.csv"], "could stand for both a/cost.csv and b/cost.csv"),
        (["cost.csv"], ["a/cost.csv", "b/cost.csv"], "could be a/cost.csv or b/cost.csv"),
        (["a/cost.csv"], ["b/cost.csv"], "pick it too"),
    ],
)
def test_sent_files_are_matched_to_paths(paths, sent, expected):
    answer = read(with_tables(*paths), {name: f"v\n{n}\n9\n" for n, name in enumerate(sent)})
    if isinstance(expected, str):
        assert expected in answer["error"]["message"]
    else:
        data = answer["spec"]["problem"]["formula"]["data"]
        assert [data[f"t{n}"]["values"][0] for n in range(len(paths))] == expected


def test_exports_are_the_sdks(client, tmp_path):
    spec = load_spec(EXAMPLES / "depots.yaml").spec
    spec.stop.generations = 3
    result = client.submit(spec).result()
    job = MessageToDict(client._stub.GetJob(service_pb2.GetJobRequest(id=result.id)).job)
    given, last = {"result": job.pop("result"), "job": job}, len(result.objectives) - 1
    result.save(tmp_path / "own.csv")
    assert base64.b64decode(act("export", **given, format="csv")["content"]) == (tmp_path / "own.csv").read_bytes()
    book = openpyxl.load_workbook(
        io.BytesIO(base64.b64decode(act("export", **given, format="xlsx", plan=last)["content"]))
    )
    assert [row[1] for row in book["assignments"].values][1:] == [
        r["facility"] for r in result.plan(last)["assignments"]
    ]
    assert "plan: expected" in act("export", **given, format="xlsx", plan=last + 1)["error"]["message"]


@pytest.mark.parametrize(
    ("action", "request_", "words"),
    [
        ("read-job", {}, "either text or content"),
        ("read-job", {"text": 3}, "text: expected text"),
        ("read-job", {"text": "", "files": {"a.csv": "é"}}, "files.a.csv: expected base64"),
        ("export", {"format": "../x"}, "format: expected csv or xlsx"),
        ("export", {"format": "csv", "job": {"seed": "x"}}, "job: "),
        ("export", {"format": "csv", "result": {"front": {"objectives": {"values": [1]}}}}, "does not fit"),
    ],
)
def test_a_bad_request_is_explained(action, request_, words):
    assert words in act(action, **request_)["error"]["message"]


def test_the_process_prints_one_object():
    assert set(site.ACTIONS) == set(actions.ACTIONS)
    command = [sys.executable, "-P", "-m", site.ACTIONS_MODULE, "read-job"]
    done = subprocess.run(command, input=b'{"text": "seed: 4"}', capture_output=True, check=True)
    assert json.loads(done.stdout) == {"spec": {"seed": "4"}, "notices": [], "lines": {"seed": 1}}
