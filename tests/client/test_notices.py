import json
import warnings
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

from paretod_client import Result
from tests.servers import paretod

NARROW = Path(__file__).parents[1] / "cases" / "models" / "narrow-range.yaml"


@pytest.fixture
def result(client):
    return client.solve(NARROW)


def test_a_narrow_range_is_noticed_and_the_advice_can_be_followed(server):
    command = ("solve", NARROW, "--server", server.address, "--json", "--weights", "1,1")
    usual, advised = paretod(*command), paretod(*command, "--normalization", "min-max")
    before, after = (json.loads(done.stdout)["choice"] for done in (usual, advised))
    assert (before["variables"]["x"], after["variables"]["x"]) == pytest.approx((0.9, 0.5), abs=0.02)
    (notice,) = before["notices"]
    assert notice.startswith("'efficiency' has 50% of the weight")
    assert f"#{after['best']}:" in notice
    assert f"x = {after['variables']['x']:.4g}" in notice
    assert f"notice: {notice}" in usual.stderr
    assert after["notices"] == []


def test_a_job_and_its_result_give_the_same_notice(client, result):
    assert client.job(result.id).select().notices == client.select(result).notices != []


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ([[1, 9], [4, 4], [9, 1]], {}),
        ([[100, 1], [101, 4], [102, 9]], {}),
        ([[100, 9], [100, 4], [100, 1]], {}),
        ([[100, 9], [101, 1]], {}),
        ([[100, 9], [101, 2], [106, 1]], {"weights": [0, 1]}),
    ],
)
def test_no_notice_unless_it_matters(client, table, options):
    assert client.select(table, **options).notices == []


def test_notices_are_saved(result, tmp_path):
    noted = replace(result, notices=["Mind the gap."])
    noted.save(tmp_path / "r.json")
    noted.save(tmp_path / "r.xlsx")
    noted.report(tmp_path / "r.html")
    assert Result.load(tmp_path / "r.json").notices == noted.notices
    assert ("notice", "Mind the gap.") in openpyxl.load_workbook(tmp_path / "r.xlsx")["run"].values
    assert "Mind the gap." in (tmp_path / "r.html").read_text()


def test_a_picture_borrows_a_font_or_says_what_is_missing(result, tmp_path):
    # Matplotlib's usual font lacks this letter, and another that comes with it has it.
    with warnings.catch_warnings(action="error"):
        replace(result, directions={"\u306e": "maximize", "b": "minimize"}).plot(tmp_path / "p.svg")
    assert "LastResort" not in (tmp_path / "p.svg").read_text()
    with pytest.warns(UserWarning, match="no installed font has \u0378"):
        replace(result, directions={"\u0378": "maximize", "b": "minimize"}).plot(tmp_path / "p.png")
