"""Writing what users store: databases, saved results and a study's journal, each beside what it must read as."""

import contextlib
import shutil
import sqlite3
import tempfile

import numpy as np
import yaml

from paretod.v1 import job_pb2
from paretod_client import Client
from tests.jobs import ENDLESS, EXAMPLES, GENERAL_ALGORITHMS, benchmark_job, formula_job, integer, real
from tests.release.recordings import write_json
from tests.servers import Server, eventually

STUDY = {"problems": ["zdt1"], "algorithms": ["auto", "nsga2"], "population": 6, "stop": {"generations": 3}, "seeds": 2}


def bowls(variables):
    x = np.asarray(variables["x"])
    return np.stack([(x**2).sum(axis=-1), ((x - 2) ** 2).sum(axis=-1)], axis=-1)


def external_job(**options):
    problem = {"variables": [real("x", -1, 3, size=2)], "objectives": [{"name": "f1"}, {"name": "f2"}]}
    return {"problem": {"external": problem}, "seed": 1, "stop": {"generations": 3}} | options


def example_job(name, **options):
    return yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text()) | options


def transportation_job(**options):
    costs = np.random.default_rng(1).integers(1, 40, (3, 4, 6)).tolist()
    objectives = [{"name": name, "lower": table} for name, table in zip(("cost", "hours", "co2"), costs, strict=True)]
    problem = {"supply": [[0, 40]] * 4, "demand": [12, 25, 18, 30, 9, 21], "objectives": objectives}
    return {"problem": {"transportation": problem}, "seed": 1} | options


def jobs_to_interrupt():
    """In the order of submission: the exact method, which has few generations, comes last."""
    budget = {"population": 8, "front_size": 8, "stop": {"generations": 2000}, "snapshot_every": 1000}
    data = {"a": [12, 7, 19, 5, 14, 9, 3, 16], "b": [40, 25, 70, 10, 55, 30, 8, 45], "place": list(range(8))}
    data["km"] = np.random.default_rng(1).integers(1, 99, (8, 8)).tolist()
    reals = [real("x", 0, 1, size=8)]
    bits, order = ([{"name": "x", "size": 8, kind: {}}] for kind in ("binary", "permutation"))
    linear = (["dot(b, x)", {"maximize": "dot(a, x)"}], ["sum(x) <= 5"])
    formulas = {
        "real, linear": (reals, *linear),
        "real, non-linear": (reals, ["sum(x^2)", "sum((x - 1)^2)"], ["x[0] * x[1] <= 0.5"]),
        "binary, linear": (bits, *linear),
        "binary, non-linear": (bits, ["dot(b, x)^2", {"maximize": "sqrt(dot(a, x))"}], ["x[0] * x[1] <= 0"]),
        "permutation, linear": (order, ["dot(a, x)", "dot(place, x)"], []),
        "permutation, non-linear": (order, ["sum(km[x[:-1], x[1:]])", "dot(place, a[x])"], []),
    }
    jobs = {name: formula_job(*parts, data=data, **budget) for name, parts in formulas.items()}
    jobs["transportation, nsga2"] = transportation_job(algorithm="nsga2", **budget)
    return jobs | {"transportation": transportation_job(front_size=300, snapshot_every=1000)}


def fill_every_algorithm(client):
    """Ended jobs of every kind, a run of every algorithm to extend, and two jobs that are under way."""
    small = {"population": 6, "stop": {"generations": 3, "stall_generations": 99}}
    jobs = [benchmark_job(variables=3, algorithm=name, **small) for name in [*GENERAL_ALGORITHMS, "hybrid_ga"]]
    jobs += [formula_job([integer("n", 0, 9)], ["n", "-n"], ["n >= 11"], algorithm="nsga2", **small)]
    jobs += [example_job(name, **small) for name in ("warehouses", "aspirations", "service-centres")]
    ended = [client.solve(job) for job in jobs]
    waiting = client.submit(external_job(population=6))
    told = waiting.ask(4)
    waiting.tell(told.ids, bowls(told.variables))
    running = client.submit(benchmark_job(variables=3, algorithm="nsga2", population=6, stop=ENDLESS))
    next(running.watch())
    return {"ended": [result.to_dict() for result in ended], "waiting": waiting.id, "running": running.id}


def part_told(client):
    """Two whole generations, and of the third: some told, some leased for long, some for a moment, and some free."""
    job, told = client.submit(external_job(population=8, stop={"generations": 5})), []
    for count in (8, 8, 2):
        candidates = job.ask(count)
        job.tell(candidates.ids, bowls(candidates.variables))
        told += candidates.variables["x"].tolist()
    leases = {"held": job.ask(2, lease_seconds=86_400), "lapsed": job.ask(2, lease_seconds=0.5)}
    points = {name: {"ids": leased.ids, "x": leased.variables["x"].tolist()} for name, leased in leases.items()}
    return {"id": job.id, "told": told, **points}


def fill_mid_run(client):
    """`auto` under way on each kind of variable, transportation under way and ended, and a caller's job."""
    expected = {"solved": client.solve(transportation_job(front_size=8)).to_dict(), "external": part_told(client)}
    expected["running"], started = {}, []
    for name, spec in jobs_to_interrupt().items():
        started.append(client.submit(spec))
        expected["running"][name] = {"id": started[-1].id, "job": spec}
    eventually(lambda: all(job.status().generations for job in started))
    return expected


def write_database(target, fill):
    with tempfile.TemporaryDirectory() as folder:
        with Server(folder, workers=1) as server, Client(server.address) as client:
            expected = fill(client)
        with contextlib.closing(sqlite3.connect(server.database)) as database:
            database.execute("VACUUM")
            summaries = [job_pb2.Job.FromString(row[0]) for row in database.execute("SELECT summary FROM jobs")]
        if fill is fill_mid_run:
            note_progress(expected["running"], {job.id: job for job in summaries})
        shutil.copy(server.database, target)
    write_json(target.with_suffix(".json"), expected)


def note_progress(running, stored):
    for name, entry in running.items():
        job = stored[entry["id"]]
        assert job.state == job_pb2.JOB_STATE_RUNNING, f"{name} ended before the server did; record again"
        entry["generations"], entry["evaluations"] = job.generations, job.evaluations


def write_every_algorithm(target):
    write_database(target, fill_every_algorithm)


def write_mid_run(target):
    write_database(target, fill_mid_run)


def write_saved_files(target):
    target.mkdir()
    with Client.local(workers=1) as client:
        for name in ("projects", "depots", "aspirations"):
            result = client.solve(EXAMPLES / f"{name}.yaml")
            for suffix in ("json", "csv", "xlsx"):
                result.save(target / f"{name}.{suffix}", plan=0)
        comparison = client.compare(STUDY, journal=target / "journal.jsonl")
    write_json(target / "study.json", {"study": STUDY, "runs": comparison.to_dict()["runs"]})
