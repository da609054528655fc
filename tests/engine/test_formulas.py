"""The formula language, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from paretod_engine.errors import InvalidInput
from paretod_engine.runtime.rng import seeded
from tests.jobs import formula_job, integer, real, setup_of, solve

TABLE = np.arange(16.0).reshape(4, 4) ** 1.5
CUBE = np.arange(24.0).reshape(2, 3, 4)
VARIABLES = [
    real("a", -2, 2),
    real("b", 0.1, 0.9),
    real("x", -1, 1, size=4),
    integer("i", -4, 3),
    {"name": "p", "size": 4, "permutation": {}},
]


def evaluate(formula, count=150):
    data = {"m": TABLE, "c": CUBE, "w": [1, -2, 3, 0.5]}
    problem = setup_of(formula_job(VARIABLES, [formula], data=data)).problem
    genes = problem.sample(seeded(5), count)
    return genes, problem.evaluate(genes)[0][:, 0]


def assert_matches(formula, oracle):
    """Elements get different weights, so that their order is checked too."""
    arguments = lambda row: (row[0], row[1], row[2:6], int(row[6]), row[7:].astype(int))  # noqa: E731
    shape = np.shape(oracle(*arguments(evaluate("a", 1)[0][0])))
    weights = np.arange(1.0, np.prod(shape) + 1).reshape(shape)
    genes, got = evaluate(f"sum(({formula}) * {weights.tolist()})")
    with np.errstate(all="ignore"):
        expected = [np.sum(oracle(*arguments(row)) * weights) for row in genes]
    np.testing.assert_allclose(got, expected, rtol=1e-10, atol=1e-10)


W = np.array([1, -2, 3, 0.5])
CASES = {
    "-a^2 + 2**3^b": lambda a, b, x, i, p: -(a**2) + 2**3**b,
    "b^-a + a^3 + a^7 + b^0.5 + a^1 + a^0": lambda a, b, x, i, p: b**-a + a**3 + a**7 + b**0.5 + a + 1,
    "1 - a - b / 2 / a * 3": lambda a, b, x, i, p: 1 - a - b / 2 / a * 3,
    "a % b + i % 3 + a % -b": lambda a, b, x, i, p: a % b + i % 3 + a % -b,
    "1e-3 * pi + .5 * e - +a": lambda a, b, x, i, p: 1e-3 * np.pi + 0.5 * np.e - a,
    "[i < 1, i <= 1, i > 1, i >= 1, i == 1, i != 1]": lambda a, b, x, i, p: np.array(
        [i < 1, i <= 1, i > 1, i >= 1, i == 1, i != 1]
    ),
    "-0.5 < x <= b": lambda a, b, x, i, p: (x > -0.5) & (x <= b),
    "[abs(a), sqrt(b), exp(a), log(b), log2(b), log10(b)]": lambda a, b, x, i, p: np.array(
        [abs(a), np.sqrt(b), np.exp(a), np.log(b), np.log2(b), np.log10(b)]
    ),
    "[sin(a), cos(a), tan(a), asin(b), acos(b), atan(a), atan2(a, x[0])]": lambda a, b, x, i, p: np.array(
        [np.sin(a), np.cos(a), np.tan(a), np.arcsin(b), np.arccos(b), np.arctan(a), np.arctan2(a, x[0])]
    ),
    "[sinh(a), cosh(a), tanh(a), floor(a), ceil(a), round(i / 2), sign(i)]": lambda a, b, x, i, p: np.array(
        [np.sinh(a), np.cosh(a), np.tanh(a), np.floor(a), np.ceil(a), np.round(i / 2), np.sign(i)]
    ),
    "[min(x), max(x[1:]), sum(x), prod(x[:3]), mean(x), std(x), norm(x)]": lambda a, b, x, i, p: np.array(
        [x.min(), x[1:].max(), x.sum(), x[:3].prod(), x.mean(), x.std(), np.linalg.norm(x)]
    ),
    "max(x, 0, a) + min(x, w)": lambda a, b, x, i, p: np.maximum(x, max(0, a)) + np.minimum(x, W),
    "where(x > 0, sqrt(x), a) + clip(x, -0.3, b)": lambda a, b, x, i, p: (
        np.where(x > 0, abs(x) ** 0.5, a) + np.clip(x, -0.3, b)
    ),
    "cumsum(x) * arange(4) + arange(1, 9, 2)": lambda a, b, x, i, p: x.cumsum() * np.arange(4) + np.arange(1, 9, 2),
    "cumsum(c * x, axis=1)": lambda a, b, x, i, p: (CUBE * x).cumsum(axis=1),
    "std(m * x, axis=0) + max(m * x, axis=-1)": lambda a, b, x, i, p: (TABLE * x).std(0) + (TABLE * x).max(-1),
    "dot(w, x) + x @ x + x @ m @ x + dot(2, a)": lambda a, b, x, i, p: W @ x + x @ x + x @ TABLE @ x + 2 * a,
    "m @ x + x @ m": lambda a, b, x, i, p: TABLE @ x + x @ TABLE,
    "c[0] @ (m * x)": lambda a, b, x, i, p: CUBE[0] @ (TABLE * x),
    "(c[1] * x) @ m[:, :2]": lambda a, b, x, i, p: (CUBE[1] * x) @ TABLE[:, :2],
    "x[::-1] + x[-1] + x[[2, 0, 0, 1]]": lambda a, b, x, i, p: x[::-1] + x[-1] + x[[2, 0, 0, 1]],
    "x[:, None] - x[None, 1:]": lambda a, b, x, i, p: x[:, None] - x[None, 1:],
    "sum(x[4:]) + prod(x[:0]) + cumsum(x[:1])": lambda a, b, x, i, p: 1 + x[:1],
    "w[i] + x[i] + x[p]": lambda a, b, x, i, p: W[i] + x[i] + x[p],
    "m[p[:-1], p[1:]]": lambda a, b, x, i, p: TABLE[p[:-1], p[1:]],
    "m[arange(4), p] + m[i] + m[:, i]": lambda a, b, x, i, p: TABLE[np.arange(4), p] + TABLE[i] + TABLE[:, i],
    "m[p][:, p] + m[p[:, None], p]": lambda a, b, x, i, p: 2 * TABLE[p][:, p],
    "c[p[:2] % 2, 1:, p[2:]]": lambda a, b, x, i, p: CUBE[p[:2] % 2, 1:, p[2:]],
    "cummax(x) - cummin(x[p])": lambda a, b, x, i, p: np.maximum.accumulate(x) - np.minimum.accumulate(x[p]),
    "cummax(m * x, axis=0)": lambda a, b, x, i, p: np.maximum.accumulate(TABLE * x, axis=0),
    "diff(m * x, axis=0) + diff(x)[0]": lambda a, b, x, i, p: np.diff(TABLE * x, axis=0) + x[1] - x[0],
    "m[p, roll(p, -1)] + roll(m * x, 1, axis=0)": lambda a, b, x, i, p: (
        TABLE[p, np.roll(p, -1)] + np.roll(TABLE * x, 1, 0)
    ),
    "sort(x) + sort(m * x) - sort(m * x, axis=0)": lambda a, b, x, i, p: (
        np.sort(x) + np.sort(TABLE * x) - np.sort(TABLE * x, axis=0)
    ),
    "transpose(outer(x, w[1:])) * len(c)": lambda a, b, x, i, p: np.outer(x, W[1:]).T * 2,
    "outer(x, p) @ outer(w, x) @ x": lambda a, b, x, i, p: np.outer(x, p) @ np.outer(W, x) @ x,
    "var(x) + var(m * x, axis=1) + ln(b)": lambda a, b, x, i, p: x.var() + (TABLE * x).var(1) + np.log(b),
    "[any(x > 0.5), all(x < b), any(x[:0]), all(x[:0])]": lambda a, b, x, i, p: np.array(
        [(x > 0.5).any(), (x < b).all(), False, True]
    ),
    "x > 0 and a < 1 or not i": lambda a, b, x, i, p: ((x > 0) & (a < 1)) | (i == 0),
    "interp(3 * x, [-2, 0, 1], [5, 1, 2])": lambda a, b, x, i, p: np.interp(3 * x, [-2, 0, 1], [5, 1, 2]),
    "interp(2 * a, arange(4), x)": lambda a, b, x, i, p: np.interp(2 * a, np.arange(4), x),
    "SUM(x²) \u00d7 Sqrt(b) \u2212 (a + 1)³ * b⁻¹ + (a ≤ b) + (a ≥ 0)": lambda a, b, x, i, p: (
        (x**2).sum() * b**0.5 - (a + 1) ** 3 / b + (a <= b) + (a >= 0)
    ),
    "(c * a)[1, :, i]": lambda a, b, x, i, p: (CUBE * a)[1, :, i],
}


@pytest.mark.parametrize("formula", CASES)
def test_agrees_with_numpy(formula):
    assert_matches(formula, CASES[formula])


def _binary(left, right, symbol):
    function = {"+": np.add, "-": np.subtract, "*": np.multiply}[symbol]
    return f"({left[0]} {symbol} {right[0]})", lambda *v: function(left[1](*v), right[1](*v))


def _unary(operand, name):
    return f"{name}({operand[0]})", lambda *v: getattr(np, name)(operand[1](*v))


LEAVES = [("a", lambda *v: v[0]), ("x", lambda *v: v[2]), ("x[p]", lambda *v: v[2][v[4]]), ("w", lambda *v: W)]
TREES = st.recursive(
    st.sampled_from([*LEAVES, ("m", lambda *v: TABLE), ("1.5", lambda *v: 1.5)]),
    lambda trees: (
        st.builds(_binary, trees, trees, st.sampled_from("+-*"))
        | st.builds(_unary, trees, st.sampled_from(["abs", "tanh", "sum", "max", "min", "mean"]))
    ),
    max_leaves=8,
)


@given(TREES)
def test_random_formulas_agree_with_numpy(tree):
    assert_matches(*tree)


def test_a_long_sum_is_not_deep():
    genes, got = evaluate(" + ".join(["a"] * 5000), count=3)
    np.testing.assert_allclose(got, 5000 * genes[:, 0])


@pytest.mark.parametrize("formula", ["w[i + 4]", "x[i + 4] > 0", "where(m[0, i + 4] < 0, 1, 2)", "min(w[i + 4], 0)^0"])
def test_an_index_out_of_range_is_a_failed_evaluation(formula):
    genes, got = evaluate(formula)
    np.testing.assert_array_equal(np.isnan(got), genes[:, 6] >= 0)


def test_a_users_name_hides_a_new_word():
    data = {"or": 2, "len": 3, "m²": 4, "SUM": 5, "not": 6}
    problem = setup_of(formula_job([real("var", 1, 1)], ["var + or + len + m² + SUM + not"], data=data)).problem
    assert problem.evaluate(np.array([[1.0]]))[0][0, 0] == 21


def test_a_function_that_means_something_else_in_a_spreadsheet_gets_a_notice():
    assert solve(formula_job([real("x", 1, 2)], ["LOG(x)"])).notices[0].startswith("LOG is the natural logarithm")


def test_a_users_name_hides_a_constant():
    problem = setup_of(formula_job([real("e", 5, 5)], ["e + pi"], data={"pi": 3})).problem
    assert problem.evaluate(np.array([[5.0]]))[0][0, 0] == 8


@pytest.mark.parametrize(
    ("formula", "column", "words"),
    [
        ("a + aa", 5, "unknown name 'aa'; did you mean 'a'"),
        ("sqr(a)", 1, "did you mean 'sqrt'"),
        ("2x", 2, "write '2*x'"),
        ("a + ", 5, "the formula ends"),
        ("(a + b", 7, "')'"),
        ("a = b", 3, "write '=='"),
        ("a $ b", 3, "found '$'"),
        ("sum(x + x[1:])", 7, "shapes (4,) and (3,)"),
        ("x[4]", 2, "index 4 is out of range"),
        ("x[a]", 2, "whole number"),
        ("a[0]", 2, "single number"),
        ("sum(x[i:])", 7, "constant whole number"),
        ("sum(x[x > 0])", 7, "cannot select"),
        ("x", 1, "single number"),
        ("IF(a > 1, a, b)", 1, "write where(condition, a, b)"),
        ("SUMPRODUCT(w, x)", 1, "write sum(a * b)"),
        ("cumprod(x)", 1, "the functions are abs, acos"),
        ("=SUM(x)", 1, "leave out the '='"),
        ("SUM(A1:B3)", 7, "cells cannot be named"),
        ("a * $B$2", 5, "cells cannot be named"),
        ("AND(a > 1, b > 1)", 1, "write 'a and b'"),
        ("max(a; b)", 6, "separate arguments with commas"),
        ("a <> b", 4, "write '!='"),
        ("a > 1 && b > 1", 7, "write 'and'"),
        ("sum(x .* w)", 7, "leave out the dot"),
        ("x' * w", 2, "write transpose(m)"),
        ("x(1)", 1, "square brackets, counting from 0"),
        ("x_1 + 1", 1, "as in x[0]"),
        ("x[end]", 3, "the last element is x[-1]"),
        ("np.sum(x)", 3, "without a prefix"),
        ("sum(x[k] for k in range(4))", 10, "whole arrays"),
        ("a if a > 0 else b", 3, "write where("),
        ("|a|", 1, "write abs(x)"),
        ("\\frac{a}{b}", 1, "write (a) / (b)"),
        ("a * 5% + b", 6, "write 0.05 for 5%"),
        ("a * 5% - b", 6, "write 0.05 for 5%"),
        ("a * (1 + 19 %)", 13, "write 0.19 for 19%"),
        ("a * 2,5", 6, "decimal point"),
        ("max(a, 1,000)", 9, "no thousands separator"),
        ("a + 10 000", 8, "no thousands separator"),
        ("interp(a, [2, 1], [0, 1])", 1, "constants that rise"),
        ("atan2(a)", 1, "takes 2 arguments, got 1"),
        ("sum(x, axis=1)", 1, "no axis 1"),
        ("max(x[:0])", 1, "empty"),
        ("c @ x", 3, "matrix product"),
        ("__import__('os')", 12, "found"),
        ("(" * 100 + "a" + ")" * 100, 65, "max_formula_nesting of 64"),
        ("sum(arange(1e15))", 5, "max_formula_size"),
        ("sum(arange(1e5)[:, None] * arange(1e5) * a)", 26, "max_formula_size"),
        ("sum(m[arange(1e5)[:, None] * 0, arange(1e5) * 0])", 6, "max_formula_size"),
    ],
)
def test_errors_point_at_the_column(formula, column, words):
    with pytest.raises(InvalidInput) as caught:
        evaluate(formula)
    assert caught.value.field == "problem.formula.objectives[0].minimize"
    assert caught.value.reason.startswith(f"column {column}: ")
    assert words in caught.value.reason


@pytest.mark.parametrize(
    ("constraint", "violation"),
    [
        ("0 <= x[0] + x[1] <= 1", 2),
        ("x >= 1.5", 0.5),
        ("x == [1, 2]", 0),
        ("x[0]^2 == 3", 2 - 1e-6),
        ("x[0]^2 == 1 + 1e-7", 0),
        ("x[0] <= 0.5 and x[1] <= 1", 1.5),
        ("x[0] <= 0.5 or x[1] <= 1", 0.5),
        ("x[0] == 3 or 1 <= x[1] <= 2", 0),
        ("any(x >= 2.25)", 0.25),
        ("all(x >= 2.25)", 1.5),
        ("not x[0] >= 1", 1),
        ("0.1 * x[0] + 0.1 * x[1] <= 0.3", 0),
        ("0.1 * x[0] + 0.1 * x[1] - 0.3 <= 0", 0),
        ("max([0.1, 0.1] @ x - 0.3, -1) <= 0", 0),
        ("x[0] <= 1 - 1e-8", 1e-8),
        ("min(x[0] - 0.999, 1e12) <= 0", 0.001),
        ("x[0] - 0.999 <= 1e12 * (x[1] - 2 > 0)", 0.001),
    ],
)
def test_violations(constraint, violation):
    problem = setup_of(formula_job([real("x", 0, 3, size=2)], ["x[0]"], [constraint])).problem
    assert problem.evaluate(np.array([[1.0, 2.0]]))[1][0] == pytest.approx(violation, rel=1e-7, abs=0)


TOKENS = "a x i p m c 0 1 -1 2.5 1e400 None + - * / % @ ^ < == ( ) [ ] , : axis= sum( max( arange( where( cumsum( std("
TOKENS += " sort( roll( diff( and not ² outer( len("


@given(st.lists(st.sampled_from(TOKENS.split()), max_size=12).map(" ".join) | st.text(max_size=20))
def test_any_text_compiles_or_is_refused(text):
    try:
        assert len(evaluate(f"sum({text})", count=3)[1]) == 3
    except InvalidInput as refusal:
        assert refusal.reason.startswith("column ")
