"""paretod, pygmo and pymoo side by side: `make bench`, or `python -m benchmarks.speed SECTION...`."""

import functools
import multiprocessing
import os
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

import moocore
import numpy as np
import pygmo
import yaml
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.problems import get_problem

from benchmarks.hard_ground import search, shifted_zdt
from benchmarks.harness import alternate, engine_front, median_seconds, print_header, print_row, served, timed
from benchmarks.peers import pygmo_front, pygmo_problem, pymoo_front
from paretod_engine import run
from paretod_engine.benchmarks.registry import true_front
from paretod_engine.ranking.directions import lattice
from tests.jobs import EXAMPLES, GENERAL_ALGORITHMS, benchmark_job, setup_of
from tests.servers import paretod

ZDT1 = yaml.safe_load((EXAMPLES / "zdt1.yaml").read_text())


def zdt1(seed, population, generations, **more):
    return ZDT1 | {"population": population, "stop": {"generations": generations}, "seed": seed} | more


def nsga2_peers(population, generations):
    # pygmo's default mutation rate suits 100 variables; it gets the usual 1 / n, as the others do.
    def algorithm(seed):
        return pygmo.nsga2(generations, cr=0.9, eta_c=15, m=1 / 30, eta_m=20, seed=seed)

    return {
        "pygmo": lambda seed: pygmo_front(pygmo_problem("zdt1", 30), algorithm(seed), population, seed),
        "pymoo": lambda seed: pymoo_front(get_problem("zdt1"), NSGA2(population), population * (generations + 1), seed),
    }


def nsga3_contest():
    def algorithm(seed):
        return pygmo.nsga3(250, mut=1 / 14, divisions=6, seed=seed)

    job = benchmark_job("dtlz2", objectives=5, algorithm="nsga3", population=212, stop={"generations": 250})
    problem = get_problem("dtlz2", n_var=14, n_obj=5)
    return {
        "engine alone, NSGA-III, DTLZ2, 5 objectives, 212 x 250": lambda seed: engine_front(job | {"seed": seed}),
        "pygmo": lambda seed: pygmo_front(pygmo_problem("dtlz2", 14, 5), algorithm(seed), 212, seed),
        "pymoo": lambda seed: pymoo_front(problem, NSGA3(lattice(5, 6), 212), 212 * 251, seed),
    }


def report(contestants, seeds, front):
    ours = [name for name in contestants if name not in ("pygmo", "pymoo")]
    alternate({name: contestants[name] for name in ours}, [0, 0])
    runs = alternate(contestants, range(1, seeds + 1))

    def cells(name):
        if name not in runs:
            return "not run", ""
        igd = statistics.median(moocore.igd(found, front) for _, found in runs[name])
        return f"{median_seconds(runs[name]) * 1000:,.1f} ms", f"{igd:.4f}"

    for name in ours:
        ratio = median_seconds(runs["pygmo"]) / median_seconds(runs[name])
        print_row(name, f"{ratio:.1f}", *cells(name), *cells("pygmo"), *cells("pymoo"))


def moead_contest():
    def algorithm(seed):
        return pygmo.moead(250, seed=seed)

    def ours(**settings):
        return lambda seed: engine_front(zdt1(seed, 100, 250, algorithm={"moead": settings}))

    # pygmo breeds from each winner at once. A generation evaluated together needs more replacements to keep up.
    return {
        "engine alone, MOEA/D, 100 x 250": ours(),
        "the same with `replacements: 4`": ours(replacements=4),
        "pygmo": lambda seed: pygmo_front(pygmo_problem("zdt1"), algorithm(seed), 100, seed),
    }


def against_pygmo():
    peers = ("paretod", "IGD", "pygmo", "IGD", "pymoo", "IGD")
    print_header("NSGA-II on ZDT1 unless stated", "times faster than pygmo", *peers)
    with served() as client:

        def remote(*size, on_snapshot=None, **more):
            return lambda seed: client.solve(zdt1(seed, *size, **more), on_snapshot=on_snapshot).objectives

        usual = {
            "engine alone, 100 x 250": lambda seed: engine_front(zdt1(seed, 100, 250)),
            "SDK call to final front over gRPC, job stored": remote(100, 250),
            "the same with every generation streamed": remote(100, 250, on_snapshot=lambda _: None, snapshot_every=1),
        }
        report(usual | nsga2_peers(100, 250), 11, true_front("zdt1"))
        report({"over gRPC, 1,000 x 50": remote(1000, 50)} | nsga2_peers(1000, 50), 3, true_front("zdt1"))
    crowd = {"engine alone, 10,000 x 3": lambda seed: engine_front(zdt1(seed, 10_000, 3))}
    report(crowd | {"pygmo": nsga2_peers(10_000, 3)["pygmo"]}, 3, true_front("zdt1"))
    report(nsga3_contest(), 5, true_front("dtlz2", 5))
    report(moead_contest(), 11, true_front("zdt1"))


def shifted():
    """The IGD columns above gain from clipping onto the bound where ZDT1's optimum lies."""
    problem, front = shifted_zdt("zdt1"), true_front("zdt1")
    settings = {"cr": 0.9, "eta_c": 15, "m": 1 / 30, "eta_m": 20}
    print_header("IGD with the optimum moved to 0.35", "paretod", "pygmo", "pymoo")
    for size, generations in ((100, 250), (1000, 50)):
        fronts = [
            [
                search(problem, size * (generations + 1), seed, "nsga2", size).objectives,
                pygmo_front(problem.for_pygmo(), pygmo.nsga2(generations, **settings, seed=seed), size, seed),
                pymoo_front(problem.for_pymoo(), NSGA2(size), size * (generations + 1), seed),
            ]
            for seed in (1, 2, 3)
        ]
        medians = np.median([[moocore.igd(found, front) for found in row] for row in fronts], axis=0)
        print_row(f"{size:,} x {generations}", *(f"{median:.4f}" for median in medians))


def every_algorithm():
    def ours(name):
        return lambda seed: engine_front(zdt1(seed, 100, 0, algorithm=name, stop={"evaluations": 25_100}))

    contestants = {name: ours(name) for name in [*GENERAL_ALGORITHMS, "hybrid_ga"]}
    alternate(contestants, [0])
    runs = alternate(contestants | {"pymoo": nsga2_peers(100, 250)["pymoo"]}, range(1, 4))
    print_header("ZDT1, population 100", *contestants)
    ratios = (median_seconds(runs["pymoo"]) / median_seconds(runs[name]) for name in contestants)
    print_row("evaluations a second, over those of pymoo's NSGA-II", *(f"{ratio:.0f}" for ratio in ratios))


def latency():
    print_header("warm, median", "ms")
    with served() as client:

        def first_snapshot(seed):
            started, arrivals = time.perf_counter(), []
            client.solve(zdt1(seed, 100, 250), on_snapshot=lambda _: arrivals.append(time.perf_counter()))
            return arrivals[0] - started

        print_row(
            "from the call to the first snapshot", f"{1000 * statistics.median(map(first_snapshot, range(31))):.1f}"
        )
    for arguments in (["solve", EXAMPLES / "welded-beam.yaml"], ["--help"]):
        seconds = statistics.median(timed(paretod, *arguments)[0] for _ in range(7))
        print_row(f"`paretod {arguments[0]}` from the prompt", f"{1000 * seconds:,.0f}")


def first_solve():
    """Each run has an empty cache of kernels, as after an install. The second run finds what the first has left."""
    print_header("`paretod solve` with no kernel cached", "seconds", "the next time")
    for name in ("welded-beam.yaml", "cookbook/blend.yaml", "warehouses.yaml"):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            runs = [timed(functools.partial(paretod, "solve", EXAMPLES / name, env=environment)) for _ in range(2)]
        for _, ended in runs:
            ended.check_returncode()
        print_row(name, *(f"{seconds:.1f}" for seconds, _ in runs))


def whole_start_cost(objectives, population):
    """Set-up and the first three generations, each with its snapshot. The first is where children land farthest off."""
    started = time.perf_counter()
    setup = setup_of(benchmark_job("dtlz2", objectives=objectives, population=population, stop={"generations": 99}))
    state = run.new_state(setup)
    for _ in range(3):
        run.advance(setup, state, 0)
    return time.perf_counter() - started


def generation_cost(name, population):
    setup = setup_of(benchmark_job(name, algorithm="nsga2", population=population, stop={"generations": 99}))
    state = run.new_state(setup)
    seconds = [
        timed(lambda: run.tell(setup, state, run.evaluate(setup, state, run.ask(setup, state))))[0] for _ in range(12)
    ]
    # Unlike getrusage, this does not start from the parent's peak.
    return statistics.median(seconds[1:]), int(
        re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]
    ) // 1024


def growth():
    print_header("NSGA-II", "ms a generation of 10,000", "of 100,000", "ratio", "peak MiB")
    for name in ("zdt1", "dtlz2"):
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            costs = np.reshape(fresh.starmap(generation_cost, [(name, 10_000), (name, 100_000)] * 3), (3, 2, 2))
        small, large = np.median(costs[:, :, 0], axis=0)
        print_row(name, f"{1000 * small:.1f}", f"{1000 * large:.0f}", f"{large / small:.1f}", int(costs[:, :, 1].max()))
    print_header("`auto` on DTLZ2, set-up and three generations", "ms at 4,000", "at 40,000", "ratio")
    for objectives in (2, 3, 15):
        # The first loads the kernels.
        _, small, large = (whole_start_cost(objectives, population) for population in (11_000, 4000, 40_000))
        print_row(f"{objectives} objectives", f"{1000 * small:,.0f}", f"{1000 * large:,.0f}", f"{large / small:.1f}")


if __name__ == "__main__":
    every_section = against_pygmo, shifted, every_algorithm, latency, first_solve, growth
    sections = {section.__name__: section for section in every_section}
    for section in sys.argv[1:] or sections:
        sections[section]()
