"""A result in a notebook's cell."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest

from tests.jobs import EXAMPLES, benchmark_job, formula_job, real

NSGA2 = {"algorithm": {"nsga2": {}}, "stop": {"generations": 1}}


def parsed(result):
    markup = result._repr_html_()
    assert len(markup) < 30_000
    return ElementTree.fromstring(markup)


def rows(cell):
    return [[entry.text for entry in row] for row in cell.iter("tr")]


def test_a_large_front_is_a_small_table_and_a_scatter(client):
    goals = [{"name": "<b>&", "minimize": "x[0]"}, {"name": "gain", "maximize": "x[0]"}]
    result = client.solve(formula_job([real("x", 0, 1, size=50)], goals, population=5000, **NSGA2))
    cell = parsed(result)
    heading, *body = rows(cell)
    assert heading == [None, "<b>& (min)", "gain (max)", "x"]
    assert [float(row[1]) for row in body] == pytest.approx([result.objectives[int(row[0]), 0] for row in body], 1e-5)
    dots = [(float(dot.get("cx")), -float(dot.get("cy"))) for dot in cell.iter("circle")]
    assert (len(body), len(dots)) == (10, 400)
    assert dots == sorted(dots)


def test_many_objectives_are_lines(client):
    result = client.solve(benchmark_job("dtlz2", objectives=6, population=30, **NSGA2))
    assert [len(line.get("points").split()) for line in parsed(result).iter("polyline")] == [6] * len(result.objectives)


def test_a_plan_names_its_facilities(client):
    result = client.solve(EXAMPLES / "depots.yaml")
    assert rows(parsed(result))[1][-1] == ", ".join(site["facility"] for site in result.plan(0)["facilities"])


def test_nothing_feasible_and_nothing_at_all(client):
    result = client.solve(formula_job([real("x", 0, 1)], ["x"], ["x >= 3"], **NSGA2))
    assert parsed(result).find(".//b").text == "Nothing feasible: 1 solution of least violation"
    assert parsed(replace(result, objectives=result.objectives[:0])).find(".//b").text == "0 solutions"
