"""Sixty evaluations of a dear function, against Optuna: `python -m benchmarks.dear SECTION [--seeds N]`."""

import argparse
import random
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import optuna
from threadpoolctl import threadpool_limits

from benchmarks.dear_problems import PROBLEMS
from benchmarks.harness import print_header, print_row, served, timed

BUDGET = 60


def hypervolume(problem, points):
    inside = [point for point in points if (np.array(point) < problem.reference).all()]
    return moocore.hypervolume(inside, ref=problem.reference) if inside else 0.0


def by_paretod(client, problem, seed, function=None, **options):
    shape = {"variables": problem.variables, "objectives": problem.objectives, "constraints": problem.constraints}
    options = {"stop": {"evaluations": BUDGET}} | options
    result = client.optimize(function or problem.function, **shape, seed=seed, **options)
    return hypervolume(problem, result.objectives if result.feasible else [])


def best_known(client, problem):
    return by_paretod(client, problem, 0, population=200, front_size=1000, stop={"evaluations": 40_000})


def by_optuna(sampler, problem, seed):
    def suggest(trial, name, real=None, integer=None, choice=None):
        if choice:
            return trial.suggest_categorical(name, choice["labels"])
        if integer:
            return trial.suggest_int(name, integer["lower"], integer["upper"])
        return trial.suggest_float(name, real["lower"], real["upper"], log=real.get("log", False))

    def evaluate(trial):
        outcome = problem.function({variable["name"]: suggest(trial, **variable) for variable in problem.variables})
        if outcome is None:
            return [np.nan] * problem.objectives
        trial.set_user_attr("limits", [float(value) for value in outcome[problem.objectives :]])
        return outcome[: problem.objectives]

    limits = {"constraints_func": lambda trial: trial.user_attrs["limits"]} if problem.constraints else {}
    study = optuna.create_study(directions=["minimize"] * problem.objectives, sampler=sampler(seed=seed, **limits))
    study.optimize(evaluate, BUDGET)
    feasible = [trial.values for trial in study.trials if trial.values and max([0, *trial.user_attrs["limits"]]) <= 0]
    return hypervolume(problem, feasible)


def quality(seeds):
    optuna.logging.disable_default_handler()
    warnings.simplefilter("ignore")
    samplers = {"TPE": optuna.samplers.TPESampler, "GP": optuna.samplers.GPSampler}
    print_header("mean share of the best hypervolume", "paretod", *samplers, "paretod, ms a point", "GP, ms", "ratio")
    with served(workers=1) as client, threadpool_limits(1):
        for name, problem in PROBLEMS.items():
            runs = [
                [
                    timed(by_paretod, client, problem, seed),
                    *(timed(by_optuna, s, problem, seed) for s in samplers.values()),
                ]
                for seed in seeds
            ]
            seconds, volumes = np.mean(runs, axis=0).T
            shares, (ours, _, theirs) = volumes / best_known(client, problem), 1000 * seconds / BUDGET
            print_row(
                name, *(f"{share:.3f}" for share in shares), f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.2f}"
            )


def parallel(seeds):
    print_header(
        "eight evaluators, 0.3 to 3 s a point", "share alone", "share of eight", "busy until the last is handed out"
    )
    with served() as client, ThreadPoolExecutor(8) as threads:
        for name in ("Branin-Currin", "ZDT1, 6 variables", "welded beam"):
            problem, figures = PROBLEMS[name], []
            for seed in seeds:
                spells, chance = [], random.Random(seed)

                def slowly(point, problem=problem, spells=spells, chance=chance):
                    started = time.perf_counter()
                    time.sleep(0.3 * 10 ** chance.random())
                    spells.append((started, time.perf_counter()))
                    return problem.function(point)

                together = by_paretod(client, problem, seed, slowly, executor=threads)
                starts, ends = np.array(spells).T
                busy = (np.minimum(ends, starts.max()) - starts).sum() / (8 * np.ptp(starts))
                figures.append((by_paretod(client, problem, seed), together, busy))
            alone, together, busy = np.mean(figures, axis=0)
            best = best_known(client, problem)
            print_row(name, f"{alone / best:.3f}", f"{together / best:.3f}", f"{busy:.0%}")


def budgets(seeds):
    counts = (30, 60, 150, 300, 1000, 3000, 3001)
    print_header("share of the best hypervolume, by evaluations", *counts)
    with served() as client:
        for name, problem in PROBLEMS.items():
            volumes = [
                np.mean([by_paretod(client, problem, s, stop={"evaluations": count}) for s in seeds])
                for count in counts
            ]
            print_row(name, *(f"{share:.3f}" for share in np.divide(volumes, best_known(client, problem))))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (quality, parallel, budgets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    sections[arguments.section](range(1, arguments.seeds + 1))
