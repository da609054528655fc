"""From the service's messages to the SDK's results."""

from collections.abc import Iterable
from datetime import UTC
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod.v1 import job_pb2, problem_pb2, service_pb2
from paretod_client.errors import JobFailed
from paretod_client.results import Choice, Evaluation, JobStatus, Result, Snapshot
from paretod_client.values.arrays import Floats, read_array
from paretod_client.values.notices import with_source
from paretod_client.values.outcomes import Details, Variables, values_at, with_gaps


def read_status(job: job_pb2.Job) -> JobStatus:
    return JobStatus(
        **_summary(job),
        error=job.error or None,
        progress=job.progress,
        run_seconds=job.run_seconds,
        created=job.create_time.ToDatetime(UTC),
        ended=job.end_time.ToDatetime(UTC) if job.HasField("end_time") else None,
        name=job.name,
        labels=dict(sorted(job.labels.items())),
    )


def read_result(job: job_pb2.Job) -> Result:
    if job.state == job_pb2.JOB_STATE_FAILED:
        raise JobFailed(f"job {job.id} failed: {job.error}")
    result, front = job.result, job.result.front
    values = read_array(front.objectives).reshape(-1, len(job.objectives))
    common = _solution_fields(job.objectives, values, front.variables, result.broken_constraints, result.report)
    compromise = None
    if result.HasField("compromise"):
        compromise = {
            field.name: getattr(result.compromise, field.name) for field in result.compromise.DESCRIPTOR.fields
        }
        for name in ("memberships", "best", "worst", "aspiration"):
            compromise[name] = dict(zip(common["directions"], compromise[name], strict=True))
        common["_details"].setdefault(0, {})["memberships"] = compromise["memberships"]
    violations = np.full(len(values), front.violation)
    common |= {"notices": list(result.notices), "method": result.method}
    common["proof"] = _short_name(job_pb2.Proof, result.proof or job_pb2.PROOF_NONE)
    common |= {name: getattr(result, name) for name in ("gap", "complete") if result.HasField(name)}
    return Result(**_summary(job), **common, feasible=front.feasible, violations=violations, compromise=compromise)


def read_evaluation(response: service_pb2.EvaluateSolutionsResponse) -> Evaluation:
    values = read_array(response.values)
    common = _solution_fields(
        response.objectives, values, response.variables, response.broken_constraints, response.report
    )
    return Evaluation(**common, violations=np.array(response.violations))


def _solution_fields(
    objectives: Iterable[problem_pb2.Objective],
    values: Floats,
    variables: Iterable[job_pb2.VariableColumn],
    broken: Iterable[job_pb2.BrokenConstraint],
    report: job_pb2.ModelReport,
) -> dict[str, Any]:
    maximize = problem_pb2.DIRECTION_MAXIMIZE
    directions = {o.name: "maximize" if o.direction == maximize else "minimize" for o in objectives}
    model, details = _read_report(report, list(directions))
    for entry in broken:
        described = {"constraint": entry.constraint, "violation": entry.violation}
        details.setdefault(entry.solution, {}).setdefault("broken_constraints", []).append(described)
    fields = {"directions": directions, "objectives": values, "variables": read_variables(variables)}
    return fields | {"_details": details, "_model": model}


def _read_report(report: job_pb2.ModelReport, objectives: list[str]) -> tuple[dict[str, Any] | None, Details]:
    """Lists describe the model, and each matrix has a row for each solution."""
    if (kind := report.WhichOneof("kind")) is None:
        return None, {}
    model: dict[str, Any] = {"kind": kind}
    details: Details = {}
    for field, value in getattr(report, kind).ListFields():
        if field.message_type is None or len(value.shape) == 1:
            model[field.name] = list(value.values if field.message_type else value)
            continue
        for row, numbers in enumerate(read_array(value).tolist()):
            details.setdefault(row, {})[field.name] = numbers
    for detail in details.values() if kind == "transportation" else ():
        pairs = zip(detail.pop("objective_lower"), detail.pop("objective_upper"), strict=True)
        detail["objective_intervals"] = dict(zip(objectives, map(list, pairs), strict=True))
    return model, details


def read_snapshot(job_id: str, message: job_pb2.Snapshot) -> Snapshot:
    front = message.front
    return Snapshot(
        job_id,
        message.sequence,
        message.skipped,
        message.generation,
        message.evaluations,
        message.progress,
        message.feasible_share,
        message.hypervolume,
        message.hypervolume_estimated,
        tuple(message.reference_point) or None,
        front.feasible,
        dict(message.indicators) if message.indicators else {},
        read_array(front.objectives),
        read_variables(front.variables),
    )


def read_choice(response: service_pb2.SelectSolutionResponse, table: Floats | None) -> Choice:
    names, best, front = [objective.name for objective in response.objectives], response.best, response.result.front
    values = read_array(front.objectives) if table is None else table
    variables = read_variables(front.variables)
    choice = Choice(
        best=best,
        top=list(response.top),
        weights=dict(zip(names, response.weights, strict=False)),
        weight_ranges={name: (r.lower, r.upper) for name, r in zip(names, response.weight_ranges, strict=False)},
        _values=values,
        objectives=dict(zip(names, values[best].tolist(), strict=True)),
        variables={name: value.tolist() for name, value in values_at(variables, best).items()},
        scores=np.array(response.scores),
        ranks=np.array(response.ranks, dtype=np.int64),
        notices=list(response.notices),
        _min_max_best=response.min_max_best if response.HasField("min_max_best") else None,
    )
    return with_source(choice, list(response.result.notices), variables)


def read_variables(columns: Iterable[job_pb2.VariableColumn]) -> Variables:
    variables = {}
    for column in columns:
        if column.labels:
            values: NDArray[Any] = np.array(column.labels, dtype=str)
        else:
            values = np.array(column.integers, np.int64) if column.integers else np.array(column.reals, np.float64)
        values = values.reshape(-1, *column.shape)
        if column.absent:
            absent = np.isin(np.arange(len(values)), column.absent)
            values = with_gaps(values[~absent], absent)
        variables[column.name] = values
    return variables


def _summary(job: job_pb2.Job) -> dict[str, Any]:
    return {
        "id": job.id,
        "state": _short_name(job_pb2.JobState, job.state),
        "stop_reason": _short_name(job_pb2.StopReason, job.stop_reason) if job.stop_reason else None,
        "algorithm": job.algorithm,
        "seed": job.seed,
        "generations": job.generations,
        "evaluations": job.evaluations,
        "failed_evaluations": job.failed_evaluations,
    }


def _short_name(enum: Any, number: int) -> str:
    # A newer server may know values that this SDK does not.
    name: str = enum.Name(number) if number in enum.values() else "unknown"
    return name.removeprefix(enum.Name(0).removesuffix("UNSPECIFIED")).lower()
