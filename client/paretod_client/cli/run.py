"""`paretod solve --run`: a job that a local program evaluates."""

import contextlib
import shlex
import signal
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paretod_client.cli.outputs import Outputs, checked_weights
from paretod_client.errors import ParetodError, invalid

if TYPE_CHECKING:
    from paretod.v1 import job_pb2
    from paretod_client.client import Client, Job
    from paretod_client.results import Result


@dataclass(frozen=True)
class ProgramOptions:
    """`--run`, and the flags that go with it."""

    command: str
    parallel: int | None
    timeout: float | None
    resume: str | None
    trials: Path | None

    def check(self) -> None:
        from paretod_client.files import saved_results, sheets

        if self.timeout is not None and not 0 < self.timeout < float("inf"):
            raise invalid("--run-timeout", f"must be a number of seconds above 0, got {self.timeout:g}")
        if self.trials:
            sheets.check_target(self.trials, saved_results.FORMATS)


def solve_by_program(client: "Client", path: Path, run: ProgramOptions, outputs: Outputs) -> tuple["Result", bool]:
    """Delivers the result, and returns it and whether Ctrl-C cut it short."""
    from paretod_client.optimize.evaluators import Evaluator
    from paretod_client.optimize.loops import drive
    from paretod_client.optimize.programs import Program
    from paretod_client.optimize.progress import progress_bar
    from paretod_client.optimize.schedule import Schedule
    from paretod_client.specs.builder import load_spec

    spec = load_spec(path).spec
    if not spec.problem.HasField("external"):
        raise invalid("--run", f"the problem in {path} is not `external`, so the service evaluates it itself")
    program = Program(run.command, run.timeout, lambda outcome: evaluator.table(outcome, 1), _report)
    evaluator = Evaluator.for_job(_outline(spec), program, False, ())
    if outputs.weights and evaluator.names:
        # Bad weights are refused now, rather than after a long run.
        checked_weights(client, evaluator.names, outputs.weights)
    job = client.submit(path) if run.resume is None else client._resumed(run.resume, spec)
    for number in (signal.SIGTERM, signal.SIGHUP):
        # The programs are in groups of their own, and would otherwise outlive this process. nohup is respected.
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    interrupted, result = False, None
    try:
        try:
            with contextlib.closing(program), progress_bar(True, spec.stop) as bar:
                drive(client._call, Schedule(job.id, evaluator, None, None, run.parallel, bar), None)
            result = job.result()
        except KeyboardInterrupt:
            interrupted = True
            result = job.cancel()
        advice = _keep(client, job) if interrupted else ""
        try:
            if run.trials:
                job.trials().save(run.trials)
        finally:
            outputs.deliver(client, result, path.stem)
    except BaseException:
        with contextlib.suppress(ParetodError):
            result = job.cancel()
        if result is None or result.evaluations > result.failed_evaluations:
            _report(_keep(client, job))
        raise
    if interrupted:
        _report(advice)
    return result, interrupted


def _outline(spec: "job_pb2.JobSpec") -> dict[str, Any]:
    problem = spec.problem.external
    objectives = [{"name": objective.name} for objective in problem.objectives]
    return {"problem": {"external": {"objectives": objectives, "constraints": problem.constraints}}}


def _keep(client: "Client", job: "Job") -> str:
    """Let the job outlive a private server, and say how to go on with it."""
    flags = ["--resume", job.id]
    if client._server:
        try:
            flags += ["--database", client._server.keep(job.id)]
        except OSError as error:
            return f"The job cannot be kept: {error}."
    return f"What was evaluated is kept. To go on, run the same command with: {shlex.join(flags)}"


def _report(text: str) -> None:
    # Control characters in a program's output could drive the terminal.
    print("".join(c if c.isprintable() or c == "\n" else " " for c in text), file=sys.stderr, flush=True)
