"""`auto` on linear and mixed-integer models, beside a hand-written HiGHS loop for as many points.

    python -m benchmarks.models [NAME ...] [--data FOLDER] [--loop-seconds 60]

HV is the share of the reference front's hypervolume, scaled to 0..1 with the reference point at 1.1. A model that has
no reference front is held to the best points of both. The loop is given the linear model ready made.
"""

import argparse
import functools
import time
from pathlib import Path

import moocore
import numpy as np

from benchmarks import instances
from benchmarks.drawn_models import MODELS
from benchmarks.epsilon_loop import epsilon_loop
from benchmarks.harness import print_header, print_row, timed
from paretod_engine import run
from paretod_engine.snapshots import front_of, verdict_on
from tests.jobs import ROOT, setup_of

CASES = ("blend.yaml", "production.json", "zones.yaml", "closed-routes.json", "lot-sizing.json", "flow-shop.yaml")
PUBLIC = {
    "set_packing_100": functools.partial(instances.set_packing, name="2spp100_300A"),
    "set_packing_200": functools.partial(instances.set_packing, name="2spp200_1000A"),
    "assignment_permutation": functools.partial(instances.assignment, as_permutation=True),
    "assignment_binaries": functools.partial(instances.assignment, as_permutation=False),
    "knapsack_of_three": instances.knapsack_of_three,
}


def case(name):
    path = ROOT / "tests/cases/models" / name
    front = path.with_suffix(".front")
    return path, np.loadtxt(front, ndmin=2) if front.exists() else None


def drawn(model):
    return model(), None


def solve_by_auto(job):
    """From the job's description on. Also gives the seconds until a front was feasible."""
    started, first, setup = time.perf_counter(), np.nan, setup_of(job)
    state = run.new_state(setup)
    while not run.stop_reason(setup, state):
        snapshots = run.advance(setup, state, 0 if np.isnan(first) else 1e9)
        if np.isnan(first) and any(snapshot.front.feasible for snapshot in snapshots):
            first = time.perf_counter() - started
    front = front_of(setup, state)
    return setup.problem, front, verdict_on(setup, state, front), first


def volume_share(points, reference):
    if not (len(points) and len(reference)):
        return "-"
    if reference.shape[1] == 1:
        return f"best {points.min():.6g}"
    reference = reference[moocore.is_nondominated(reference)]
    least, spans = reference.min(axis=0), np.maximum(np.ptp(reference, axis=0), 1e-12)
    volume = moocore.Hypervolume(ref=np.full(len(least), 1.1))
    return f"{volume((points - least) / spans) / volume((reference - least) / spans):.4f}"


def measure(name, job, reference, loop_seconds):
    seconds, (problem, front, verdict, first) = timed(solve_by_auto, job)
    ours = (front.objectives * problem.signs)[: None if front.feasible else 0]
    model = problem.linearised() if loop_seconds else None
    loop_time, (theirs, finished) = (
        (np.nan, (ours[:0], True)) if model is None else timed(epsilon_loop, model, len(ours), loop_seconds)
    )
    reference = np.concatenate([ours, theirs]) if reference is None else reference * problem.signs
    proof = verdict.proof + ", complete" * bool(verdict.complete) + (f", gap {verdict.gap:.2%}" if verdict.gap else "")
    loop = f"{loop_time:.3g}{' (cut off)' * (not finished)}", volume_share(theirs, reference), seconds / loop_time
    figures = len(ours), seconds, first, volume_share(ours, reference), proof
    print_row(name, *figures, *(["-"] * 3 if model is None else loop))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--data", type=Path, help="the folder that holds modolib/")
    parser.add_argument("--loop-seconds", type=float, default=60, help="cuts the loop off; 0 leaves it out")
    options = parser.parse_args()
    models = {Path(name).stem: functools.partial(case, name) for name in CASES}
    models |= {name: functools.partial(drawn, model) for name, model in MODELS.items()}
    if options.data:
        models |= {name: functools.partial(read, options.data) for name, read in PUBLIC.items()}
    if unknown := set(options.names) - set(models):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. There are {', '.join(models)}, and more with --data")
    # Load the kernels and the solver before anything is timed.
    for name in CASES[:3]:
        solve_by_auto(case(name)[0])
    print_header("model", "points", "seconds", "first front", "HV", "proof", "loop: seconds", "HV", "auto / loop")
    for name in options.names or models:
        measure(name, *models[name](), options.loop_seconds)


if __name__ == "__main__":
    main()
