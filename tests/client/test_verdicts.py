"""Method, proof, gap and completeness, wherever a result is shown or saved."""

import json
from dataclasses import replace

import openpyxl
import pytest

from paretod_client import Result
from paretod_client.cli.printing import print_result
from tests.jobs import ROOT, formula_job, real, solve


@pytest.fixture(scope="module")
def zones():
    return solve(ROOT / "tests/cases/models/zones.yaml")


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ({}, "Every solution is proven Pareto-optimal, and this is the whole front."),
        ({"complete": False}, "the front has more points than these."),
        ({"proof": "none", "gap": 0.0123, "complete": None}, "Optimality is not proven; the gap is at most 1.2%."),
        ({"proof": "unbounded", "gap": None, "complete": None}, "an objective can be improved without end."),
    ],
)
def test_every_output_says_what_is_proven(zones, claims, words, tmp_path, capsys):
    result = replace(zones, **claims)
    result.save(tmp_path / "a.json")
    loaded = Result.load(tmp_path / "a.json")
    keys = ("method", "proof", "gap", "complete")
    assert [getattr(loaded, key) for key in keys] == [getattr(result, key) for key in keys]
    print_result(loaded, None)
    assert words in capsys.readouterr().out
    loaded.save(tmp_path / "a.xlsx")
    run = dict(openpyxl.load_workbook(tmp_path / "a.xlsx")["run"].values)
    assert (run["method"], run["proof"], run.get("gap")) == (result.method, result.proof, result.gap)
    assert words in run["verdict"]
    loaded.report(tmp_path / "a.html")
    assert json.dumps(words)[1:-1] in (tmp_path / "a.html").read_text()


def test_a_proof_of_infeasibility_reads_as_one(capsys):
    print_result(solve(formula_job([real("x", 0, 9)], ["x"], ["x >= 5", "2 * x <= 7"])), None)
    shown = capsys.readouterr().out
    assert "It is proven that no solution meets all the constraints." in shown
    assert "Nothing is feasible." in shown
    assert "was found" not in shown
