"""Problems that the caller evaluates."""

import asyncio
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from paretod_client import AsyncClient, Client, InvalidJob, ParetodError
from paretod_client.transport import calls
from tests.jobs import GENERAL_ALGORITHMS, assert_is_front, formula_job, integer, real, solve
from tests.servers import eventually

VARIABLES = [real("x", -1, 3, size=2)]


def external_job(variables=VARIABLES, constraints=0, **options):
    problem = {"variables": variables, "objectives": [{"name": "f1"}, {"name": "f2"}], "constraints": constraints}
    return {"problem": {"external": problem}, "seed": 1, "stop": {"generations": 3}} | options


def bowls(variables):
    x = variables["x"]
    return np.stack([(x**2).sum(axis=-1), ((x - 2) ** 2).sum(axis=-1)], axis=-1)


def finish_in_order(job):
    while not (candidates := job.ask()).job_ended:
        job.tell(candidates.ids, bowls(candidates.variables))
    return job.result()


@pytest.mark.parametrize("algorithm", [*GENERAL_ALGORITHMS, "hybrid_ga"])
def test_every_algorithm_never_repeats_a_point_and_keeps_to_its_budget(client, algorithm):
    seen = []

    def function(variables):
        seen.extend(map(tuple, np.column_stack([variables["a"], variables["b"]])))
        return variables["a"].sum(axis=1), variables["b"] - variables["a"][:, 0], variables["a"][:, 1] - 7

    result = client.optimize(
        function,
        variables=[integer("a", 0, 9, size=2), integer("b", 0, 4)],
        objectives={"low": "minimize", "high": "maximize"},
        constraints=1,
        batched=True,
        algorithm=algorithm,
        population=20,
        stop={"evaluations": 333},
        seed=1,
    )
    assert len(seen) == len(set(seen)) == result.evaluations == 333
    assert result.objectives.tolist() == [[0, 4]]


def test_it_is_the_same_search_as_on_the_server(client):
    options = {"algorithm": "nsga2", "population": 12, "seed": 4, "stop": {"generations": 1}}
    local = solve(formula_job(VARIABLES, ["sum(x^2)", "sum((x - 2)^2)"], **options))
    assert client.optimize(bowls, variables=VARIABLES, objectives=2, **options).solutions == local.solutions


def test_the_order_of_tells_does_not_matter(client):
    spec = external_job(algorithm="moead", population=12)
    job = client.submit(spec)
    while not (candidates := job.ask()).job_ended:
        assert len(set(candidates.ids)) == 12
        for row in reversed(range(12)):
            job.tell([candidates.ids[row]], [bowls(candidates.point(row))])
    assert job.result().solutions == finish_in_order(client.submit(spec)).solutions


def test_tells_repeated_during_a_change_of_generation_do_not_disturb_it(client):
    spec = external_job(algorithm="nsga2", population=12, stop={"generations": 30})
    job, receipts = client.submit(spec), []
    with ThreadPoolExecutor(6) as threads:
        while not (candidates := job.ask()).job_ended:
            receipts += [threads.submit(job.tell, candidates.ids, bowls(candidates.variables)) for _ in range(6)]
    assert sum(receipt.result() for receipt in receipts) == job.result().evaluations == 12 * 31
    assert job.result().solutions == finish_in_order(client.submit(spec)).solutions


@pytest.mark.parametrize("algorithm", GENERAL_ALGORITHMS)
def test_a_finite_space_ends_as_exhausted(client, algorithm):
    seen = []
    result = client.optimize(
        lambda v: seen.append(v) or (v["a"] + v["b"], 4 - v["a"] - 2 * v["b"]),
        variables=[integer("a", 0, 2), {"name": "b", "binary": {}}],
        objectives=2,
        algorithm=algorithm,
    )
    assert (len(seen), result.stop_reason) == (6, "exhausted")
    assert result.objectives.tolist() == [[0, 4], [1, 2], [2, 1], [3, 0]]


def test_the_last_points_of_a_larger_space_are_found(client):
    seen = []
    result = client.optimize(
        lambda v: seen.append((*v["p"], v["c"])) or v["p"][0],
        variables=[{"name": "p", "size": 5, "permutation": {}}, {"name": "c", "choice": {"labels": ["u", "v", "w"]}}],
        objectives=1,
        population=7,
    )
    assert (len(seen), len(set(seen)), result.stop_reason) == (360, 360, "exhausted")


def test_late_repeated_and_failed_tells(client):
    job = client.submit(external_job(population=4, stop={"generations": 0}))
    others, late = job.ask(3), job.ask(1, lease_seconds=0.3)
    assert job.ask(wait_seconds=30).ids == late.ids
    assert len(job.ask(wait_seconds=0)) == 0
    assert job.tell(others.ids[:1], [[1, 5]]) == 1
    assert job.tell(others.ids[:2], [[0, 0], [2, 4]], failed=others.ids[2:]) == 2
    assert job.tell(late.ids, [[3, 3]]) == 1
    result = job.result()
    assert job.tell(late.ids, [[0, 0]]) == 0
    assert (result.evaluations, result.failed_evaluations) == (4, 1)
    assert result.objectives.tolist() == [[1, 5], [2, 4], [3, 3]]


def test_several_evaluators_share_a_job(client):
    spec = external_job(population=20, stop={"generations": 10})
    job = client.submit(spec)

    def evaluate(_):
        taken = []
        while not (candidates := job.ask(3)).job_ended:
            taken += candidates.ids
            if candidates:
                job.tell(candidates.ids, bowls(candidates.variables))
        return taken

    with ThreadPoolExecutor(4) as threads:
        assert sorted(np.concatenate(list(threads.map(evaluate, range(4))))) == list(range(1, 221))
    assert job.result().solutions == finish_in_order(client.submit(spec)).solutions


def test_an_acknowledged_tell_survives_a_crash_and_waiting_holds_no_worker(client, start_server):
    spec, first = external_job(population=10), start_server(workers=1)
    with Client(first.address) as before:
        job = before.submit(spec)
        candidates = job.ask(6)
        assert job.tell(candidates.ids, bowls(candidates.variables)) == 6
        eventually(lambda: first.metric("paretod_workers_busy") == 0)
    first.kill()
    with Client(start_server(workers=1).address) as after:
        job = after.job(job.id)
        rest = job.ask()
        assert rest.ids == [7, 8, 9, 10]
        job.tell(rest.ids, bowls(rest.variables))
        assert finish_in_order(job).solutions == finish_in_order(client.submit(spec)).solutions


@pytest.mark.parametrize("stop", [{"seconds": 2}, {"generations": 5}])
def test_an_unfinished_generation_counts_when_the_job_ends(client, stop):
    job = client.submit(external_job(constraints=2, stop=stop))
    job.tell(job.ask(2).ids, [[1, 2], [2, 1]], [[-1, 3], [4, 0]])
    result = job.result() if "seconds" in stop else job.cancel()
    assert (result.evaluations, result.feasible) == (2, False)
    assert result.solutions[0]["broken_constraints"] == [{"constraint": "constraint 1", "violation": 3}]


def test_an_external_job_can_be_extended(client):
    job = client.submit(external_job(algorithm="nsga2", population=8))
    finish_in_order(job)
    straight = client.submit(external_job(algorithm="nsga2", population=8, stop={"generations": 6}))
    assert finish_in_order(job.extend(generations=6)).solutions == finish_in_order(straight).solutions


def test_bad_tells_are_refused_whole(client):
    job = client.submit(external_job(population=4))
    ids = job.ask().ids
    with pytest.raises(InvalidJob, match=r"outcomes\[0\].objectives: needs 2 values, got 3"):
        job.tell(ids[:1], [[1, 2, 3]])
    with pytest.raises(InvalidJob, match="no candidate 99"):
        job.tell([ids[0], 99], [[1, 2], [2, 1]])
    assert job.tell(ids[:1], [[1, 2]]) == 1
    job.delete()
    with pytest.raises(ParetodError, match=r"evaluates job .* itself"):
        client.submit(formula_job(VARIABLES, ["x[0]"])).ask()
    with pytest.raises(InvalidJob, match="use optimize"):
        client.solve(external_job())


def test_exceptions_are_failures_only_when_caught(client):
    def fragile(variables):
        return bowls(variables) if variables["x"][0] < 2 else 1 / 0

    options = {"variables": VARIABLES, "objectives": 2, "stop": {"generations": 2}, "seed": 1}
    assert client.optimize(fragile, catch=(ZeroDivisionError,), **options).failed_evaluations > 10
    with pytest.raises(ZeroDivisionError):
        client.optimize(fragile, **options)
    assert next(client.jobs()).state == "cancelled"
    with pytest.raises(InvalidJob, match="returned 1 numbers"):
        client.optimize(lambda _: 1.0, **options)


def test_executors_and_coroutines_give_the_same_result(client, server):
    options = {"variables": VARIABLES, "objectives": 2, "population": 10, "stop": {"generations": 4}, "seed": 1}
    expected = client.optimize(bowls, **options)
    assert_is_front(expected)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert (
            client.optimize(bowls, batched=True, batch_size=3, executor=processes, **options).solutions
            == expected.solutions
        )

    async def awaited(variables):
        await asyncio.sleep(0.001)
        return bowls(variables)

    async def use():
        async with AsyncClient(server.address) as connected:
            return [(await connected.optimize(function, **options)).solutions for function in (awaited, bowls)]

    assert asyncio.run(use()) == [expected.solutions] * 2


@pytest.mark.parametrize("algorithm", ["auto", "nsga2"])
@pytest.mark.parametrize("leased", [False, True])
@pytest.mark.parametrize("generation", [0, 1])
def test_cancelling_and_extending_loses_no_tell(client, algorithm, leased, generation):
    spec = external_job(algorithm=algorithm, population=10)
    job = client.submit(spec)
    for count in (*[10] * generation, 4):
        candidates = job.ask(count)
        job.tell(candidates.ids, bowls(candidates.variables))
    if leased:
        assert len(job.ask()) == 6
    assert job.cancel().evaluations == 10 * generation + 4
    rest = job.extend(generations=3).ask(wait_seconds=0)
    assert job.tell(rest.ids, bowls(rest.variables)) == 6
    result = finish_in_order(job)
    assert (result.evaluations, result.solutions) == (40, finish_in_order(client.submit(spec)).solutions)


def test_an_unfinished_generation_keeps_to_the_new_budget(client):
    job = client.submit(external_job(population=10, stop={"seconds": 1.5}))
    candidates = job.ask(4)
    job.tell(candidates.ids, bowls(candidates.variables))
    assert job.result().evaluations == 4
    with pytest.raises(InvalidJob, match="reached 4 already"):
        job.extend(evaluations=4)
    assert finish_in_order(job.extend(evaluations=7)).evaluations == 7


def test_tells_that_race_a_cancel_count_exactly_if_accepted(client):
    for _ in range(10):
        job = client.submit(external_job(population=60))
        candidates = job.ask()
        with ThreadPoolExecutor(4) as threads:
            tells = [threads.submit(job.tell, [id_], [[id_, -id_]]) for id_ in candidates.ids[:50]]
            tells[5].result()
            assert job.cancel().evaluations == sum(tell.result() for tell in tells)


def test_asks_that_wait_for_a_generation_share_it_and_get_it_again_on_a_retry(client):
    job = client.submit(external_job(population=10, stop={"generations": 30}))
    handed_out = []

    def evaluate(count):
        while True:
            call = calls.ask(job.id, count, None, 5)
            candidates = client._call(call)
            if candidates.job_ended:
                return
            assert len(candidates) <= count
            if len(candidates) == count:
                assert client._call(call).ids == candidates.ids
            handed_out.extend(candidates.ids)
            if len(candidates):
                job.tell(candidates.ids, bowls(candidates.variables))

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(evaluate, (1, 3, 20)))
    assert sorted(handed_out) == list(range(1, 311))
    assert job.result().evaluations == 310
