"""Making a study's runs, several at a time, with a journal from which an interrupted study resumes."""

import contextlib
import hashlib
import itertools
import json
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

from paretod.v1 import job_pb2
from paretod_client.errors import InvalidJob, ParetodError, invalid
from paretod_client.studies.service import Service
from paretod_client.studies.study_files import Study
from paretod_client.transport import calls


class Cell(NamedTuple):
    problem: str
    algorithm: str
    seed: int


class Run(NamedTuple):
    # With every objective minimised. Empty if nothing feasible was found.
    front: list[list[float]]
    # Those of a benchmark, if an indicator needs them.
    variables: list[list[float]]
    seconds: float


class Journal:
    """One JSON line for each finished run, under a digest of its spec: editing a study repeats only what changed."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._lock = threading.Lock()
        self.runs = dict(self._read()) if path else {}

    def _read(self) -> Iterator[tuple[str, Run]]:
        self._append("")
        assert self._path
        for line in self._path.read_bytes().splitlines():
            try:
                entry = json.loads(line)
                yield entry["spec"], Run(entry["front"], entry["variables"], entry["seconds"])
            except (ValueError, KeyError, TypeError):
                # A line that an interruption cut short.
                continue

    def add(self, key: str, run: Run) -> None:
        with self._lock:
            self.runs[key] = run
            self._append("\n" + json.dumps({"spec": key, **run._asdict()}))

    def _append(self, text: str) -> None:
        try:
            if self._path:
                with self._path.open("a", encoding="ascii") as file:
                    file.write(text)
        except OSError as error:
            raise ParetodError(f"cannot write the journal {self._path}: {error.strerror}; name another") from None


class _Stopped(Exception):
    pass


def make_runs(
    client: Service, study: Study, journal: Journal, parallel: int, on_progress: Callable[[int, int], object]
) -> dict[Cell, Run]:
    keeps_variables = "igdx" in study.indicators
    # Seed by seed, so that a bad entry shows early and every algorithm meets the same load.
    cells = [Cell(p, a, seed) for seed, p, a in itertools.product(study.seeds, study.problems, study.algorithms)]
    # A run that was recorded without its variables cannot serve a study that needs them.
    suffix = "x" if keeps_variables else ""
    keys = {cell: _digest(study.spec(*cell)) + suffix for cell in cells}
    missing = [cell for cell in cells if keys[cell] not in journal.runs]
    running: set[str] = set()
    stopping = threading.Event()

    def note(snapshot: Any) -> None:
        running.add(snapshot.job_id)
        if stopping.is_set():
            raise _Stopped

    def make(cell: Cell) -> None:
        try:
            result = client.solve(study.spec(*cell), on_snapshot=note)
        except InvalidJob as error:
            entry = (
                study.problems[cell.problem] if error.field.startswith("problem") else study.algorithms[cell.algorithm]
            )
            refusal = invalid(entry.field, f"{cell.algorithm} on {cell.problem}: {error}")
            raise (study.document.locate(refusal) if study.document else refusal) from None
        running.discard(result.id)
        if result.state != "succeeded":
            raise ParetodError(f"the run of {cell.algorithm} on {cell.problem} was {result.state}")
        signs = [-1 if direction == "maximize" else 1 for direction in result.directions.values()]
        variables = result.variables["x"].tolist() if keeps_variables and "x" in result.variables else []
        front = (result.objectives * signs).tolist() if result.feasible else []
        journal.add(keys[cell], Run(front, variables, client._call(calls.status(result.id)).run_seconds))

    on_progress(len(cells) - len(missing), len(cells))
    with ThreadPoolExecutor(parallel) as threads:
        try:
            for done, future in enumerate(as_completed([threads.submit(make, cell) for cell in missing]), 1):
                future.result()
                on_progress(len(cells) - len(missing) + done, len(cells))
        except BaseException:
            stopping.set()
            threads.shutdown(wait=False, cancel_futures=True)
            for job_id in list(running):
                with contextlib.suppress(ParetodError):
                    client._call(calls.cancel(job_id))
            raise
    return {cell: journal.runs[keys[cell]] for cell in cells}


def _digest(spec: job_pb2.JobSpec) -> str:
    return hashlib.sha256(spec.SerializeToString(deterministic=True)).hexdigest()[:32]
