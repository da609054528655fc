"""Keeping a search that an exception interrupted, and going on with it."""

from typing import Any

from paretod_client.errors import invalid
from paretod_client.results import JobStatus, Result
from paretod_client.specs.builder import JobSource, load_spec
from paretod_client.transport.private_server import PrivateServer

_DEFAULT_GENERATIONS = 250


def keep_and_explain(error: BaseException, job_id: str, so_far: Result | None, server: PrivateServer | None) -> None:
    """Note on the error how to get at the job. `so_far` is None if it could not be cancelled."""
    if server and so_far is not None and so_far.evaluations == so_far.failed_evaluations:
        error.add_note(f"No evaluation had succeeded in job {job_id}.")
        return
    note = f"What was evaluated so far is kept in job {job_id}."
    if server:
        try:
            opening = f"Client.local(database={server.keep(job_id)!r})"
        except OSError as failure:
            note += f" It is lost when this client is closed, since its database cannot be kept: {failure}."
        else:
            note += f"\nOnce this client is closed, open it with `client = {opening}`."
    error.add_note(
        f"{note}\n`client.job({job_id!r}).result()` gives the best points. "
        f"To go on, call `optimize` as before, with `resume={job_id!r}`."
    )


def rules_to_resume(job: JobSource, status: JobStatus, so_far: Result) -> dict[str, Any] | None:
    """The stop rules of `job`, with which to extend the one that is resumed. None if it has nothing left to do."""
    spec = load_spec(job).spec
    problem = spec.problem.external
    for field, given, stored in (
        ("objectives", [goal.name or f"f{n + 1}" for n, goal in enumerate(problem.objectives)], [*so_far.directions]),
        ("variables", sorted(variable.name for variable in problem.variables), sorted(so_far.variables)),
    ):
        if stored and given != stored:
            raise invalid("resume", f"job {status.id} has the {field} {', '.join(stored)}, not {', '.join(given)}")
    rules = {rule.name: value for rule, value in spec.stop.ListFields()} or {"generations": _DEFAULT_GENERATIONS}
    reached = {"generations": status.generations, "evaluations": status.evaluations, "seconds": status.run_seconds}
    spent = status.evaluations and any(name in rules and value >= rules[name] for name, value in reached.items())
    return None if spent or status.stop_reason in ("exhausted", "stuck") else rules
