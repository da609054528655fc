"""paretod, pygmo and pymoo side by side: `make bench`."""

import statistics

import moocore
import pygmo
import yaml
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.problems import get_problem

from benchmarks.harness import alternate, engine_front, median_seconds, print_header, print_row, served
from benchmarks.peers import pygmo_front, pygmo_problem, pymoo_front
from paretod_engine.benchmarks.registry import true_front
from paretod_engine.ranking.directions import lattice
from tests.jobs import EXAMPLES, benchmark_job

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
        igd = statistics.median(moocore.igd(found, front) for _, found in runs[name])
        return f"{median_seconds(runs[name]) * 1000:,.1f} ms", f"{igd:.4f}"

    for name in ours:
        ratio = median_seconds(runs["pygmo"]) / median_seconds(runs[name])
        print_row(name, f"{ratio:.1f}", *cells(name), *cells("pygmo"), *cells("pymoo"))


def main():
    print_header(
        "NSGA-II on ZDT1 unless stated", "times faster than pygmo", "paretod", "IGD", "pygmo", "IGD", "pymoo", "IGD"
    )
    with served() as client:

        def remote(*size, on_snapshot=None, **more):
            return lambda seed: client.solve(zdt1(seed, *size, **more), on_snapshot=on_snapshot).objectives

        usual = {
            "engine alone, 100 x 250": lambda seed: engine_front(zdt1(seed, 100, 250)),
            "SDK call to final front over gRPC, job stored": remote(100, 250),
            "the same with every generation streamed": remote(100, 250, on_snapshot=lambda _: None, snapshot_every=1),
        }
        report(usual | nsga2_peers(100, 250), 11, true_front("zdt1"))
        report({"over gRPC, 1,000 x 50": remote(1000, 50)} | nsga2_peers(1000, 50), 5, true_front("zdt1"))
    report(nsga3_contest(), 5, true_front("dtlz2", 5))


if __name__ == "__main__":
    main()
