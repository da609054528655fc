"""Mixed jobs through kills of workers and the server: `python -m benchmarks.soak [--kills N]`.

Every acknowledged job must end with the result of an undisturbed run, every acknowledged tell must be counted, and
every deleted job must stay deleted.
"""

import argparse
import contextlib
import os
import random
import signal
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil

from benchmarks.harness import print_header, print_row
from benchmarks.speed import zdt1
from paretod_client import Client, JobNotFound, ParetodError, ServerUnavailable
from paretod_client.specs.builder import load_spec
from tests.clusters import postgres
from tests.jobs import EXAMPLES
from tests.servers import Server, eventually
from tests.service.test_external import bowls, external_job

GENERATIONS, SEEDS, CALLERS, JOBS_BETWEEN_KILLS = 12, 3, 8, 10


def spec_of(kind, seed, generations):
    depots = EXAMPLES / "depots.yaml"
    spec = load_spec({"formula": zdt1(seed, 10, 1), "logistics": depots, "external": external_job()}[kind]).spec
    # The schedule of NSGA-II does not depend on its budget, so an extended run equals a straight one.
    spec.algorithm.nsga2.SetInParent()
    spec.ClearField("stop")
    spec.seed, spec.population, spec.stop.generations = seed, 10, generations
    return spec


class Caller:
    def __init__(self, client, seed):
        self.client, self.chance = client, random.Random(seed)
        self.kept, self.deleted, self.tells, self.cancels = {}, [], 0, 0

    def run_job(self, kind, seed, disturbed=True):
        chance, told = self.chance, set()
        job = self.client.submit(spec_of(kind, seed, GENERATIONS // 2 if disturbed else GENERATIONS))
        if disturbed:
            if kind == "external":
                self._evaluate(job, told, chance.randrange(12))
            if chance.random() < 0.5:
                self.cancels += 1
                cancelled = job.cancel()
                assert kind != "external" or cancelled.evaluations == len(told)
            elif kind == "external":
                self._evaluate(job, told)
            job.result(timeout=300)
            _extend(job)
        if kind == "external":
            self._evaluate(job, told)
        result = job.result(timeout=300)
        assert kind != "external" or result.evaluations == len(told) == 10 * (GENERATIONS + 1)
        self.tells += len(told)
        if chance.random() < 0.3:
            # A retry finds the job gone if the first try got through.
            with contextlib.suppress(JobNotFound):
                job.delete()
            self.deleted.append(job.id)
        else:
            self.kept[job.id] = result.solutions
        return result.solutions

    def _evaluate(self, job, told, rounds=10**6):
        for _ in range(rounds):
            if (candidates := job.ask(self.chance.randint(2, 10))).job_ended:
                return
            if candidates:
                assert told.isdisjoint(candidates.ids), "a told candidate was handed out again"
                job.tell(candidates.ids, bowls(candidates.variables))
                told.update(candidates.ids)


def _extend(job):
    """The SDK does not repeat an extension, since it cannot know whether the first got through."""
    while job.status().generations < GENERATIONS and job.status().ended:
        try:
            job.extend(generations=GENERATIONS)
            return
        except ParetodError as error:
            if not isinstance(error, ServerUnavailable) and error.reason != "CANCELLED":
                raise


def soak(name, folder, flags, kills):
    """Every fourth kill is of the server, and the others of a worker."""
    cases = [(kind, seed) for kind in ("formula", "logistics", "external") for seed in range(SEEDS)]
    server, chance, over, callers = Server(folder, *flags), random.Random(1), threading.Event(), []

    def work(number):
        with Client(server.address, reconnect_seconds=120) as client:
            client.catalog()
            callers.append(caller := Caller(client, number))
            connected.wait()
            while not over.is_set():
                case = caller.chance.choice(cases)
                assert caller.run_job(*case) == expected[case], case

    def jobs_done():
        for future in futures:
            assert not future.done(), future.exception()
        return sum(len(caller.kept) + len(caller.deleted) for caller in callers)

    with ThreadPoolExecutor(CALLERS) as threads:
        try:
            with Client(server.address) as client:
                first = Caller(client, 0)
                expected = {case: first.run_job(*case, disturbed=False) for case in cases}
            started, connected = time.perf_counter(), threading.Barrier(CALLERS + 1)
            futures = [threads.submit(work, number) for number in range(CALLERS)]
            connected.wait()
            for kill in range(1, kills + 1):
                eventually(lambda kill=kill: jobs_done() >= kill * JOBS_BETWEEN_KILLS, seconds=300)
                if kill % 4:
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(chance.choice(eventually(server.worker_pids)), signal.SIGKILL)
                else:
                    server.kill()
                    server = Server(folder, *flags, f"--listen={server.address}")
            over.set()
            for future in futures:
                future.result()
            kept = {job_id: solutions for caller in (first, *callers) for job_id, solutions in caller.kept.items()}
            with Client(server.address) as client:
                assert {job.id: client.job(job.id).result().solutions for job in client.jobs()} == kept
            megabytes = round(psutil.Process(server.process.pid).memory_info().rss / 2**20)
        finally:
            over.set()
            server.kill()
    counts = [(len(c.kept) + len(c.deleted), c.cancels, len(c.deleted), c.tells) for c in callers]
    totals = [f"{sum(column):,}" for column in zip(*counts, strict=True)]
    print_row(name, kills, *totals, megabytes, round(time.perf_counter() - started))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    kills = parser.parse_args().kills
    print_header("store", "kills", "jobs, all extended", "cancelled", "deleted", "points told", "server MiB", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        soak("SQLite", folder, (), kills)
    with tempfile.TemporaryDirectory() as folder, postgres() as new_database:
        soak("PostgreSQL", folder, (f"--database={new_database()}", "--lease-seconds=1"), kills)
