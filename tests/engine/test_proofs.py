"""What the solver claims, against enumeration, on small random models of every form that can be made linear."""

import itertools
import os
import random

import numpy as np
import pytest

from paretod_engine.algorithms.auto import choice
from paretod_engine.algorithms.auto.exact.feasibility import Feasibility
from paretod_engine.algorithms.auto.exact.front import ExactFront
from tests.jobs import formula_job, integer, real, setup_of, solve

SEEDS = range(int(os.environ.get("PARETOD_TEST_MODELS", 60)))
VARIABLES = [
    {"name": "z", "size": 3, "binary": {}},
    integer("n", -2, 9),
    {"name": "c", "size": 2, "choice": {"labels": ["u", "v", "w"]}},
    {"name": "d", "discrete": {"values": [0.5, 2, 3.25]}},
    {"name": "p", "size": 3, "permutation": {}},
]
LEVELS = [*[(0, 1)] * 3, range(-2, 10), range(3), range(3), (0.5, 2, 3.25)]
POINTS = np.array([[*head, *p] for head in itertools.product(*LEVELS) for p in itertools.permutations(range(3))])
LEAVES = ["w @ z", "z[0]", "z[1] * z[2]", "n", "d", "w[c[0]]", "sum(c == 1)", "sum(m[arange(3), p])", "m[c[0], c[1]]"]
LEAVES += ["sqrt(d)", "n^2", "z[c[1]]", "(w * z)[p[0]]", "max(w * z)", "min(cummax(w[p]) - z)", "sort(w * z + p)[1]"]
LEAVES += ["any(z)", "all(z[1:] or c)", "prod(z)", "sum(z)^2", "floor(n / 3)", "n % 4", "round(n / 2)", "ceil(d)"]
FORMS = [
    "({} + {})",
    "({} - 2 * {})",
    "abs({} - 3)",
    "max({}, {})",
    "min({}, 4)",
    "(z[2] * {})",
    "where({} > 2, {}, {})",
]
FORMS += ["({} <= {})", "({} != 2)", "interp({}, [0, 2, 5], [3, 0, 4])", "clip({}, 1, 5)", "(d * {})", "({} / d)"]
FORMS += ["sign({} - 1)", "(0.1 * {} <= 0.3)"]


@pytest.fixture(autouse=True)
def the_solver_alone(monkeypatch):
    """Spaces this small would otherwise be enumerated."""

    def methods(problem, front_size):
        return [ExactFront(problem, front_size, problem.linearised()), Feasibility(problem, front_size)]

    monkeypatch.setattr(choice, "_methods_for", methods)


def check_claims(job, points):
    """Returns whether the answer was proven whole."""
    problem, result = setup_of(job).problem, solve(job)
    objectives, violations = problem.evaluate(problem.space.encode(points.astype(float)))
    feasible = objectives[violations == 0]
    assert result.proof != "infeasible" or not len(feasible), job
    if result.proof == "optimal":
        assert result.feasible
        # Values count as one if they agree to a millionth.
        near = (
            2e-6 * np.minimum(abs(result.objectives), np.ptp(feasible, axis=0)) + 2e-9 * abs(result.objectives) + 1e-14
        )
        for point, tolerance in zip(result.objectives, near, strict=True):
            assert not ((feasible <= point).all(axis=1) & (feasible < point - tolerance).any(axis=1)).any(), job
        if result.complete:
            assert (result.objectives - near <= feasible[:, None]).all(axis=2).any(axis=1).all(), job
    assert result.stop_reason != "solved" or result.proof != "none"
    return bool(result.complete) or result.proof == "infeasible"


def test_every_form():
    proven = []
    for seed in SEEDS:
        chance = random.Random(seed)

        def draw(depth, chance=chance):
            form = chance.choice(FORMS if depth else LEAVES)
            return form.format(*(draw(chance.randrange(depth)) for _ in range(form.count("{}"))))

        goals = [f"{draw(2)} - {draw(1)}" for _ in range(chance.choice([1, 2, 2, 3]))]
        rules = [f"{draw(1)} {chance.choice(['<=', '>=', '>=', '=='])} {draw(0)}" for _ in range(chance.randrange(3))]
        rules += [f"{draw(0)} <= 1 or {draw(1)} >= 3"] * (seed % 4 == 0)
        data = {"w": chance.sample(range(-3, 9), 3), "m": [chance.sample(range(9), 3) for _ in range(3)]}
        proven.append(check_claims(formula_job(VARIABLES, goals, rules, data=data), POINTS))
    assert np.mean(proven) > 0.8


def test_badly_scaled_numbers():
    points, proven = np.array(list(itertools.product((0, 1), repeat=9))), []
    for seed in SEEDS:
        chance, count = np.random.default_rng(seed), 1 + seed % 3
        numbers = chance.integers(1, 30, (count + 2, 9)) if seed % 2 else chance.random((count + 2, 9))
        numbers = numbers * 10.0 ** chance.choice([-9, -4, 0, 0, 5, 10], (count + 2, 1))
        numbers *= 10.0 ** (chance.choice([3, 6, 9]) * (chance.random(numbers.shape) < 0.1 * (seed % 5 < 3)))
        goals = [f"{'-' * (k % 2)}a[{k}] @ z + {chance.choice([0, 0, 1e3]) * numbers[k].min()}" for k in range(count)]
        limits = numbers[-2:] @ chance.integers(0, 2, 9) * chance.choice([1, 1, 0.7, 1.3], 2)
        rules = ["a[-2] @ z <= b[0]", "a[-1] @ z >= b[1]"]
        job = formula_job([{"name": "z", "size": 9, "binary": {}}], goals, rules, data={"a": numbers, "b": limits})
        proven.append(check_claims(job, points))
    assert np.mean(proven) > 0.6


@pytest.mark.parametrize("most", [60, 1e6, 1e9, 1e13, np.inf])
@pytest.mark.parametrize("total", ["40 <= sum(x) <= 50", "sum(x) >= 40"])
def test_a_huge_constant_changes_nothing(most, total):
    variables = [real("x", 0, most, size=3), {"name": "z", "size": 3, "binary": {}}]
    goals = ["dot([100, 120, 90], z) + dot([2, 1, 3], x)", "dot([1, 3, 2], x)"]
    result = solve(formula_job(variables, goals, [f"x <= {min(most, 1e12)} * z", total]))
    assert (result.proof, result.objectives.tolist()) == ("optimal", [[160, 120], [180, 40]])
