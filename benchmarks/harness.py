"""What the benchmarks share: alternating runs, medians and Markdown tables."""

import contextlib
import statistics
import tempfile
import time

from paretod_client import Client
from paretod_engine.snapshots import front_of
from tests.jobs import finish, setup_of
from tests.servers import Server


def timed(function, *arguments):
    started = time.perf_counter()
    outcome = function(*arguments)
    return time.perf_counter() - started, outcome


def alternate(contestants, seeds):
    """Run each contestant on each seed in turn, so that all meet the same noise. Returns (seconds, outcome) lists."""
    runs = {name: [] for name in contestants}
    for seed in seeds:
        for name, contestant in contestants.items():
            runs[name].append(timed(contestant, seed))
    return runs


def median_seconds(runs):
    return statistics.median(seconds for seconds, _ in runs)


def engine_front(job):
    """From the job's description to its final front, in this process."""
    setup = setup_of(job)
    return front_of(setup, finish(setup)[0]).objectives


@contextlib.contextmanager
def served(*flags, workers=2):
    """A client of a warm server on loopback TCP, with its database on disk."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, *flags, workers=workers) as server,
        Client(server.address) as client,
    ):
        yield client


def print_header(*headings):
    print()
    print_row(*headings)
    print_row(*["---"] * len(headings))


def print_row(*cells):
    print(
        "| " + " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
