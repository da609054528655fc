"""Enumeration and the local searches of `auto`, against brute force."""

import itertools

import numpy as np
import pytest

from paretod_engine import run
from paretod_engine.algorithms.auto import choice
from paretod_engine.algorithms.auto.discrete import enumeration
from paretod_engine.algorithms.auto.discrete.choice import local_searches_for, model_worth_solving, pair_searches_for
from paretod_engine.algorithms.auto.discrete.tours import legs_of
from paretod_engine.snapshots import front_of, verdict_on
from paretod_engine.state import State
from tests.jobs import ROOT, finish, formula_job, integer, setup_of

RNG = np.random.default_rng(5)
KM, FLOW, XY = RNG.integers(1, 99, (2, 8, 8)), RNG.integers(0, 9, (8, 8)), RNG.random((8, 2))
DATA = {"a": KM[0], "b": KM[1], "s": KM[0] + KM[0].T, "flow": FLOW, "xy": XY, "home": KM[1, 0], "due": 40 * FLOW[0]}
DATA["wide"] = RNG.integers(1, 99, (9, 9))
ORDER = [{"name": "p", "size": 8, "permutation": {}}]
ORDERS = np.array(list(itertools.permutations(range(8))), float)
TOURS = [
    "sum(s[p, roll(p, -1)])",
    "sum(a[roll(p, 1), p])",
    "sum(a[p[1:], p[:-1]]) / 60 + 3",
    "sum(a[p[:-1], p[1:]]) + a[p[-1], p[0]]",
    "home[p[0]] + sum(s[p[:-1], p[1:]] + 2 * b[p[:-1], p[1:]])",
    "wide[0, p[0] + 1] + sum(wide[p[:-1] + 1, p[1:] + 1]) + wide[p[-1] + 1, 0]",
    "sum(sqrt(sum((xy[p] - xy[roll(p, 1)])**2, axis=1)))",
    "sum(sqrt(diff(xy[p, 0])**2 + diff(xy[p, 1])**2))",
]
PLACEMENTS = [
    "sum(flow * a[p][:, p])",
    "sum(s[p[:, None], p] * flow) + sum(b[arange(8), p])",
    "sum(flow * abs(p[:, None] - p))",
    "arange(7) @ a[p[:-1], p[1:]]",
]
LATENESS = ["sum(max(0, cumsum(home[p]) - due[p]))", "sum(cumsum(home[p]) * flow[1][p])"]


def answer(job):
    setup = setup_of(job)
    state, _ = finish(setup)
    front = front_of(setup, state)
    return {tuple(point) for point in front.objectives.round(9)}, verdict_on(setup, state, front), state


def best_of(points):
    front = []
    for point in np.unique(np.round(points, 9), axis=0):
        if not any((member <= point).all() for member in front):
            front.append(point)
    return set(map(tuple, front))


def brute_force(job, genes):
    objectives, violations = setup_of(job).problem.evaluate(genes)
    return best_of(objectives[violations == 0])


def others_alone(problem, size):
    return local_searches_for(problem, size, problem.linearised())


def packing(seed):
    rng = np.random.default_rng(seed)
    data = {"v": rng.integers(-60, 20, (2, 14)), "w": rng.integers(0, 30, (3, 14))}
    rules = ["w @ x <= 100", "sum(x[:4]) == 1", "x[5] + x[6] >= x[7]"]
    return formula_job([{"name": "x", "size": 14, "binary": {}}], ["v[0] @ x", "v[1] @ x"], rules, data=data)


def test_enumeration_proves_the_whole_flow_shop_front():
    points, verdict, _ = answer(str(ROOT / "tests/cases/models/flow-shop.yaml"))
    assert points == set(map(tuple, np.loadtxt(ROOT / "tests/cases/models/flow-shop.front")))
    assert (verdict.proof, verdict.complete) == ("optimal", True)


def test_enumeration_covers_mixed_variables():
    variables = [integer("n", -2, 3), {"name": "p", "size": 4, "permutation": {}}, {"name": "x", "binary": {}}]
    job = formula_job(variables, ["sin(n * p[0] + x) + p[3]", "cos(n + p[1]) - x * p[3]"], ["n * p[2] <= 2"])
    cases = itertools.product(range(-2, 4), itertools.permutations(range(4)), (0, 1))
    expected = [(np.sin(n * p[0] + x) + p[3], np.cos(n + p[1]) - x * p[3]) for n, p, x in cases if n * p[2] <= 2]
    points, verdict, _ = answer(job)
    assert points == best_of(expected)
    assert (verdict.proof, verdict.complete) == ("optimal", True)


def test_enumeration_takes_rounding_for_no_difference():
    job = formula_job(ORDER, [TOURS[6], "sum(s[p, roll(p, 1)] / 7)"], data=DATA)
    setup = setup_of(job)
    assert len(front_of(setup, finish(setup)[0]).genes) == len(brute_force(job, ORDERS))


def test_enumeration_names_a_conflict():
    rules = ["n >= 1", "sin(n) >= 0.5", "n <= 19", "sin(n)**2 <= 0.1"]
    _, verdict, _ = answer(formula_job([integer("n", 0, 20)], ["n"], rules))
    assert verdict.proof == "infeasible"
    assert verdict.notices[0].endswith(": sin(n) >= 0.5; sin(n)**2 <= 0.1")


def test_a_thinned_front_is_not_complete():
    points, verdict, _ = answer(formula_job([integer("n", 0, 999)], ["n", "-sqrt(n)"]))
    assert (len(points), verdict.proof, verdict.complete) == (100, "optimal", False)


@pytest.mark.parametrize("stop", [{"evaluations": 3001}, {"generations": 1}])
def test_a_short_run_claims_nothing(monkeypatch, stop):
    monkeypatch.setattr(enumeration, "_GENERATION_WORK", 1e6)
    _, verdict, state = answer(formula_job(ORDER, [TOURS[0], LATENESS[0]], data=DATA, stop=stop))
    assert verdict.proof == "none"
    assert state.evaluations <= 3001


@pytest.mark.parametrize("formula", TOURS + PLACEMENTS)
def test_costs_of_pairs_are_read_and_minimised(monkeypatch, formula):
    job = formula_job(ORDER, [formula], data=DATA, stop={"generations": 0})
    problem, orders = setup_of(job).problem, ORDERS[::997].astype(int)
    (cost,) = problem.order_costs()
    told = cost.singles[np.arange(8), orders].sum(axis=1)
    told += sum(pair.table[orders[:, pair.firsts], orders[:, pair.seconds]] @ pair.weights for pair in cost.pairs)
    assert np.ptp(problem.evaluate(orders.astype(float))[0][:, 0] - told) < 1e-9
    assert (legs_of(cost) is not None) == (formula in TOURS)
    monkeypatch.setattr(choice, "_methods_for", pair_searches_for)
    assert answer(job)[0] == {(problem.evaluate(ORDERS)[0].min().round(9),)}


@pytest.mark.parametrize("formula", [*LATENESS, "max(a[p[:-1], p[1:]])", "p[0] * p[1] * p[2]", "sum(p[p] * home)"])
def test_other_costs_are_not_taken_for_pairs(formula):
    assert setup_of(formula_job(ORDER, [formula], data=DATA)).problem.order_costs() == [None]


def test_local_search_finds_the_front_of_a_constrained_sequence(monkeypatch):
    monkeypatch.setattr(choice, "_methods_for", others_alone)
    job = formula_job(ORDER, LATENESS, ["p[0] <= p[5]"], data=DATA, stop={"generations": 2})
    assert answer(job)[0] == brute_force(job, ORDERS)


@pytest.mark.parametrize("seed", range(3))
def test_row_search_finds_the_front_of_a_packing(monkeypatch, seed):
    monkeypatch.setattr(choice, "_methods_for", others_alone)
    job = packing(seed) | {"stop": {"generations": 1}}
    assert answer(job)[0] == brute_force(job, np.array(list(itertools.product((0.0, 1.0), repeat=14))))


@pytest.mark.parametrize("goals", [TOURS[:2], PLACEMENTS[:2], LATENESS, None, "enumerated"])
def test_a_run_resumes_as_if_never_stopped(monkeypatch, goals):
    monkeypatch.setattr(enumeration, "_GENERATION_WORK", 1e7)
    if goals != "enumerated":
        monkeypatch.setattr(choice, "_methods_for", lambda *given: pair_searches_for(*given) + others_alone(*given))
    job = formula_job(ORDER, LATENESS if goals == "enumerated" else goals, data=DATA) if goals else packing(0)
    job["stop"] = {"generations": 1}
    whole, _ = finish(setup_of(job))
    state = run.new_state(setup_of(job))
    run.advance(setup_of(job), state, 0)
    resumed, _ = finish(setup_of(job), State.from_bytes(state.to_bytes()))
    resumed.seconds = whole.seconds
    assert resumed.generation == 1
    assert resumed.to_bytes() == whole.to_bytes()


def test_the_solver_is_kept_for_assignments_and_spared_long_schedules():
    order, data = [{"name": "p", "size": 100, "permutation": {}}], {"c": RNG.integers(1, 50, (100, 100))}
    bottleneck = setup_of(formula_job(order, ["max(c[arange(100), p])"], data=data)).problem
    schedule = setup_of(formula_job(order, ["sum(max(0, cumsum(c[0][p]) - 9 * c[1][p]))"], data=data)).problem
    assert model_worth_solving(bottleneck) is not None
    assert schedule.linearised() is not None
    assert model_worth_solving(schedule) is None


def test_an_infinite_distance_forbids_a_leg(monkeypatch):
    monkeypatch.setattr(choice, "_methods_for", pair_searches_for)
    job = formula_job(ORDER, [TOURS[1]], data={"a": np.where(FLOW < 3, np.inf, KM[0])}, stop={"generations": 0})
    points, verdict, _ = answer(job)
    assert "tour search" in verdict.method
    assert points == {(np.nanmin(setup_of(job).problem.evaluate(ORDERS)[0]),)}
