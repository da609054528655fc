"""The three readers of the graph, on random formulas with a NumPy twin, and on large arrays."""

import contextlib
import random
import re
import tracemalloc

import numba
import numpy as np
import pytest

from paretod_engine.errors import InvalidInput
from paretod_engine.formula.derivatives import Derivatives
from paretod_engine.formula.evaluation import machine
from paretod_engine.formula.graph.nodes import in_order, values_at
from paretod_engine.formula.structure.affine import AffineReader
from paretod_engine.formula.structure.ranges import ranges_of
from paretod_engine.runtime import threads
from paretod_engine.runtime.rng import seeded
from tests.jobs import formula_job, real, setup_of

NUMBERS = np.random.default_rng(1)
N = 70
DATA = {"w": NUMBERS.normal(size=N), "dense": NUMBERS.normal(size=(N, N)) / 8}
DATA["thin"] = DATA["dense"] * (NUMBERS.random((N, N)) < 0.05)
VARIABLES = [real("a", -2, 2), real("x", -1, 1, size=N), {"name": "p", "size": N, "permutation": {}}]
LEAVES = ["a", "x", "x", "w", "1.5", "x[::-1]", "x[3]", "outer(x, w)"]
LINEAR = ["({} + {})", "({} - {})", "(w * {})", "({} / 3)", "(-{})", "sum({})", "mean({})", "transpose({})"]
LINEAR += ["(dense @ {})", "({} @ thin)", "(thin @ {})", "({} @ dense)", "(w @ {})", "cumsum({}, axis=0)"]
LINEAR += ["roll({}, 2, axis=-1)", "sum({}, axis=0)", "where(w > 0, {}, {})", "[{}, {}][1]", "{}[::-1]", "{}[-2]"]
CURVED = ["({} * {})", "({} / (2 + {}**2))", "abs({})", "sin({})", "cos({})", "tanh({})", "exp(tanh({}))", "({})**3"]
CURVED += ["log(1 + abs({}))", "max({})", "min({}, axis=0)", "maximum({}, {})", "sort({})", "{}[p]", "norm(1 + {})"]
CURVED += ["cummax({}, axis=0)", "std({} + x)", "prod(1 + tanh({}) / 50)", "where(x > 0.1, {}, {})", "({} @ {})"]
CURVED += ["interp({}, [-1, 0, 2], [3, 0, 1])", "(1.5 + sin({}))**a", "atan2({}, 2 + a)", "(x @ dense @ x + {})"]
TWIN = {name: getattr(np, name) for name in dir(np)} | DATA | {"norm": np.linalg.norm, "cummax": np.maximum.accumulate}


def twin(formula, row):
    names = {"a": row[0], "x": row[1 : N + 1], "p": row[N + 1 :].astype(int)}
    return eval(formula, TWIN | names)  # noqa: S307


def random_problem(seed, forms):
    """Drawn again until both NumPy and the compiler take it."""
    chance = random.Random(seed)

    def draw(depth):
        form = chance.choice(forms if depth and chance.random() < 0.9 else LEAVES)
        return form.format(*(draw(depth - 1) for _ in range(form.count("{}"))))

    while True:
        formula = f"sum(({draw(4)}) * w)"
        if re.search(r"(1\.5|\*\*3)\[", formula):
            continue
        with contextlib.suppress(InvalidInput, ValueError, IndexError, TypeError):
            twin(formula, np.zeros(2 * N + 1))
            problem = setup_of(formula_job(VARIABLES, [formula.replace("maximum", "max")], data=DATA)).problem
            return formula, problem, problem.sample(seeded(seed), 11)


@pytest.mark.parametrize("seed", range(150))
def test_values_ranges_and_derivatives(seed):
    formula, problem, points = random_problem(seed, LINEAR + CURVED)
    [objective], expected = problem.model.objectives, np.array([twin(formula, row) for row in points])
    nodes, slack = in_order([objective]), 1e-9 * (1 + np.abs(expected).max())
    np.testing.assert_allclose(problem.evaluate(points)[0][:, 0], expected, atol=slack, err_msg=formula)
    ranges = ranges_of(nodes, problem.space.value_bounds)
    for node, value in values_at(nodes, points[0]).items():
        assert np.all((ranges[node][0] - slack <= value) & (value <= ranges[node][1] + slack)), formula

    derivatives = Derivatives([objective], problem.space.size)
    value, values = derivatives.at(points[0])
    step = np.concatenate([np.random.default_rng(seed).normal(size=N + 1), np.zeros(N)]) * 1e-7
    difference = (twin(formula, points[0] + step) - twin(formula, points[0] - step)) / 2
    assert value[0] == pytest.approx(expected[0], abs=slack)
    assert derivatives.jacobian(values)[0] @ step == pytest.approx(difference, rel=1e-4, abs=slack * 1e-3), formula


@pytest.mark.parametrize("seed", range(60))
def test_linear_rows(seed):
    formula, problem, points = random_problem(seed, LINEAR)
    assert problem.model.objectives[0].linear, formula
    rows = AffineReader().read(problem.model.objectives).rows()
    found = points[:, rows.columns] @ rows.coefficients + rows.constants
    np.testing.assert_allclose(found, [twin(formula, row) for row in points], rtol=1e-9, atol=1e-9, err_msg=formula)


def test_damaged_formulas_give_a_value_or_an_error_with_a_column():
    pieces = [
        *"()[],:+-*/%@^<=' .0\u00b2",
        "None",
        "axis=",
        " and ",
        "not ",
        "1e999",
        "[:0]",
        "len",
        "any",
        "diff",
        "p",
    ]
    for seed in range(300):
        chance, (formula, *_) = random.Random(seed), random_problem(seed % 30, LINEAR + CURVED)
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(len(formula))
            formula = formula[:place] + chance.choice(pieces) + formula[place + chance.randrange(3) :]
        try:
            problem = setup_of(formula_job(VARIABLES, ["a"], [f"{formula} <= 1"], data=DATA)).problem
        except InvalidInput as refusal:
            assert refusal.reason.startswith("column "), formula
        else:
            points = problem.sample(seeded(1), 3)
            assert not (problem.evaluate(points)[1] < 0).any()
            problem.broken_constraints(points)


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos"])
def test_vector_functions_are_within_three_units_in_the_last_place(name):
    chance, special = (
        np.random.default_rng(2),
        [0.0, -0.0, 1.0, np.inf, -np.inf, np.nan, 5e-324, 709.78, 709.79, -745.1],
    )
    spread = np.exp(chance.uniform(-744, 709, 40_000)) * chance.choice([-1, 1], 40_000)
    near_zeros = np.concatenate([np.arange(1, 640_000, 17) * (np.pi / 2), 1 + chance.normal(size=5000) * 1e-6])
    x = np.concatenate([special, spread, near_zeros, *(chance.uniform(-s, s, 40_000) for s in (2, 750, 2e6))])
    got = setup_of(formula_job([real("x", 0, 1)], [f"{name}(x)"])).problem.evaluate(x[:, None].copy())[0][:, 0]
    with np.errstate(all="ignore"):
        precise, usual = getattr(np, name)(x.astype(np.longdouble)), getattr(np, name)(x)
        finite = np.isfinite(usual)
        assert (np.abs(got - precise)[finite] <= 3 * np.spacing(np.abs(usual[finite]))).all()
    np.testing.assert_array_equal(got[~finite], usual[~finite])
    np.testing.assert_array_equal(got[:2], usual[:2])


def test_the_vector_functions_compile_to_vector_instructions():
    # What is loaded from the cache cannot be inspected.
    kernel = numba.njit(error_model="numpy")(machine._transcendental.py_func)
    kernel(0, np.zeros(8), np.zeros(8), 8)
    [code] = kernel.inspect_llvm().values()
    loops = [block for block in re.split(r"\n\n", code) if re.match(r"vector\.body", block)]
    assert sum(len(re.findall(r"(?:fmul|fmuladd)\b.*<\d+ x double>", loop)) >= 12 for loop in loops) >= 3


def test_a_zero_weight_does_not_hide_a_failure():
    problem = setup_of(formula_job(VARIABLES, ["(thin @ log(x))[0]"], data=DATA)).problem
    point = np.concatenate([[0], np.where(DATA["thin"][0] == 0, -1.0, 1.0), np.arange(N)])
    assert np.isnan(problem.evaluate(point[None])[0][0, 0])


@pytest.mark.parametrize(
    ("formula", "oracle"),
    [
        ("x @ m @ x", lambda x, m: ((x @ m) * x).sum(axis=1)),
        ("x @ m @ x + sum(x @ m)", lambda x, m: ((x @ m) * (x + 1)).sum(axis=1)),
        ("sum(cos(m[:20] * x))", lambda x, m: np.cos(m[:20] * x[:, None]).sum(axis=(1, 2))),
    ],
)
def test_threads_change_no_digit(formula, oracle):
    m = NUMBERS.normal(size=(2300, 2300))
    problem = setup_of(formula_job([real("x", 0, 1, size=2300)], [formula], data={"m": m})).problem
    points, results = problem.sample(seeded(1), 100), []
    for count in (3, 2, 1):
        threads.grant(count)
        results.append(problem.evaluate(points)[0][:, 0].tolist())
    assert results[0] == results[1] == results[2]
    np.testing.assert_allclose(results[0], oracle(points, m), rtol=1e-9)


def test_an_oversized_formula_is_refused_before_its_memory_is_taken():
    job = formula_job([real("x", 0, 1, size=50_000)], ["sum(" + " + ".join(f"x * {k}" for k in range(300)) + ")"])
    tracemalloc.start()
    with pytest.raises(InvalidInput, match="max_formula_size"):
        setup_of(job)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 << 20
