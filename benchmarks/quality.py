"""How good the fronts are: `python -m benchmarks.quality SECTION`. Every figure is standard IGD unless stated."""

import argparse
import statistics
from pathlib import Path

import moocore
import numpy as np
import pygmo
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM

from benchmarks.hard_ground import search, shifted_zdt
from benchmarks.harness import alternate, engine_front, median_seconds, print_header, print_row
from benchmarks.peers import pygmo_front, pygmo_problem, pymoo_front, pymoo_problem
from paretod_engine.benchmarks.registry import BENCHMARKS, true_front
from paretod_engine.indicators.measures import igd
from paretod_engine.ranking.directions import at_most
from tests.jobs import GENERAL_ALGORITHMS, benchmark_job, formula_job, solve

ZDT = ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"]
UF = [f"uf{number}" for number in range(1, 11)]
# Mean IGD in Table 2 of the MOGOA paper. It has no MOEA/D figures for three objectives.
PUBLISHED = {
    "mogoa": [0.1811, 0.0959, 0.2380, 0.0702, 1.1559, 0.7771, 0.1726, 0.2805, 0.4427, 0.9043],
    "mopso": [0.1370, 0.0604, 0.3140, 0.1360, 2.2024, 0.6475, 0.3540, 0.5367, 0.4885, 1.6372],
    "moead": [0.1871, 0.1223, 0.2886, 0.0681, 1.2915, 0.6881, 0.4552, "-", "-", "-"],
}


def budget(name):
    return 300_000 if name in UF else 25_000


def usual_size(name):
    return 100 if BENCHMARKS[name].objectives == 2 else 150


def ours(name, algorithm="auto", population=None, evaluations=None):
    stop = {"evaluations": evaluations or budget(name)}
    job = benchmark_job(name, algorithm=algorithm, population=population or usual_size(name), stop=stop)
    return lambda seed: engine_front(job | {"seed": seed})


def by_pygmo(name, algorithm, size, **settings):
    generations = budget(name) // size - 1
    return lambda seed: pygmo_front(pygmo_problem(name), algorithm(generations, seed=seed, **settings), size, seed)


def pygmo_nsga2(name):
    rate = 1 / BENCHMARKS[name].variables
    return by_pygmo(name, pygmo.nsga2, -(-usual_size(name) // 4) * 4, cr=0.9, eta_c=15, m=rate, eta_m=20)


def by_pymoo(name, algorithm):
    return lambda seed: pymoo_front(pymoo_problem(name), algorithm, budget(name), seed)


def typical_igd(name, contestant, seeds, average=statistics.median):
    return average(igd(contestant(seed), true_front(name)) for seed in range(1, seeds + 1))


def auto(seeds, _):
    """pymoo takes half a minute on a UF problem, so it runs on ZDT alone."""
    print_header("problem", "auto", "the best peer", "which", "ratio")
    ratios = []
    for name in ZDT + UF:
        size = 100 if BENCHMARKS[name].objectives == 2 else 153
        rivals = {"pygmo NSGA-II": pygmo_nsga2(name), "pygmo MOEA/D": by_pygmo(name, pygmo.moead, size)}
        if name in ZDT:
            rivals["pymoo GDE3"] = by_pymoo(name, GDE3(size, variant="DE/rand/1/bin", CR=0.3, F=0.5, gamma=0))
        best, which = min((typical_igd(name, rival, seeds), label) for label, rival in rivals.items())
        ratios.append(typical_igd(name, ours(name), seeds) / best)
        print_row(name, ratios[-1] * best, best, which, f"{ratios[-1]:.2f}")
    print(f"\ngeometric mean {statistics.geometric_mean(ratios):.2f}, greatest {max(ratios):.2f}")


def shifted(seeds, _):
    """ZDT's optimum lies on a bound, onto which our operators clip. Here it is moved inside."""
    print_header("optimum moved to 0.35", "auto", "nsga2", "pymoo NSGA-II", "nsga2 over pymoo")
    for name in ("zdt1", "zdt2", "zdt3", "zdt6"):
        problem = shifted_zdt(name)
        own = [
            typical_igd(name, lambda seed, a=algorithm, p=problem: search(p, 25_000, seed, a).objectives, seeds)
            for algorithm in ("auto", "nsga2")
        ]
        peer = typical_igd(name, lambda seed, p=problem: pymoo_front(p.for_pymoo(), NSGA2(100), 25_000, seed), seeds)
        print_row(name, *own, peer, f"{own[1] / peer:.2f}")


def auto_time(seeds, _):
    print_header("problem", "auto's time over that of pygmo's NSGA-II")
    for name in ZDT + UF:
        ours(name, evaluations=1000)(0)
        runs = alternate({"auto": ours(name), "pygmo": pygmo_nsga2(name)}, range(seeds))
        print_row(name, f"{median_seconds(runs['auto']) / median_seconds(runs['pygmo']):.2f}")


def peers(seeds, _):
    """The same algorithm and settings in paretod and in a peer."""
    names = [*ZDT, "dtlz2"]
    print_header("our IGD over the peer's", *names)

    def pairs(name):
        width = BENCHMARKS[name].objectives
        size = 100 if width == 2 else 105
        genetic = {"pop_size": size, "crossover": SBX(prob=0.9, eta=15), "mutation": PM(prob=1.0, eta=20)}
        nsga3 = NSGA3(at_most(width, size), **genetic | {"crossover": SBX(prob=1.0, eta=30)})
        return size, {
            "nsga2": by_pymoo(name, NSGA2(**genetic)),
            "nsga3": by_pymoo(name, nsga3),
            "gde3": by_pymoo(name, GDE3(size, variant="DE/rand/1/bin", CR=0.3, F=0.5, gamma=0)),
            "moead": by_pygmo(name, pygmo.moead_gen, size),
            "spea2": by_pymoo(name, SPEA2(**genetic)),
            "sms_emoa": by_pymoo(name, SMSEMOA(**genetic)),
        }

    for algorithm in pairs("zdt1")[1]:
        # pygmo does not normalise.
        ratios, settings = [], {algorithm: {"normalize": False} if algorithm == "moead" else {}}
        for name in names:
            size, rivals = pairs(name)
            ratio = typical_igd(name, ours(name, settings, size), seeds) / typical_igd(name, rivals[algorithm], seeds)
            ratios.append(f"{ratio:.2f}")
        print_row(f"{algorithm} ({'pygmo' if algorithm == 'moead' else 'pymoo'})", *ratios)


def mogoa_paper(seeds, _):
    print_header(
        "mean IGD", *(heading for algorithm in PUBLISHED for heading in (algorithm, "paper")), "mopso, speed_limit 0.1"
    )
    for place, name in enumerate(UF):
        cells = []
        for algorithm, figures in PUBLISHED.items():
            cells += [typical_igd(name, ours(name, algorithm, 100), seeds, statistics.mean), figures[place]]
        print_row(
            name, *cells, typical_igd(name, ours(name, {"mopso": {"speed_limit": 0.1}}, 100), seeds, statistics.mean)
        )


def algorithms(seeds, _):
    names = ["zdt1", "zdt3", "zdt4", "dtlz2", "uf1", "welded_beam"]
    print_header("25,000 evaluations", *names)
    for algorithm in GENERAL_ALGORITHMS:
        print_row(algorithm, *(typical_igd(name, ours(name, algorithm, evaluations=25_000), seeds) for name in names))
    print_header("IGD x 1,000 / IGDX x 1,000", *(f"mmf{number}" for number in range(1, 13)))
    for algorithm in GENERAL_ALGORITHMS:
        cells = []
        for name in (f"mmf{number}" for number in range(1, 13)):
            job = benchmark_job(name, algorithm=algorithm, population=200, stop={"evaluations": 10_000})
            results, optima = [solve(job | {"seed": seed}) for seed in range(seeds)], BENCHMARKS[name].optima()
            scores = [(igd(r.objectives, true_front(name)), igd(r.variables["x"], optima)) for r in results]
            cells.append("{:.1f} / {:.0f}".format(*1000 * np.median(scores, axis=0)))
        print_row(algorithm, *cells)


def knapsack(seeds, data):
    """The searches alone: share of the exact hypervolume, with reference 1.1, in 50,000 evaluations."""

    def numbers(path):
        return np.array([float(n) for line in path.read_text().splitlines() if line[:1] != "#" for n in line.split()])

    print_header("knapsack", "auto's search, median", "worst", "nsga2, median")
    for path in sorted((data / "voptlib-knapsack").glob("*.dat")):
        listed, exact = numbers(path), numbers(path.with_suffix(".min"))
        exact, count = exact[len(exact) % 2 :].reshape(-1, 2), int(listed[0])
        job = formula_job(
            [{"name": "x", "size": count, "binary": {}}],
            [{"maximize": "dot(first, x)"}, {"maximize": "dot(second, x)"}],
            [f"dot(weight, x) <= {listed[-1]}"],
            data=dict(zip(("first", "second", "weight"), listed[3:-1].reshape(3, count), strict=True)),
            stop={"evaluations": 50_000},
        )
        volume = moocore.Hypervolume(ref=exact.min(axis=0) - 0.1 * np.ptp(exact, axis=0), maximise=True)
        shares = {
            name: [volume(engine_front(job | {"algorithm": search, "seed": s})) / volume(exact) for s in range(seeds)]
            for name, search in (("auto", {"auto": {"use_structure": False}}), ("nsga2", "nsga2"))
        }
        figures = np.median(shares["auto"]), min(shares["auto"]), np.median(shares["nsga2"])
        print_row(path.stem, *(f"{figure:.2%}" for figure in figures))


if __name__ == "__main__":
    sections = {
        section.__name__: section for section in (auto, shifted, auto_time, peers, mogoa_paper, algorithms, knapsack)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--data", type=Path, help="the folder that holds voptlib-knapsack, for the knapsack section")
    arguments = parser.parse_args()
    if arguments.section == "knapsack" and not arguments.data:
        parser.error("knapsack needs --data")
    sections[arguments.section](arguments.seeds, arguments.data)
