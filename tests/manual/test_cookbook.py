"""Each recipe, solved with default settings, against an oracle that shares no code with the product."""

import csv
import itertools
import math
import re
import runpy

import numpy as np
import pytest
import yaml
from scipy.optimize import Bounds, LinearConstraint, linprog, milp, minimize

from paretod_client.specs.builder import load_spec
from tests.jobs import EXAMPLES, ROOT, assert_is_front

COOKBOOK = EXAMPLES / "cookbook"


def solve(client, name):
    spec = load_spec(COOKBOOK / f"{name}.yaml").spec
    spec.seed = 1
    return client.solve(spec)


def data_of(name):
    data = yaml.safe_load((COOKBOOK / f"{name}.yaml").read_text())["problem"]["formula"]["data"]
    return {key: np.array(value) for key, value in data.items()}


def columns_of(name):
    _, *rows = csv.reader((COOKBOOK / name).read_text().splitlines())
    return np.array([row[1:] for row in rows], float).T


def staircase(points):
    """The non-dominated ones among pairs that are both minimised."""
    front = []
    for point in sorted(points):
        if not front or point[1] < front[-1][1] - 1e-9:
            front.append(point)
    return front


def area(points, corner):
    front = staircase([point for point in points if point[0] < corner[0] and point[1] < corner[1]])
    edges = [*(x for x, _ in front), corner[0]]
    return sum((right - x) * (corner[1] - y) for (x, y), right in zip(front, edges[1:], strict=True))


def test_blend(client):
    result = solve(client, "blend")
    price, co2, protein, fibre, stock = columns_of("ingredients.csv")

    def least(goal, *limits):
        rows, most = zip((-protein, -200), (fibre, 65), *limits, strict=True)
        return linprog(goal, rows, most, [np.ones(6)], [1000], [(0, kg) for kg in stock]).fun

    assert (result.proof, len(result.objectives)) == ("optimal", 100)
    assert result.objectives.min(axis=0) == pytest.approx([least(price), least(co2)])
    assert result.objectives == pytest.approx(result.variables["kg"] @ np.array([price, co2]).T)
    for cost, footprint in result.objectives:
        assert cost == pytest.approx(least(price, (co2, footprint + 1e-6)))


def test_portfolio(client):
    result, data = solve(client, "portfolio"), data_of("portfolio")
    covariance = np.diag(data["volatility"]) @ data["correlation"] @ np.diag(data["volatility"])

    def least_risk(gain):
        rules = [LinearConstraint(np.ones(5), 1, 1), LinearConstraint(data["expected"], gain - 1e-9)]
        options = {"method": "SLSQP", "bounds": Bounds(0, 0.5), "constraints": rules, "tol": 1e-12}
        return minimize(lambda share: math.sqrt(share @ covariance @ share), np.full(5, 0.2), **options).fun

    assert (result.proof, len(result.objectives)) == ("optimal", 100)
    assert result.objectives[0, 0] == pytest.approx(least_risk(0))
    assert result.objectives[-1, 1] == pytest.approx((7 + 8.5) / 2)
    for risk, gain in result.objectives:
        assert risk == pytest.approx(least_risk(gain), rel=1e-5)


def test_roster(client):
    result, data = solve(client, "roster"), data_of("roster")
    # One binary for each person and each week that the rules allow them.
    weeks = [week for week in itertools.product((0, 1), repeat=7) if 2 <= sum(week) <= 5]
    weeks = np.array([week for week in weeks if "1, 1, 1, 1" not in str(week)])
    wages, refused = np.outer(data["day_rate"], weeks.sum(axis=1)).ravel(), (data["wants_off"] @ weeks.T).ravel()
    rules = [
        LinearConstraint(np.repeat(np.eye(6), len(weeks), axis=1), 1, 1),
        LinearConstraint(np.tile(weeks.T, 6), data["needed"]),
    ]
    points = []
    for most in range(data["wants_off"].sum() + 1):
        limits = [*rules, LinearConstraint(refused, 0, most)]
        if (found := milp(wages, constraints=limits, integrality=1, options={"mip_rel_gap": 0})).success:
            points.append((round(found.fun), most))
    assert (result.proof, result.complete) == ("optimal", True)
    assert result.objectives == pytest.approx(np.array(staircase(points)))


def test_schedule(client):
    result = solve(client, "schedule")
    hours, due, colour, cleaning = (value.tolist() for value in data_of("schedule").values())
    points = set()
    for order in itertools.permutations(range(8)):
        clock, cleaned, late, last = 0, 0, 0, colour[order[0]]
        for batch in order:
            change, last = cleaning[last][colour[batch]], colour[batch]
            clock += change + hours[batch]
            cleaned, late = cleaned + change, late + max(clock - due[batch], 0)
        points.add((cleaned, late))
    assert (result.proof, result.complete) == ("optimal", True)
    assert result.objectives == pytest.approx(np.array(staircase(points)))


def test_route(client):
    result = solve(client, "route")
    east, north, load = columns_of("stops.csv").tolist()
    places, stops = [*zip(east, north, strict=True), (0, 0)], frozenset(range(len(load)))
    # Held and Karp's recursion, with a front for each set of stops still to visit and each place of the van.
    fronts = {(stops, -1): [(0, 0)]}
    for _ in stops:
        reached = {}
        for (left, here), front in fronts.items():
            tonnes = sum(load[stop] for stop in left) / 1000
            for stop in left:
                leg = math.dist(places[here], places[stop])
                reached.setdefault((left - {stop}, stop), []).extend((a + leg, b + leg * tonnes) for a, b in front)
        fronts = {key: staircase(points) for key, points in reached.items()}
    rounds = [(round(a + math.hypot(*places[at]), 9), b) for (_, at), front in fronts.items() for a, b in front]
    assert result.proof == "none"
    assert result.objectives == pytest.approx(np.array(staircase(rounds)))


def test_simulation(client):
    recipe = runpy.run_path(str(COOKBOOK / "simulation.py"))
    result = recipe["tune"](client)
    policies = itertools.product(range(71), range(40, 141))
    outcomes = {p: tuple(recipe["simulate"]({"reorder_at": p[0], "quantity": p[1]}).values()) for p in policies}
    found = [outcomes[s["variables"]["reorder_at"], s["variables"]["quantity"]] for s in result.solutions]
    assert_is_front(result)
    assert (result.evaluations, result.objectives.tolist()) == (60, [list(outcome) for outcome in found])
    best = np.array(staircase(outcomes.values()))
    corner = best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
    assert area(found, corner) > 0.9 * area(outcomes.values(), corner)


def test_the_pages_excerpts_are_in_the_files():
    for section in (ROOT / "docs/cookbook.md").read_text().split("\n## ")[1:]:
        recipe = (COOKBOOK / re.search(r"\.\./examples/cookbook/(\w+\.(?:yaml|py))", section)[1]).read_text()
        for line in re.search(r"```\w+\n(.*?)```", section, re.DOTALL)[1].splitlines():
            assert line.strip() in recipe
