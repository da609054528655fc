"""What every algorithm in the registry must do."""

from dataclasses import fields

import numpy as np
import pytest

from paretod.v1 import algorithm_pb2
from paretod_engine import run
from paretod_engine.algorithms.registry import ALGORITHMS, algorithm_type
from paretod_engine.errors import InvalidInput
from paretod_engine.state import State
from tests.engine.test_operators import MIXED, assert_valid
from tests.jobs import (
    GENERAL_ALGORITHMS,
    assert_is_front,
    benchmark_job,
    finish,
    formula_job,
    integer,
    real,
    setup_of,
    solve,
)

every_algorithm = pytest.mark.parametrize("algorithm", GENERAL_ALGORITHMS)
BUDGET = {"evaluations": 6000}
MIXED_GOALS = ["r[0]^2 + g + sum(i) + sum(b) + d + c + p[0]", {"maximize": "sum(i) + sum(b * p[:3]) + r[2] / 1e9"}]


def without_time(state):
    state.seconds = 0.0
    return state.to_bytes()


def test_the_registry_and_the_schema_agree():
    messages = {field.name: field.message_type for field in algorithm_pb2.Algorithm.DESCRIPTOR.fields}
    assert messages.keys() == ALGORITHMS.keys()
    for name, message in messages.items():
        assert algorithm_type(name).name == name
        assert set(message.fields_by_name) == {field.name for field in fields(algorithm_type(name).settings_type)}


@every_algorithm
def test_constraints(algorithm):
    job = formula_job(
        [real("x", 0, 3), real("y", 0, 3)], ["x", "y"], ["x + 2*y >= 2"], algorithm=algorithm, stop=BUDGET
    )
    result = solve(job)
    assert_is_front(result)
    # An inequality may be off by 1e-9 of the size of its terms.
    assert (result.objectives @ [1, 2] >= 2 - 4e-9).all()
    np.testing.assert_allclose(result.objectives[[0, -1]], [[0, 1], [2, 0]], atol=0.25)


@every_algorithm
def test_linear_equalities(algorithm):
    job = formula_job([real("w", 0, 1, size=20)], ["w[0]", "sum(w^2)"], ["sum(w) == 1"], algorithm=algorithm)
    result = solve(job | {"stop": {"evaluations": 1000}})
    np.testing.assert_allclose(result.variables["w"].sum(axis=1), 1, atol=1e-6)


@every_algorithm
def test_maximising_mirrors_minimising(algorithm):
    variables = [real("x", -1, 3, size=2)]
    low = solve(formula_job(variables, ["sum(x^2)", "sum((x-2)^2)"], algorithm=algorithm, stop=BUDGET))
    high = solve(formula_job(variables, ["sum(x^2)", {"maximize": "-sum((x-2)^2)"}], algorithm=algorithm, stop=BUDGET))
    np.testing.assert_array_equal(high.objectives, low.objectives * [1, -1])
    assert np.median(np.sqrt(low.objectives).sum(axis=1)) < 1.05 * np.sqrt(8)


@every_algorithm
def test_every_variable_type(algorithm):
    setup = setup_of(formula_job(MIXED, MIXED_GOALS, ["p[1] <= 3"], algorithm=algorithm, population=31))
    state = run.new_state(setup)
    for _ in range(12):
        candidates = run.ask(setup, state)
        assert_valid(setup.problem.space, candidates)
        assert len(np.unique(candidates, axis=0)) == len(candidates)
        run.tell(setup, state, run.evaluate(setup, state, candidates))


@every_algorithm
@pytest.mark.parametrize("objectives", [["x^2 + y"], ["x^2 + y", "3"], ["x^2 + y", "0 * x", "x^2"]])
def test_fixed_variables_and_constant_objectives(algorithm, objectives):
    result = solve(formula_job([real("x", -1, 3), real("y", 2, 2)], objectives, algorithm=algorithm, stop=BUDGET))
    assert_is_front(result)
    assert result.objectives[0, 0] == pytest.approx(2, abs=0.01)
    assert (result.variables["y"] == 2).all()


@every_algorithm
@pytest.mark.parametrize("variable", [real("x", 1, 1), integer("x", 0, 2)])
def test_a_space_smaller_than_the_population(algorithm, variable):
    result = solve(formula_job([variable], ["x", "-x"], algorithm=algorithm, stop={"generations": 5}))
    assert result.variables["x"].tolist() == ([1] if "real" in variable else [0, 1, 2])


@every_algorithm
def test_failed_evaluations(algorithm):
    job = formula_job([real("x", -1, 4)], ["sqrt(x)", "1/x"], algorithm=algorithm, stop={"evaluations": 2000})
    result = solve(job)
    assert_is_front(result)
    assert (result.variables["x"] > 0).all()
    assert 0 < result.failed_evaluations < result.evaluations
    assert all(np.isfinite(snapshot.hypervolume) for snapshot in finish(setup_of(job))[1])


@every_algorithm
def test_a_start_where_everything_fails(algorithm):
    job = formula_job([real("x", 0, 1, size=2)], ["sqrt(x[0] - 2)", "x[1]"], algorithm=algorithm)
    result = solve(job | {"stop": {"evaluations": 700}})
    assert (result.failed_evaluations, result.solutions) == (700, [])


@every_algorithm
@pytest.mark.parametrize("population", [2, 3, 7, 13])
def test_odd_populations(algorithm, population):
    job = formula_job([real("x", -1, 3)], ["x^2", "(x-2)^2"], algorithm=algorithm, population=population)
    if population < (least := algorithm_type(algorithm).minimum_population):
        assert least <= 7
        with pytest.raises(InvalidInput, match=f"at least {least}"):
            setup_of(job)
    else:
        result = solve(job)
        assert_is_front(result)
        assert len(result.objectives) <= population


@every_algorithm
@pytest.mark.parametrize("count", [1, 40])
def test_a_good_initial_solution_is_not_lost(algorithm, count):
    initial = [{"x": [0.9 - k / 100] * 8} for k in range(count - 1)] + [{"x": [0.123] * 8}]
    goals = ["sum((x - 0.123)^2)", "sum(abs(x - 0.123))"]
    result = solve(formula_job([real("x", 0, 1, size=8)], goals, algorithm=algorithm, initial=initial, population=12))
    assert result.objectives.tolist() == [[0, 0]]


@every_algorithm
@pytest.mark.parametrize("budget", [5, 1234])
def test_every_evaluation_is_counted_and_the_budget_holds(algorithm, budget, monkeypatch):
    setup, rows = setup_of(benchmark_job(algorithm=algorithm, stop={"evaluations": budget})), []
    evaluate = setup.problem.evaluate
    monkeypatch.setattr(setup.problem, "evaluate", lambda genes: rows.append(len(genes)) or evaluate(genes))
    # A burst evaluates unseen. Its own tests hold it to the counts of single steps.
    monkeypatch.setattr(setup.algorithm, "burst", lambda *_: 0)
    assert finish(setup)[0].evaluations == sum(rows) == budget


@every_algorithm
@pytest.mark.parametrize(
    "job",
    [benchmark_job("dtlz2"), benchmark_job("zdt3"), formula_job(MIXED, MIXED_GOALS, ["sum(b) == 2"])],
    ids=["three objectives", "two objectives", "mixed"],
)
def test_the_seed_alone_decides_however_the_run_is_sliced(algorithm, job):
    job = job | {"algorithm": algorithm, "population": 21, "stop": {"generations": 18, "stall_generations": 50}}
    straight = without_time(finish(setup_of(job))[0])
    stored, generations = run.new_state(setup_of(job)).to_bytes(), []
    for _ in range(19):
        # A new setup and a stored state for each generation, as when every slice finds another worker.
        state = State.from_bytes(stored)
        generations += [s.generation for s in run.advance(setup_of(job | {"snapshot_every": 1}), state, 0)]
        stored = without_time(state)
    assert generations == list(range(19))
    assert stored == straight
    assert without_time(finish(setup_of(job | {"seed": 2}))[0]) != straight


@every_algorithm
def test_units_do_not_matter(algorithm):
    def front(stretch, weight):
        goals = [f"sum((x / {stretch})^2)", f"{weight} * sum((x / {stretch} - 1)^2)"]
        job = formula_job([real("x", -stretch, 2 * stretch, size=3)], goals, algorithm=algorithm, population=30)
        return solve(job | {"stop": {"evaluations": 1500}}).objectives / [1, weight]

    # Powers of two scale without rounding, so the runs must agree exactly.
    np.testing.assert_array_equal(front(1024, 2**20), front(1, 1))
