"""The life of a job, through real sockets and worker processes."""

import asyncio
import inspect
from concurrent.futures import ThreadPoolExecutor

import grpc
import moocore
import numpy as np
import pytest
from google.rpc import error_details_pb2, status_pb2

from paretod.v1 import service_pb2 as api
from paretod.v1.service_pb2_grpc import OptimizerServiceStub
from paretod_client import AsyncClient, AsyncJob, Client, InvalidJob, Job, JobNotFound, TimedOut
from paretod_client.specs.builder import load_spec
from tests.jobs import ENDLESS, EXAMPLES, assert_is_front, benchmark_job, formula_job, integer, real, solve
from tests.servers import eventually


def test_the_welded_beam_is_feasible_by_an_independent_check(client):
    result = client.solve(EXAMPLES / "welded-beam.yaml")
    h, length, t, b = (result.variables[name] for name in "hltb")
    radius = np.sqrt(0.25 * (length**2 + (h + t) ** 2))
    direct = 6000 / (np.sqrt(2) * h * length)
    torsion = 6000 * (14 + length / 2) * radius / (1.414 * h * length * (length**2 / 12 + 0.25 * (h + t) ** 2))
    assert (np.sqrt(direct**2 + torsion**2 + length * direct * torsion / radius) <= 13600 + 1e-6).all()
    assert ((h <= b) & (504000 / (t**2 * b) <= 30000)).all()
    costs = 1.10471 * h**2 * length + 0.04811 * t * b * (14 + length)
    np.testing.assert_allclose(result.objectives, np.column_stack([costs, 2.1952 / (t**3 * b)]))
    summary = {key: value for key, value in result.to_dict().items() if key not in ("id", "solutions", "directions")}
    assert summary == {
        "state": "succeeded",
        "stop_reason": "generations",
        "algorithm": "nsga2",
        "seed": 1,
        "generations": 250,
        "evaluations": 25100,
        "failed_evaluations": 0,
        "feasible": True,
        "method": "nsga2",
        "proof": "none",
        "gap": None,
        "complete": None,
        "notices": [],
    }
    assert_is_front(result)


def test_the_result_is_the_same_however_it_is_streamed(client):
    job = benchmark_job(stop={"generations": 900})
    expected = solve(job).solutions
    assert client.solve(job).solutions == expected
    assert client.submit(job | {"snapshot_every": 1, "snapshot_variables": True}).result().solutions == expected


def test_the_reported_seed_repeats_the_run(client):
    first = client.solve(benchmark_job(seed=None))
    assert client.solve(benchmark_job(seed=first.seed)).solutions == first.solutions
    assert [client.solve(benchmark_job(seed=seed)).seed for seed in (0, 2**64 - 1)] == [0, 2**64 - 1]


def test_snapshots(client):
    goals = ["x[0]", {"maximize": "sqrt(x[0]) - x[1]"}]
    spec = formula_job([real("x", 0, 1, size=2)], goals, snapshot_every=4, stop={"generations": 10}, algorithm="nsga2")
    job = client.submit(spec | {"snapshot_variables": True})
    snapshots = list(job.watch())
    assert [(s.generation, s.evaluations, s.progress) for s in snapshots] == [
        (generation, 100 * generation + 100, generation / 10) for generation in (0, 4, 8, 10)
    ]
    assert len({snapshot.reference_point for snapshot in snapshots}) == 1
    for snapshot in snapshots:
        volume = moocore.hypervolume(snapshot.objectives, ref=snapshot.reference_point, maximise=[False, True])
        assert snapshot.hypervolume == pytest.approx(volume)
        np.testing.assert_array_equal(snapshot.variables["x"][:, 0], snapshot.objectives[:, 0])
    np.testing.assert_array_equal(snapshots[-1].objectives, job.result().objectives)
    assert [s.generation for s in job.watch(after=snapshots[1].sequence)] == [8, 10]
    assert not any(s.skipped for s in job.watch(after=snapshots[1].sequence))
    first = next(client.submit(spec | {"reference_point": [2, -3]}).watch())
    assert (first.reference_point, first.variables) == ((2, -3), {})


def test_every_generation_arrives_once_live_and_afterwards(client):
    job = client.submit(benchmark_job(snapshot_every=1, stop={"generations": 1500}, algorithm="nsga2"))
    for _ in range(2):
        assert [snapshot.generation for snapshot in job.watch()] == list(range(1501))


def test_a_stalled_reader_skips_ahead_and_can_tell(client, server):
    job = client.submit(benchmark_job(snapshot_every=1, stop={"generations": 12_000}, algorithm="nsga2"))
    with grpc.insecure_channel(server.address, [("grpc.http2.bdp_probe", 0)]) as channel:
        stalled = OptimizerServiceStub(channel).WatchJob(api.WatchJobRequest(id=job.id))
        snapshots = list(next(stalled).snapshots)
        assert job.result().generations == 12_000
        snapshots += [snapshot for response in stalled for snapshot in response.snapshots]
    generations = [snapshot.generation for snapshot in snapshots]
    assert (generations[0], generations[-1]) == (0, 12_000)
    assert len(generations) < 12_001
    assert [snapshot.skipped for snapshot in snapshots[1:]] == (np.diff(generations) - 1).tolist()
    assert 1000 <= len(list(job.watch())) <= 2048


def test_cancelling_keeps_the_front_so_far(client):
    job = client.submit(benchmark_job(stop=ENDLESS))
    next(job.watch())
    choice = job.select(weights={"f1": 3})
    assert choice.objectives["f1"] == choice.variables["x"][0]
    with pytest.raises(TimedOut):
        job.result(timeout=0.05)
    result = job.cancel()
    assert (result.state, result.stop_reason) == ("cancelled", "cancelled")
    assert_is_front(result)
    assert job.cancel().to_dict() == job.result().to_dict() == result.to_dict()
    assert list(job.watch())[-1].generation == result.generations


@pytest.mark.parametrize("how", ["hang up", "deadline"])
def test_solve_is_cancelled_with_its_call(client, stub, how):
    request = api.SolveRequest(spec=load_spec(benchmark_job(stop=ENDLESS)).spec)
    stream = stub.Solve(request, timeout=3 if how == "deadline" else None)
    job = client.job(next(stream).job.id)
    if how == "hang up":
        stream.cancel()
    assert job.result().state == "cancelled"


def test_a_request_id_makes_retries_safe(client):
    spec = benchmark_job(seed=None)
    with ThreadPoolExecutor(8) as threads:
        assert len(set(threads.map(lambda _: client.submit(spec, request_id="once").id, range(8)))) == 1
    with pytest.raises(InvalidJob, match="another spec"):
        client.submit(benchmark_job(seed=5), request_id="once")


def test_pages_hold_each_job_once_newest_first(client, stub):
    made = [client.solve(benchmark_job(stop={"generations": 0})).id for _ in range(7)]
    first = stub.ListJobs(api.ListJobsRequest(page_size=3))
    running = client.submit(benchmark_job(stop=ENDLESS))
    second = stub.ListJobs(api.ListJobsRequest(page_size=4, page_token=first.next_page_token))
    assert [job.id for job in (*first.jobs, *second.jobs)] == made[::-1]
    next(running.watch())
    assert [job.id for job in client.jobs(state="running")] == [running.id]
    running.delete()
    assert running.id not in [job.id for job in client.jobs()]


def test_a_deleted_job_is_gone(client, server):
    job = client.submit(benchmark_job(stop=ENDLESS))
    job.delete()
    for call in (job.status, job.result, job.cancel, job.delete, job.select):
        with pytest.raises(JobNotFound):
            call()
    eventually(lambda: server.metric("paretod_jobs_active") == 0)


def test_bad_input_names_the_field_and_makes_no_job(client, stub):
    before = [job.id for job in client.jobs()]
    with pytest.raises(grpc.RpcError) as caught:
        stub.CreateJob(api.CreateJobRequest(spec=load_spec(formula_job([integer("n", 12, 4)], ["n"])).spec))
    status = status_pb2.Status.FromString(dict(caught.value.trailing_metadata())["grpc-status-details-bin"])
    details = error_details_pb2.BadRequest()
    assert any(detail.Unpack(details) for detail in status.details)
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert details.field_violations[0].field == "problem.formula.variables[0]"
    assert "'n'" in details.field_violations[0].description
    assert [job.id for job in client.jobs()] == before


def test_an_error_about_a_huge_text_still_arrives(client):
    with pytest.raises(InvalidJob, match="unknown name") as caught:
        client.solve(formula_job([real("x", 0, 1)], ["x + " + "\u00e9" * 50_000]))
    assert caught.value.field == "problem.formula.objectives[0].minimize"


def test_topsis_on_a_table(client):
    table = [[2, 0, 9], [5, 0, 4], [7, 0, 6]]
    choice = client.select(table, weights=[2, 1, 1], maximize=[0, 1])
    np.testing.assert_allclose(choice.scores, [0, 0.640213, 0.870115], atol=1e-6)
    assert (choice.best, choice.ranks.tolist()) == (2, [3, 2, 1])
    choice = client.select(table, names="abc", weights={"a": 2}, maximize=["a", "b"], normalization="min-max")
    np.testing.assert_allclose(choice.scores, [0, 0.661311, 0.839232], atol=1e-6)
    with pytest.raises(InvalidJob, match=r"element \[1, 0\] is nan"):
        client.select([[1.0], [np.nan]])


def test_jobs_outlive_the_server(start_server):
    first = start_server(workers=1)
    with Client(first.address) as client:
        result = client.solve(EXAMPLES / "projects.yaml")
    assert first.stop() == 0
    with Client(start_server(workers=1).address) as client:
        assert client.job(result.id).result().to_dict() == result.to_dict()


def test_the_async_client_mirrors_the_blocking_one(server):
    for blocking, mirror in ((Client, AsyncClient), (Job, AsyncJob)):
        public = [name for name, member in vars(blocking).items() if name[0] != "_" and inspect.isfunction(member)]
        for name in public:
            assert inspect.signature(getattr(mirror, name)).parameters.keys() == (
                inspect.signature(getattr(blocking, name)).parameters.keys()
            )

    async def use():
        async with AsyncClient(server.address) as client:
            spec = benchmark_job(snapshot_every=10)
            solved, job = await asyncio.gather(client.solve(spec), client.submit(spec))
            assert [snapshot.generation async for snapshot in job.watch()] == [0, 10, 20]
            assert (await job.result()).solutions == solved.solutions
            assert (await job.select()).best == (await client.select(solved)).best
            assert job.id in [status.id async for status in client.jobs()]
            await job.delete()
            with pytest.raises(JobNotFound):
                await client.job(job.id)

    asyncio.run(use())
