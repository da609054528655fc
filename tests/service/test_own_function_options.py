"""Known constraints, conditional variables, earlier outcomes and noise."""

import numpy as np
import pytest

from paretod_client import Result
from tests.jobs import formula_job, integer, real, setup_of

WAYS = pytest.mark.parametrize("way", [{}, {"algorithm": "nsga2", "population": 12}], ids=["trials", "generations"])
TRAINING = [
    real("momentum", 0, 1) | {"when": {"method": ["sgd"]}},
    {"name": "method", "choice": {"labels": ["sgd", "adam"]}},
    {"name": "decay", "choice": {"labels": ["none", "steps"]}, "when": {"method": "adam"}},
    integer("steps", 1, 9, size=2) | {"when": {"decay": ["steps"]}},
]


def run(client, function, variables, evaluations, objectives=1, **options):
    """The result, and every point that was handed out."""
    points = []

    def recorded(point):
        points.append(point)
        return function(point)

    options = {"stop": {"evaluations": evaluations}, "seed": 1} | options
    return client.optimize(recorded, variables=variables, objectives=objectives, **options), points


def external(variables, initial=(), **keys):
    return {"problem": {"external": {"variables": variables, "objectives": [{}], **keys}}, "initial": initial}


def test_only_mixtures_are_tried(client):
    target = np.array([0.3, 0.25, 0.2, 0.1, 0.1, 0.05, 0, 0])
    shares, known = [real("w", 0, 1, size=8)], ["sum(w) == 1"]
    result, points = run(client, lambda v: ((v["w"] - target) ** 2).sum(), shares, 100, known_constraints=known)
    assert len(points) == 100
    assert all(abs(point["w"].sum() - 1) <= 1e-6 and point["w"].min() >= 0 for point in points)
    assert result.objectives[0, 0] < 0.002


@WAYS
@pytest.mark.parametrize(
    ("variable", "known", "holds"),
    [
        (real("x", -5, 5, size=4), ["sum((x - 3)^2) <= 1e-4"], lambda x: ((x - 3) ** 2).sum() <= 1.00001e-4),
        (real("x", -1, 1, size=3), ["sum(x^2) == 1", "x >= 0.1"], lambda x: abs(x @ x - 1) < 2e-6 and min(x) > 0.099),
        (
            integer("x", 0, 50, size=5),
            ["sum(x) == 60", "x[0] * x[1] >= 700"],
            lambda x: sum(x) == 60 and x[0] * x[1] >= 700,
        ),
    ],
    ids=["ball", "sphere", "integers"],
)
def test_thin_regions(client, way, variable, known, holds):
    _, points = run(client, lambda v: v["x"][-1], [variable], 24, known_constraints=known, **way)
    assert len({tuple(point["x"]) for point in points}) == 24
    assert all(holds(point["x"]) for point in points)


@WAYS
@pytest.mark.parametrize(("size", "reason"), [(3, "exhausted"), (9, "stuck")])
def test_a_small_region_ends_the_job_and_only_a_listed_one_is_exhausted(client, way, size, reason):
    result, _ = run(
        client, lambda v: v["n"][0], [integer("n", 0, 9, size=size)], 40, known_constraints=["sum(n) == 1"], **way
    )
    assert (result.evaluations, result.stop_reason) == (size, reason)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (
            external([real("x", 0, 1)], known_constraints=["x <= 1", "x + y <= 1"]),
            r"external.known_constraints\[1\]: column 5",
        ),
        (external([real("x", 0, 1, size=2)], known_constraints=["sum(x) == 3"]), "cannot all hold"),
        (external([integer("n", 0, 9)], known_constraints=["n^2 == 5"]), "cannot all hold"),
        (external([real("x", 0, 1)], known_constraints=["sin(9 * x) >= 2"]), "no point was found"),
        (external([real("x", 0, 1)], [{"x": 1}], known_constraints=["x <= 0.5"]), r"initial\[0\]: breaks"),
        (external(TRAINING, [{"method": "sgd"}]), r"initial\[0\].momentum: is missing"),
        (external([TRAINING[1], real("x", 0, 1) | {"when": {"method": ["sdg"]}}]), "'sdg' is not a label"),
        (external([TRAINING[1] | {"when": {"decay": "none"}}, TRAINING[2]]), "circle"),
        (formula_job(TRAINING, ["momentum"]), "only variables of an external problem"),
        (
            external([real("x", 0, 1)], evaluated=[{"variables": {"x": 2}, "objectives": 1}]),
            r"evaluated\[0\].variables.x",
        ),
        (external([real("x", 0, 1)], evaluated=[{"variables": {"x": 1}, "objectives": {"g": 1}}]), "unknown objective"),
    ],
)
def test_refusals(job, message):
    with pytest.raises(ValueError, match=message):
        setup_of(job)


def test_a_corner_is_evaluated_once(client):
    variables = [real("w", 0, 1, size=12), {"name": "z", "size": 12, "binary": {}}]
    known = ["sum(w) == 1", "w <= 0.5 * z", "sum(z) <= 3"]
    _, points = run(client, lambda v: v["w"] @ np.arange(12), variables, 40, known_constraints=known)
    assert len({(*point["w"].round(7), *point["z"]) for point in points}) == 40


def test_a_batch_has_nan_where_a_variable_does_not_exist(client):
    _, batches = run(client, lambda v: np.zeros(len(v["method"])), TRAINING, 20, batched=True, population=20)
    (batch,) = batches
    assert np.array_equal(np.isnan(batch["momentum"]), batch["method"] == "adam")
    assert np.array_equal(batch["decay"] == "", batch["method"] == "sgd")
    assert np.array_equal(np.isnan(batch["steps"][:, 0]), batch["decay"] != "steps")


def training(point):
    if point["method"] == "sgd":
        return point["momentum"], 1 - point["momentum"]
    return (-1, 2) if point["decay"] == "none" else (point["steps"].sum(), -1)


@WAYS
def test_conditional_variables_are_absent_everywhere(client, way, tmp_path):
    options = {"initial": [{"method": "adam", "decay": "none"}], "known_constraints": ["momentum >= 0.6"]} | way
    result, points = run(client, training, TRAINING, 30, 2, **options)
    assert points[0] == {"method": "adam", "decay": "none"}
    assert len(set(map(repr, points))) == 30
    assert all(point.get("momentum", 1) > 0.5999 for point in points)
    kinds = {("method", "momentum"), ("decay", "method"), ("decay", "method", "steps")}
    assert {tuple(sorted(point)) for point in points} == kinds
    assert {tuple(sorted(solution["variables"])) for solution in result.solutions} == kinds
    result.report(tmp_path / "report.html")
    for name in ("front.json", "front.csv", "front.xlsx"):
        result.save(tmp_path / name)
        assert Result.load(tmp_path / name).solutions == result.solutions
    for source in (result, result.to_pandas(), tmp_path / "front.json", {"file": str(tmp_path / "front.csv")}):
        job = external(TRAINING, evaluated=source, objectives=[{}, {}])
        assert setup_of(job).problem.earlier.objectives.tolist() == result.objectives.tolist()


@WAYS
def test_earlier_trials_are_not_repeated_and_may_be_the_result(client, way, tmp_path):
    rows = ["1,done,9,-1,3", "2,failed,,,4", "3,pending,,,5", "4,done,20,1,6"]
    (path := tmp_path / "trials.csv").write_text("\n".join(["id,state,gain (max),constraint[0],n", *rows]))
    options = {"constraints": 1, "evaluated": {"file": str(path)}} | way
    result, points = run(client, lambda v: (v["n"], -1), [integer("n", 0, 7)], 50, {"gain": "maximize"}, **options)
    assert sorted(point["n"] for point in points) == [0, 1, 2, 5, 7]
    assert (result.evaluations, result.failed_evaluations, result.stop_reason) == (5, 0, "exhausted")
    assert result.solutions == [{"objectives": {"gain": 9}, "variables": {"n": 3}, "violation": 0}]


def test_the_trials_of_one_job_start_the_next(client, tmp_path):
    job = client.submit(external(TRAINING, objectives=[{}, {"direction": "maximize"}]) | {"stop": {"evaluations": 12}})
    candidates = job.ask(12)
    told = [training(candidates.point(row)) for row in range(10)] + [(np.nan, np.nan)]
    job.tell(candidates.ids[:11], told)
    trials, files = job.trials(), [tmp_path / f"trials.{kind}" for kind in ("csv", "xlsx", "json")]
    job.cancel()
    assert all((row["momentum"] is None) == (row["method"] == "adam") for row in trials)
    for path in files:
        trials.save(path)
    for source in (trials, trials.to_pandas(), *files):
        earlier = setup_of(external(TRAINING, evaluated=source, objectives=[{}, {}])).problem.earlier
        np.testing.assert_array_equal(earlier.objectives, told)


@WAYS
def test_nothing_may_be_left_to_evaluate(client, way):
    earlier = [{"variables": {"n": n}, "objectives": [n]} for n in range(3)]
    result, points = run(client, None, [integer("n", 0, 2)], 9, evaluated=earlier, **way)
    assert (points, result.stop_reason, result.objectives.tolist()) == ([], "exhausted", [[0]])


@pytest.mark.parametrize("way", [{}, {"population": 100}], ids=["trials", "generations"])
def test_noise_is_averaged_out(client, way):
    chance = np.random.default_rng(1)

    def true(x):
        return 1 + ((x - 0.3) ** 2).sum(axis=-1)

    def measured(point):
        return true(point["x"]) + chance.normal(0, 0.2, len(point["x"]))

    result, _ = run(client, measured, [real("x", 0, 1, size=4)], 3000, noisy=True, batched=True, **way)
    assert true(result.variables["x"][0]) < 1.03
    assert result.objectives[0, 0] == pytest.approx(true(result.variables["x"][0]), abs=0.1)
    assert any("estimates" in notice for notice in result.notices)


@WAYS
def test_noisy_points_are_repeated(client, way):
    chance = np.random.default_rng(1)
    result, points = run(client, lambda v: v["n"] + chance.normal(0, 0.2), [integer("n", 0, 2)], 36, noisy=True, **way)
    assert (len(points), result.variables["n"].tolist()) == (36, [0])
    assert abs(result.objectives[0, 0]) < 0.2
