"""Plans are re-costed with NumPy and held against SciPy's LP solver."""

import numpy as np
import pytest
import yaml

from paretod_engine import run
from paretod_engine.errors import InvalidInput
from tests.jobs import EXAMPLES, GENERAL_ALGORITHMS, assert_is_front, formula_job, integer, real, setup_of, solve
from tests.oracles import Transportation, random_transportation

PAPER = yaml.safe_load((EXAMPLES / "interval-transportation.yaml").read_text())["problem"]["transportation"]
CRISP = {"supply": [20, 30], "demand": [10, 25, 15], "objectives": random_transportation(1, (2, 3), 2)["objectives"]}
GOALS = {"aspiration": [0.95, 0.92, 0.85, 0.89, 0.73], "shape": [-5, -10, -12, -8, -9]}
# By risk attitude: best values, worst values, the max-min membership and the best product, from HiGHS.
KNOWN = {
    -0.5: ([2950, 109, 1021, 1663, 361], [7573.75, 300.5, 4042.5, 3395, 1614.5], 0.821724, 0.993209),
    0: ([3488.75, 210, 1458, 1952.5, 622], [8300.625, 437, 4511.25, 3894.5, 1966.25], 0.831502, 0.994824),
    0.5: ([4027.5, 275, 1890, 2242, 878], [9027.5, 573.5, 4980, 4394, 2318], 0.805130, 0.994454),
}


def job(problem, **options):
    return {"problem": {"transportation": problem}, "seed": 1} | options


@pytest.mark.parametrize("algorithm", [*GENERAL_ALGORITHMS, "hybrid_ga"])
@pytest.mark.parametrize("problem", [PAPER, CRISP], ids=["intervals", "crisp"])
def test_every_candidate_of_every_algorithm_is_feasible(algorithm, problem):
    setup, oracle = (
        setup_of(job(problem, algorithm=algorithm, population=20, stop={"generations": 25})),
        Transportation(problem),
    )
    state = run.new_state(setup)
    while not run.stop_reason(setup, state):
        batch = run.evaluate(setup, state, run.ask(setup, state))
        assert oracle.is_feasible(batch.join(setup.algorithm.own_finds(state)).genes)
        assert not batch.violations.any()
        np.testing.assert_allclose(batch.objectives, batch.genes @ oracle.costs.T)
        run.tell(setup, state, batch)


@pytest.mark.parametrize(
    "problem",
    [
        PAPER,
        PAPER | {"risk_attitude": 0.3},
        CRISP,
        random_transportation(1, (5, 9, 3), 3),
        random_transportation(2, (6, 8), 2),
    ],
)
def test_auto_returns_pareto_optimal_plans_with_each_best(problem):
    result, oracle = solve(job(problem, front_size=40)), Transportation(problem)
    plans = result.variables["shipment"].reshape(len(result.objectives), -1)
    assert_is_front(result)
    assert (result.stop_reason, len(plans)) == ("solved", 40)
    assert oracle.is_feasible(plans)
    assert max(map(oracle.improvement, plans @ oracle.costs.T)) < 1e-6
    np.testing.assert_allclose(result.objectives.min(axis=0), list(map(oracle.least, oracle.costs)))
    scaled = result.objectives / np.ptp(result.objectives, axis=0)
    gaps = np.sort(np.linalg.norm(scaled[:, None] - scaled, axis=2))[:, 1]
    assert gaps.min() > 0.3 * np.median(gaps)
    intervals = np.array([list(solution["objective_intervals"].values()) for solution in result.solutions])
    np.testing.assert_allclose(
        intervals.T, [ends.reshape(len(ends), -1) @ plans.T for ends in (oracle.lower, oracle.upper)]
    )


def test_one_objective_is_one_optimum():
    problem = CRISP | {"objectives": CRISP["objectives"][:1]}
    assert solve(job(problem)).objectives.tolist() == [
        [pytest.approx(Transportation(problem).least(Transportation(problem).costs[0]))]
    ]


@pytest.mark.parametrize("risk", KNOWN)
def test_fuzzy_programming_finds_the_max_min(risk):
    problem, (best, worst, least, _) = PAPER | {"risk_attitude": risk}, KNOWN[risk]
    result = solve(job(problem, algorithm="fuzzy_programming"))
    memberships = (worst - result.objectives[0]) / np.subtract(worst, best)
    assert (memberships.min(), result.compromise["score"]) == pytest.approx((least, least), abs=1e-6)
    np.testing.assert_allclose([list(result.compromise[name].values()) for name in ("best", "worst")], [best, worst])
    np.testing.assert_allclose(list(result.solutions[0]["memberships"].values()), memberships)
    assert Transportation(problem).improvement(result.objectives[0]) < 1e-6


@pytest.mark.parametrize("risk", KNOWN)
def test_the_hybrid_ga_finds_the_best_product(risk):
    best, worst, _, product = KNOWN[risk]
    result = solve(job(PAPER | {"risk_attitude": risk}, algorithm={"hybrid_ga": GOALS}))
    shortfalls, shapes = (result.objectives[0] - best) / np.subtract(worst, best), np.array(GOALS["shape"])
    memberships = (np.exp(-shapes * shortfalls) - np.exp(-shapes)) / (1 - np.exp(-shapes))
    assert (memberships.prod(), result.compromise["score"]) == pytest.approx((product, product), rel=1e-4)
    assert result.compromise["aspirations_met"]


@pytest.mark.parametrize(("level", "met"), [(0.8315, True), (0.8316, False)])
def test_aspirations_are_met_exactly_when_they_can_be(level, met):
    result = solve(job(PAPER, algorithm={"hybrid_ga": {"aspiration": level}}, stop={"generations": 20}))
    assert result.compromise["aspirations_met"] is met
    assert (min(result.compromise["memberships"].values()) >= level - 1e-9) is met


def test_the_hybrid_ga_estimates_the_extremes_of_other_problems():
    result = solve(formula_job([real("x", 0, 2)], ["x^2", {"maximize": "-(x - 2)^2"}], algorithm="hybrid_ga"))
    assert result.variables["x"] == pytest.approx([1], abs=0.01)
    assert result.compromise["estimated"]
    assert result.compromise["worst"] == pytest.approx({"f1": 4, "f2": -4}, abs=0.01)


@pytest.mark.parametrize(("variable", "expected"), [(real("x", 0, 10), 4.8), (integer("x", 0, 10), 5)])
def test_fuzzy_programming_takes_linear_formulas_and_the_callers_extremes(variable, expected):
    settings = {"fuzzy_programming": {"best": [0, 8], "worst": [12, 0]}}
    result = solve(formula_job([variable], ["x", {"maximize": "x"}], ["x <= 9"], algorithm=settings))
    assert result.variables["x"] == pytest.approx([expected])


def test_fuzzy_programming_refuses_what_is_not_linear():
    with pytest.raises(InvalidInput, match="not linear"):
        setup_of(formula_job([real("x", 0, 2)], ["x^2", "-x"], algorithm="fuzzy_programming"))
    assert not solve(formula_job([real("x", 0, 2)], ["x", "-x"], ["x >= 3"], algorithm="fuzzy_programming")).feasible


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"demand": [30, [16, 24], 30]}, "demand", "supply 50 to 67, demand 76 to 84, conveyance 51 to 77"),
        ({"conveyance": [[1, 2], [3, 4]]}, "supply", "conveyance 4 to 6"),
        ({"supply": [[27, 20], [30, 40]]}, "supply[0]", "[27, 20] is reversed"),
        ({"supply": [[1, 2, 3]]}, "supply", "pairs"),
        ({"risk_attitude": 0.7}, "risk_attitude", "between -0.5 and 0.5"),
        (
            {"objectives": [{"lower": np.ones((2, 3))}]},
            "objectives[0].lower",
            "2 origins x 3 destinations x 2 conveyances",
        ),
        ({"objectives": [{"lower": 2, "upper": 1}]}, "objectives[0].upper[0][0][0]", "[2, 1] is reversed"),
        ({"objectives": [{"lower": "-inf"}]}, "objectives[0].lower", "finite"),
        ({"objectives": [{"lower": "inf"}]}, "supply[0]", "not forbidden carry at most 0"),
    ],
)
def test_impossible_data_is_refused_with_the_numbers(changes, field, words):
    with pytest.raises(InvalidInput) as caught:
        setup_of(job(PAPER | changes))
    assert caught.value.field == f"problem.transportation.{field}"
    assert words in caught.value.reason
