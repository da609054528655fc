"""Results as files, pictures and pages."""

import csv
import json
import re

import numpy as np
import openpyxl
import pytest
from PIL import Image

from paretod_client import InvalidJob, Result
from tests.jobs import EXAMPLES, benchmark_job, formula_job, integer, real
from tests.servers import paretod

LABELS = ["=1+1", "007", "</script><img src=x onerror=\"document.title='hacked'\">", "caf\u00e9 $\\x$"]
AWKWARD = formula_job(
    [real("x", 0, 1, size=2), integer("n", -3, 3), {"name": "c", "choice": {"labels": LABELS}}],
    [{"name": "@cost $\\x$", "minimize": "c + x[0] + n^2"}, {"name": "<b>x</b>", "maximize": "c + sqrt(x[0]) - x[1]"}],
    population=20,
    snapshot_every=10,
)


@pytest.fixture
def result(client):
    return client.solve(AWKWARD)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_a_saved_result_comes_back_and_starts_another_job(client, result, tmp_path, suffix):
    path = tmp_path / f"front{suffix}"
    result.save(path)
    loaded = Result.load(path)
    assert (loaded.solutions, loaded.directions) == (result.solutions, result.directions)
    assert suffix != ".json" or loaded.to_dict() == result.to_dict()
    restarted = client.solve(AWKWARD | {"initial": {"file": path}, "stop": {"generations": 0}})
    assert restarted.solutions == result.solutions
    chosen = json.loads(paretod("select", path, "--json", "--server", client.address).stdout)
    assert chosen["scores"] == client.select(result).scores.tolist()


def test_text_stays_text_in_a_spreadsheet(result, tmp_path):
    result.save(tmp_path / "front.csv")
    result.save(tmp_path / "front.xlsx")
    rows = list(csv.reader((tmp_path / "front.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == ["'@cost $\\x$", "<b>x</b> (max)", "violation", "x[0]", "x[1]", "n", "c"]
    assert rows[1][-1] == "'=1+1"
    cell = openpyxl.load_workbook(tmp_path / "front.xlsx")["solutions"]["G2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_to_pandas(result):
    frame = result.to_pandas()
    np.testing.assert_array_equal(frame[result.objective_names], result.objectives)
    assert (frame["n"].dtype, set(frame["c"])) == (np.int64, set(LABELS))


def test_a_workbook_has_the_chosen_plan(server, tmp_path):
    done = paretod("solve", EXAMPLES / "depots.yaml", "--out", tmp_path / "plan.xlsx", "--server", server.address)
    workbook = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert workbook.sheetnames == ["solutions", "facilities", "assignments", "run"]
    for store, facility, _ in workbook["assignments"].values:
        assert re.search(rf"{store} +{facility}", done.stdout)


def test_a_bad_name_is_refused_before_the_run(result, tmp_path):
    done = paretod("solve", EXAMPLES / "zdt1.yaml", "--out", tmp_path / "missing" / "front.csv")
    assert (done.returncode, "generation" in done.stderr) == (2, False)
    with pytest.raises(InvalidJob, match=r"must end in \.csv"):
        result.save(tmp_path / "front.txt")


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_pictures_mark_the_choice(client, tmp_path, objectives):
    searched = formula_job([real("x", 0, 1)], ["x"], algorithm="nsga2")
    spec = searched if objectives == 1 else benchmark_job("dtlz2", objectives=objectives)
    job = client.submit(spec)
    job.result().plot(tmp_path / "plain.png")
    job.result().plot(tmp_path / "marked.png", choice=job.select(), history=job.watch())
    plain, marked = (np.array(Image.open(tmp_path / name).convert("RGB")) for name in ("plain.png", "marked.png"))
    assert [(picture == (0xDD, 0x6B, 0x20)).all(axis=2).any() for picture in (plain, marked)] == [False, True]
    assert marked.shape[1] > plain.shape[1]


def test_a_job_solved_in_one_step_has_no_picture_of_convergence(client, tmp_path):
    job = client.submit(formula_job([real("x", 0, 1)], ["x"]))
    job.result().plot(tmp_path / "plain.png")
    job.result().plot(tmp_path / "watched.png", history=job.watch())
    assert Image.open(tmp_path / "watched.png").size == Image.open(tmp_path / "plain.png").size


@pytest.mark.parametrize(("suffix", "start"), [(".svg", b"<?xml"), (".pdf", b"%PDF")])
def test_other_picture_formats_with_awkward_names(result, tmp_path, suffix, start):
    result.plot(tmp_path / f"front{suffix}")
    assert (tmp_path / f"front{suffix}").read_bytes().startswith(start)


@pytest.fixture
def page(server, result, tmp_path):
    assert paretod("report", result.id, "--server", server.address, cwd=tmp_path).stdout == "report.html\n"
    return tmp_path / "report.html"


def test_the_report_has_the_history_and_no_markup_of_the_callers(page):
    data = re.search(r'application/json">(.*?)</script>', page.read_text())[1]
    assert "<" not in data
    assert len(json.loads(data)["frames"]) == 7
    assert set(json.loads(data)["front"]["variables"][2]["values"]) <= set(LABELS)
