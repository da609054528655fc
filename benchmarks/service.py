"""The service under load: `python -m benchmarks.service SECTION`."""

import argparse
import contextlib
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import psutil

from benchmarks.harness import alternate, median_seconds, print_header, print_row, served, timed
from benchmarks.speed import zdt1
from paretod_client import Client
from tests.clusters import Cluster
from tests.jobs import ENDLESS, benchmark_job, real, solve
from tests.servers import Server, eventually


def zdt1_values(x):
    distance = 1 + 9 * x[..., 1:].mean(axis=-1)
    return x[..., 0], distance * (1 - np.sqrt(x[..., 0] / distance))


def external():
    optuna.logging.disable_default_handler()

    def by_optuna(seed):
        study = optuna.create_study(
            directions=["minimize"] * 2, sampler=optuna.samplers.NSGAIISampler(population_size=100, seed=seed)
        )
        study.optimize(
            lambda trial: zdt1_values(np.array([trial.suggest_float(f"x{k}", 0, 1) for k in range(30)])), 2000
        )

    with served() as client:
        options = {"variables": [real("x", 0, 1, size=30)], "objectives": 2, "batched": True, "algorithm": "nsga2"}

        def ours(seed):
            client.optimize(lambda given: zdt1_values(given["x"]), **options, seed=seed, stop={"evaluations": 25_000})

        runs = alternate({"paretod": ours, "optuna": by_optuna}, range(3))
    rates = 25_000 / median_seconds(runs["paretod"]), 2000 / median_seconds(runs["optuna"])
    print_header("evaluations a second, paretod, stored", "Optuna, in memory", "ratio")
    print_row(*(f"{rate:,.0f}" for rate in rates), f"{rates[0] / rates[1]:.0f}")


def fairness():
    print_header("long jobs on two workers", "a short job's median seconds", "its worst of 20")
    for count in (0, 4, 100):
        with served() as client:
            for job in [client.submit(benchmark_job(stop=ENDLESS)) for _ in range(count)]:
                eventually(lambda job=job: job.status().generations)
            seconds = [timed(client.solve, zdt1(seed, 100, 250))[0] for seed in range(20)]
        print_row(count, statistics.median(seconds), max(seconds))


def megabytes(server):
    processes = [psutil.Process(pid) for pid in (server.process.pid, *server.worker_pids())]
    return [round(process.memory_info().rss / 2**20) for process in processes]


def crowd():
    print_header("jobs of 5,000 x 500", "CreateJob's median seconds", "its worst", "server MiB")
    large = benchmark_job(variables=500, population=5000, stop=ENDLESS)
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, Client(server.address) as client:
        for count in (13, 26, 52):
            seconds = [timed(client.submit, large)[0] for _ in range(count - len(list(client.jobs())))]
            time.sleep(15)
            seconds += [timed(client.submit, zdt1(1, 100, 1))[0] for _ in range(5)]
            print_row(count, statistics.median(seconds), max(seconds), megabytes(server)[0])
            for status in client.jobs():
                if status.algorithm == "nsga2":
                    client.job(status.id).delete()


def scale():
    print_header("NSGA-II on ZDT1, 250 generations", "median seconds", "server MiB", "worker MiB")
    cases = {"100 x 30 variables": (100, 30, 0), "population 1,000": (1000, 30, 0), "300 variables": (100, 300, 0)}
    cases |= {"500 jobs stored": (100, 30, 500), "5,000 jobs stored": (100, 30, 5000)}
    for name, (population, variables, stored) in cases.items():
        with (
            tempfile.TemporaryDirectory() as folder,
            Server(folder, workers=1) as server,
            Client(server.address) as client,
        ):
            with ThreadPoolExecutor(4) as threads:
                list(threads.map(client.solve, [zdt1(1, 100, 0)] * stored))
            job = benchmark_job(
                variables=variables, algorithm="nsga2", population=population, stop={"generations": 250}
            )
            seconds = statistics.median(timed(client.solve, job)[0] for _ in range(11))
            print_row(name, seconds, *megabytes(server))


def throughput(server, job, count):
    """Jobs a second, and the server's processor time for each task that it hands out."""
    process = psutil.Process(server.process.pid)
    with Client(server.address) as client, ThreadPoolExecutor(4) as threads:
        list(threads.map(client.solve, [zdt1(1, 100, 5)] * 4))
        used, tasks = sum(process.cpu_times()[:2]), server.metric("paretod_queue_wait_seconds_count")
        seconds, _ = timed(list, threads.map(client.solve, (job for _ in range(count))))
        used, tasks = sum(process.cpu_times()[:2]) - used, server.metric("paretod_queue_wait_seconds_count") - tasks
    return count / seconds, used / tasks


def workers():
    generations = round(0.5 * 2500 / min(timed(solve, zdt1(1, 100, 2500))[0] for _ in range(4)))
    job = zdt1(1, 100, generations)
    print_header("jobs of half a second", "jobs a second, 1 worker", "2 workers", "ratio", "server ms a slice")
    for name in ("local pool", "Dask"):
        figures = {1: [], 2: []}
        for count in (1, 2) * (3 if name == "local pool" else 1):
            with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
                flags = [f"--dask={stack.enter_context(Cluster(folder, count)).address}"] if name == "Dask" else []
                server = stack.enter_context(Server(folder, *flags, workers=count))
                eventually(lambda server=server, count=count: server.metric("paretod_workers") == count)
                figures[count].append(throughput(server, job, 8 * count))
        (one, _), (two, cost) = (np.median(figures[count], axis=0) for count in (1, 2))
        print_row(name, f"{one:.2f}", f"{two:.2f}", f"{two / one:.2f}", f"{1000 * cost:.1f}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (external, fairness, crowd, scale, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=sections)
    sections[parser.parse_args().section]()
