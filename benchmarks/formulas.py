"""Formulas over data, against NumPy: part of `make bench`, or `python -m benchmarks.formulas SECTION...`."""

import os
import statistics
import sys
import time

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.harness import print_header, print_row, served, timed
from paretod_engine import run
from tests.jobs import formula_job, real, setup_of

POPULATION = 100


def portfolio(assets, constraints=()):
    chance = np.random.default_rng(1)
    factors = chance.normal(size=(assets, 40))
    covariance, gain = factors @ factors.T / 40 + np.eye(assets), chance.random(assets)
    variables, data = [real("w", 0, 1, size=assets)], {"C": covariance, "gain": gain}
    job = formula_job(variables, ["w @ C @ w", "-gain @ w"], constraints, data=data)
    return job, assets, lambda w: (np.einsum("ij,ij->i", w @ covariance, w), -w @ gain)


def regression():
    chance = np.random.default_rng(2)
    table, y = chance.normal(size=(30_000, 25)), chance.normal(size=30_000)
    job = formula_job([real("b", 0, 1, size=25)], ["mean((D @ b - y)^2)", "-sum(abs(b))"], data={"D": table, "y": y})
    return job, 25, lambda b: (((b @ table.T - y) ** 2).mean(axis=1), -np.abs(b).sum(axis=1))


def oscillation(points=15_000):
    t = np.linspace(0, 10, points)
    y = 0.8 * np.exp(-0.3 * t) * np.cos(0.9 * t)

    def by_numpy(x):
        a, b, c = x.T[:, :, None]
        return ((a * np.exp(-b * t) * np.cos(c * t) - y) ** 2).sum(axis=1), x[:, 0]

    loss = "sum((a * exp(-b * t) * cos(c * t) - y)^2)"
    return formula_job([real(name, 0, 1) for name in "abc"], [loss, "a"], data={"t": t, "y": y}), 3, by_numpy


def packing(rows=3000, columns=3000):
    chance = np.random.default_rng(3)
    matrix = sparse.random_array((rows, columns), density=0.01, rng=chance, format="csr")
    gains, limits = chance.random((2, columns)), 0.45 * matrix.sum(axis=1)
    data = {"A": matrix.toarray(), "b": limits, "g": gains}
    job = formula_job([real("x", 0, 1, size=columns)], ["-g[0] @ x", "-g[1] @ x"], ["A @ x <= b"], data=data)

    def by_scipy(x):
        return *(-gains @ x.T), np.maximum(matrix @ x.T - limits[:, None], 0).sum(axis=0)

    return job, columns, by_scipy, lambda x: matrix @ x.T


def generation_seconds(client, job, generations):
    """From the snapshot of a job's second generation to that of its last, at the caller."""
    arrivals = []
    job = job | {"algorithm": "nsga2", "population": POPULATION, "stop": {"generations": generations}}
    client.solve(job, on_snapshot=lambda snapshot: arrivals.append((snapshot.generation, time.perf_counter())))
    (first, started), (last, ended) = arrivals[1], arrivals[-1]
    return (ended - started) / (last - first)


def pymoo_seconds(width, function):
    constrained = len(function(np.zeros((1, width)))) - 2

    class Twin(Problem):
        def _evaluate(self, x, out, *_, **__):
            values = np.column_stack(function(x))
            out.update({"F": values[:, :2]} | ({"G": values[:, 2:]} if constrained else {}))

    problem = Twin(n_var=width, n_obj=2, n_ieq_constr=constrained, xl=0, xu=1)
    return timed(minimize, problem, NSGA2(POPULATION), ("n_gen", 10))[0] / 10


def against_numpy():
    print_header("a generation over NumPy's evaluation alone", "paretod", "pymoo", "paretod, ms", "NumPy, ms")
    cases = {"`w @ C @ w`, 1,000 assets": lambda: portfolio(1000), "the same, 3,000 assets": lambda: portfolio(3000)}
    cases |= {"1,000 assets under `sum(w) == 1`": lambda: portfolio(1000, ["sum(w) == 1"])}
    cases |= {"a loss on `D @ b - y`, 30,000 x 25": regression, "a damped cosine at 15,000 points": oscillation}
    cases |= {"`A @ x <= b`, 3,000 x 3,000, 1% filled, against SciPy's product": packing}
    processors = os.sched_getaffinity(0)
    # The server and its worker inherit the one core.
    os.sched_setaffinity(0, {min(processors)})
    with served(workers=1) as client, threadpool_limits(1):
        for name, case in cases.items():
            job, width, function, *product_alone = case()
            baseline = product_alone[0] if product_alone else function
            points, ours, theirs = np.random.default_rng(0).random((POPULATION, width)), [], []
            for _ in range(3):
                theirs.append(statistics.median(timed(baseline, points)[0] for _ in range(15)))
                ours.append(generation_seconds(client, job, 30 + int(0.6 / theirs[-1])))
            mine, numpy, pymoo = statistics.median(ours), statistics.median(theirs), pymoo_seconds(width, function)
            print_row(name, f"{mine / numpy:.2f}", f"{pymoo / numpy:.1f}", f"{1000 * mine:.1f}", f"{1000 * numpy:.1f}")
    os.sched_setaffinity(0, processors)


def idle_cores():
    print_header("one heavy job", "ms a generation, one worker", "two workers", "ratio")
    cases = {"a damped cosine at 150,000 points": oscillation(150_000)[0], "3,000 assets": portfolio(3000)[0]}
    with served(workers=1) as one, served(workers=2) as two:
        for name, job in cases.items():
            runs = [[generation_seconds(client, job, 60) for client in (one, two)] for _ in range(3)]
            alone, shared = np.median(runs, axis=0)
            print_row(name, f"{1000 * alone:.1f}", f"{1000 * shared:.1f}", f"{alone / shared:.2f}")


def starting():
    def simplex(size):
        return formula_job([real("x", 0, 1, size=size)], ["sum(x^2)", "x[0]"], ["sum(x) == 1"])

    print_header("NSGA-II, from the call to the first front", "seconds")
    cases = {f"{size:,} variables under `sum(x) == 1`": lambda size=size: simplex(size) for size in (10_000, 100_000)}
    cases |= {f"{size:,} assets": lambda size=size: portfolio(size, ["sum(w) == 1"])[0] for size in (3000, 5000)}
    with served() as client:
        for name, case in cases.items():
            job, arrivals = case() | {"algorithm": "nsga2", "front_size": 10, "stop": {"generations": 1}}, []
            started = time.perf_counter()
            client.solve(job, on_snapshot=lambda _, arrivals=arrivals: arrivals.append(time.perf_counter()))
            print_row(name, f"{arrivals[0] - started:.2f}")


def repairing():
    print_header("a binary assignment", "ms a generation of NSGA-II", "of which repair")
    for size in (50, 200):
        costs = np.random.default_rng(4).integers(1, 20, (2, size, size))
        variables, rules = (
            [{"name": "x", "shape": [size, size], "binary": {}}],
            [f"sum(x, axis={k}) == 1" for k in (0, 1)],
        )
        goals = ["sum(c[0] * x)", "sum(c[1] * x)"]
        setup = setup_of(formula_job(variables, goals, rules, data={"c": costs}, algorithm="nsga2"))
        state, repairs, repair = run.new_state(setup), [], setup.problem.repair

        def timed_repair(*arguments, repairs=repairs, repair=repair):
            seconds, repaired = timed(repair, *arguments)
            repairs.append(seconds)
            return repaired

        run.advance(setup, state, 0)
        setup.problem.repair = timed_repair
        seconds = sum(timed(run.advance, setup, state, 0)[0] for _ in range(10))
        print_row(f"{size} x {size}", f"{100 * seconds:.1f}", f"{100 * sum(repairs):.1f}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (against_numpy, idle_cores, starting, repairing)}
    for section in sys.argv[1:] or sections:
        sections[section]()
