"""The planning models against exact methods: `python -m benchmarks.logistics SECTION [--data FOLDER]`."""

import argparse
import csv
import resource
from dataclasses import asdict
from pathlib import Path

import moocore
import numpy as np

from benchmarks.harness import print_header, print_row, timed
from paretod_engine.errors import InvalidInput
from paretod_engine.logistics.facility.generated import paper_data_set
from tests.jobs import solve
from tests.oracles import (
    Transportation,
    facility_optimum,
    random_transportation,
    recost_facility_plans,
    roomy_network,
    tight_network,
)


def plans_for(network, stop=None, seed=1):
    """The objectives that `auto` finds, by default in 3 seconds, as re-costed here."""
    result = solve({"problem": {"facility_location": network}, "stop": stop or {"seconds": 3}, "seed": seed})
    objectives, feasible = recost_facility_plans(network, result.variables["facility"])
    assert feasible.all()
    return objectives


def share_of_hypervolume(found, reference):
    low, span = reference.min(axis=0), np.ptp(reference, axis=0)
    volume = moocore.Hypervolume(ref=1.1)
    return f"{volume((found - low) / span) / volume((reference - low) / span):.2%}"


def weighted_front(network, count, **options):
    """The objectives at evenly spaced weightings, and a lower bound on each objective."""
    ends = [facility_optimum(network, weights, **options) for weights in np.eye(2) + 1e-9]
    spans = np.ptp([objectives for objectives, _ in ends], axis=0)
    shares = np.linspace(0, 1, count).clip(1e-4, 1 - 1e-4)
    front = [facility_optimum(network, np.array([s, 1 - s]) / spans, **options)[0] for s in shares]
    return np.array(front), np.array([bound for _, bound in ends])


def gaps(found, bounds):
    return [f"{gap:.2%}" for gap in (found.min(axis=0) / bounds - 1).clip(0)]


def paper(_):
    print_header("data set", "hypervolume of the LP bound's", "cost above the bound", "CO2 above the bound")
    for number in (1, 2, 3):
        tables = asdict(paper_data_set(number, seed=1))
        del tables["facility_count"], tables["must_open"]
        tables["objectives"] = [{k: v for k, v in goal.items() if v is not None} for goal in tables["objectives"]]
        found, (front, bounds) = plans_for(tables), weighted_front(tables, 41, whole=False)
        print_row(number, share_of_hypervolume(found, front), *gaps(found, bounds))


def tight(_):
    print_header(
        "stores x sites",
        "all sites hold",
        "hypervolume of HiGHS's",
        "cost above its plan",
        "above its bound",
        "CO2 above its bound",
    )
    for seed, (stores, sites, slack) in enumerate(
        [(60, 10, 1.05), (60, 12, 1.5), (100, 20, 3), (200, 15, 1.15), (300, 30, 2)]
    ):
        network = tight_network(seed, stores, sites, slack)
        found, (front, bounds) = plans_for(network), weighted_front(network, 7, gap=1e-3, seconds=10)
        above_plan = f"{found[:, 0].min() / front[:, 0].min() - 1:.2%}"
        print_row(
            f"{stores} x {sites}", f"{slack:.0%}", share_of_hypervolume(found, front), above_plan, *gaps(found, bounds)
        )


def roomy(_):
    """HiGHS gets two minutes for each problem, and `auto` five seconds."""
    print_header("seed", "capacity over demand", "open", "above HiGHS's plan", "above its bound", "reported gap")
    for seed, ratio in enumerate((5, 10, 20, 7, 15), 1):
        network = roomy_network(seed, ratio)
        result = solve({"problem": {"facility_location": network}, "stop": {"seconds": 5}, "seed": 1})
        found, feasible = recost_facility_plans(network, result.variables["facility"])
        assert feasible.all()
        (cost,), bound = facility_optimum(network, np.ones(1), seconds=120)
        opened, above = len(result.plan(0)["facilities"]), f"{found[0, 0] / cost - 1:.2%}"
        print_row(seed, ratio, opened, above, *gaps(found, bound), f"{result.gap:.2%}")


def orlib(data):
    print_header("instance", "above the single-source optimum")
    for row in csv.DictReader((data / "orlib-cap" / "optima.csv").read_text().splitlines()):
        numbers = np.array((data / "orlib-cap" / f"{row['instance']}.txt").read_text().split(), float)
        sites = int(numbers[0])
        capacity, opening = numbers[2 : 2 + 2 * sites].reshape(sites, 2).T
        customers = numbers[2 + 2 * sites :].reshape(-1, sites + 1)
        goal = {"per_store": customers[:, 1:], "opening": opening}
        try:
            found = plans_for({"demand": customers[:, 0], "capacity": capacity, "objectives": [goal]})
            print_row(row["instance"], *gaps(found, float(row["optimum_single_source"])))
        except InvalidInput as refusal:
            print_row(row["instance"], f"refused: {refusal}")


def voptlib(data):
    print_header("instance", "exact points found", "hypervolume of the exact front's")
    for path in sorted((data / "voptlib-uflp").glob("*.front")):
        numbers, exact = np.array(path.with_suffix(".txt").read_text().split(), float), np.loadtxt(path)
        stores, sites = int(numbers[0]), int(numbers[1])
        costs, openings = numbers[2 : -2 * sites].reshape(2, stores, sites), numbers[-2 * sites :].reshape(2, sites)
        goals = [{"per_store": cost, "opening": opening} for cost, opening in zip(costs, openings, strict=True)]
        found = plans_for({"demand": np.ones(stores), "objectives": goals})
        hits = len(set(map(tuple, found)) & set(map(tuple, exact)))
        print_row(path.stem, f"{hits} of {len(exact)}", share_of_hypervolume(found, exact))


def large(_):
    """Run this section in a process of its own, since it reports the peak memory."""
    print_header("problem, default stop", "seconds", "peak MiB", "solutions", "greatest improvement possible")
    for name, problem in (
        ("transportation", random_transportation(1, (30, 100, 4), 3)),
        ("facility_location", tight_network(1, 10_000, 200, slack=2, opening=300)),
    ):
        seconds, result = timed(solve, {"problem": {name: problem}, "seed": 1})
        peak, left = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024, "-"
        assert result.feasible
        if name == "transportation":
            left = f"{max(map(Transportation(problem).improvement, result.objectives[::5])):.1e}"
        print_row(name, seconds, peak, len(result.objectives), left)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (paper, tight, roomy, orlib, voptlib, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--data", type=Path, help="the folder that holds orlib-cap and voptlib-uflp")
    arguments = parser.parse_args()
    if arguments.section in ("orlib", "voptlib") and not arguments.data:
        parser.error(f"{arguments.section} needs --data")
    sections[arguments.section](arguments.data)
