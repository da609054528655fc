"""Dear functions: `bayesian`, and `auto` on a small budget."""

import moocore
import numpy as np
import pytest

from paretod_client import Client
from paretod_engine.algorithms.bayesian.acquisition import Acquisition
from paretod_engine.algorithms.bayesian.features import Features
from paretod_engine.algorithms.bayesian.outcomes import OutcomeModel
from paretod_engine.trials import Trials
from tests.jobs import formula_job, integer, real, setup_of, solve
from tests.service.test_external import VARIABLES, bowls, external_job, finish_in_order


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_the_expected_improvement_agrees_with_sampling(width):
    chance, space = (
        np.random.default_rng(width),
        setup_of(formula_job([real("x", 0, 1, size=3)], ["x[0]"])).problem.space,
    )
    genes, point, reference = chance.random((9, 3)), chance.random((1, 3)), np.full(width, 2.0)
    objectives = chance.random((9, width))
    model = OutcomeModel(Features(space), Trials(genes, objectives, np.empty((9, 0))), noisy=False)

    class Extending:
        random = staticmethod(lambda: 0.0)

    acquisition = Acquisition(model, reference, Extending)
    means, deviations = np.array([surrogate.predict(point) for surrogate in model.objectives])[..., 0].T
    draws = means + deviations * chance.normal(size=(6000, width))

    def volume(points):
        return moocore.hypervolume(points, ref=reference) if width > 1 else 2 - points.min()

    gains = np.array([volume(np.vstack([objectives, draw])) for draw in draws]) - volume(objectives)
    exact = np.exp(acquisition(point)[0]) * acquisition._spans.prod()
    assert exact == pytest.approx(gains.mean(), abs=4 * gains.std() / 6000**0.5 + 1e-4)


def test_forty_evaluations_give_a_good_front(client):
    result = client.optimize(bowls, variables=VARIABLES, objectives=2, stop={"evaluations": 40}, seed=1)
    along = np.linspace(0, 2, 1000)[:, None].repeat(2, axis=1)
    best = moocore.hypervolume(bowls({"x": along}), ref=[9, 9])
    assert (result.algorithm, result.evaluations, result.stop_reason) == ("auto", 40, "evaluations")
    assert "Gaussian" in result.method
    assert moocore.hypervolume(result.objectives, ref=[9, 9]) > 0.97 * best


def test_it_learns_constraints_and_failures(client):
    def fragile(point):
        x = point["x"]
        return None if x[0] > 1.5 else (x @ x, 1 - x.sum())

    options = {"objectives": 1, "constraints": 1, "stop": {"evaluations": 45}, "seed": 1}
    result = client.optimize(fragile, variables=VARIABLES, **options)
    assert result.objectives[0, 0] == pytest.approx(0.5, abs=0.01)
    assert result.failed_evaluations <= 10


def test_every_type_of_variable_and_many_objectives(client):
    variables = [{"name": "p", "size": 4, "permutation": {}}, {"name": "c", "choice": {"labels": ["u", "v", "w"]}}]
    variables += [{"name": "d", "discrete": {"values": [1, 2.5, 7]}}, {"name": "b", "binary": {}}, integer("n", 0, 9)]
    seen = []

    def function(v):
        seen.append(repr(v))
        assert sorted(v["p"]) == [0, 1, 2, 3]
        return np.array([v["p"][0], v["c"] != "v", abs(v["d"] - 2.5), v["b"], (v["n"] - 6) ** 2], dtype=float)

    result = client.optimize(function, variables=variables, objectives=5, stop={"evaluations": 60}, seed=1)
    assert len(set(seen)) == 60
    assert result.objectives.tolist() == [[0] * 5]


def test_nobody_waits_and_the_points_do_not_depend_on_the_server(client, start_server):
    def play(job, rounds, out):
        points = []
        for _ in range(rounds):
            out.append(candidates := job.ask(2, wait_seconds=0))
            points += candidates.variables["x"].tolist()
            if len(out) > 2:
                job.tell((late := out.pop(1)).ids, bowls(late.variables))
        return points

    spec, out = external_job(stop={"evaluations": 30}), []
    first = start_server(workers=1)
    with Client(first.address) as before:
        job = before.submit(spec)
        points = play(job, 8, out)
    first.kill()
    with Client(start_server(workers=1).address) as after:
        points += play(after.job(job.id), 5, out)
    assert points == play(client.submit(spec), 13, [])
    assert len(np.unique(points, axis=0)) == 26


def test_any_count_can_be_asked_for_and_the_job_cancelled_and_extended(client):
    job = client.submit(external_job(stop={"evaluations": 50}))
    everything = job.ask(1000)
    assert (len(everything), len(job.ask(wait_seconds=0))) == (50, 0)
    assert job.tell(everything.ids[:20], bowls(everything.variables)[:20]) == 20
    assert job.cancel().evaluations == 20
    assert job.extend(evaluations=23).ask(1000).ids == [21, 22, 23]
    job.tell([21, 22, 23], bowls(everything.variables)[20:23])
    assert job.result().evaluations == 23
    assert finish_in_order(job.extend(evaluations=30)).evaluations == 30
    assert [snapshot.evaluations for snapshot in job.watch()][-1] == 30


def test_a_finite_space_is_exhausted(client):
    options = {"objectives": 2, "stop": {"evaluations": 50}}
    result = client.optimize(lambda v: (v["n"], -v["n"]), variables=[integer("n", 0, 11)], **options)
    assert (result.evaluations, result.stop_reason, len(result.objectives)) == (12, "exhausted", 12)


def test_it_takes_formulas_too():
    job = formula_job([real("x", -1, 3, size=2)], ["sum((x - 1)^2)"], algorithm="bayesian", stop={"evaluations": 30})
    assert solve(job).objectives[0, 0] < 1e-3
