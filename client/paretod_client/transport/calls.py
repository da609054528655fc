"""Each call of the SDK as a request and a way to read its answer, shared by the blocking and the async client."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Generic, Literal, NamedTuple, TypedDict, TypeVar

import numpy as np
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message
from numpy.typing import ArrayLike

from paretod.v1 import problem_pb2
from paretod.v1 import service_pb2 as api
from paretod_client.errors import invalid, nearest, refuse_unknown
from paretod_client.files.job_files import Document
from paretod_client.results import Candidates, Choice, Evaluation, JobStatus, Result
from paretod_client.specs.builder import JobSource, MessageBuilder, load_spec
from paretod_client.transport.responses import read_choice, read_evaluation, read_result, read_status, read_variables
from paretod_client.values import scalars
from paretod_client.values.arrays import Floats, read_array, to_array, write_array

Answer = TypeVar("Answer")
Noted = TypeVar("Noted", Result, Choice, Evaluation)
Labels = Mapping[str, str | float] | None
Weights = Mapping[str, float] | Sequence[float] | Floats | Literal["entropy"] | None


class SelectionOptions(TypedDict, total=False):
    """`Job.select` describes them."""

    normalization: str
    method: str
    at_least: Mapping[str, float]
    at_most: Mapping[str, float]
    top: int
    weight_ranges: bool


class Call(NamedTuple, Generic[Answer]):
    method: str
    request: Message
    read: Callable[[Any], Answer]
    # The job file behind the request, for the lines of errors.
    document: Document | None = None
    repeatable: bool = True


def submit(job: JobSource, request_id: str | None) -> Call[tuple[str, list[str]]]:
    """Answers with the id, and the notices about the job's tables."""
    notices: list[str] = []
    spec, document = load_spec(job, notices)
    # With an id of its own the call is safe to retry.
    request = api.CreateJobRequest(spec=spec, request_id=request_id or secrets.token_hex(16))
    return Call("CreateJob", request, lambda response: (response.job.id, notices), document)


def noted(outcome: Noted, notices: Sequence[str]) -> Noted:
    """With the notices about a job's tables, which only the client that read them knows."""
    return replace(outcome, notices=[*notices, *outcome.notices]) if notices else outcome


def status(job_id: str) -> Call[JobStatus]:
    return Call("GetJob", api.GetJobRequest(id=job_id), lambda response: read_status(response.job))


def objective_names(job_id: str) -> Call[list[str]]:
    return Call("GetJob", api.GetJobRequest(id=job_id), lambda response: [o.name for o in response.job.objectives])


def page(state: str | None, name: str | None, labels: Labels, token: str) -> Call[tuple[list[JobStatus], str]]:
    request = api.ListJobsRequest(page_size=200, page_token=token)
    MessageBuilder(Path()).fill(request, {"state": state, "name": name, "labels": labels}, "")

    def read(response: api.ListJobsResponse) -> tuple[list[JobStatus], str]:
        # A server that knows no names ignores these filters.
        named = (job for job in map(read_status, response.jobs) if request.name in ("", job.name))
        return [job for job in named if dict(request.labels).items() <= job.labels.items()], response.next_page_token

    return Call("ListJobs", request, read)


def cancel(job_id: str) -> Call[Result]:
    return Call("CancelJob", api.CancelJobRequest(id=job_id), lambda response: read_result(response.job))


def extend(job_id: str, **stop: float | None) -> Call[None]:
    request = api.ExtendJobRequest(id=job_id)
    MessageBuilder(Path()).fill(request.stop, stop, "stop")
    return Call("ExtendJob", request, lambda _: None, repeatable=False)


def ask(job_id: str, count: int | None, lease_seconds: float | None, wait_seconds: float) -> Call[Candidates]:
    request = api.AskRequest(job_id=job_id, request_id=secrets.token_hex(8))
    terms = {"max_count": count, "lease_seconds": lease_seconds, "wait_seconds": wait_seconds}
    MessageBuilder(Path()).fill(request, terms, "")
    return Call("Ask", request, read_candidates)


def read_candidates(response: api.AskResponse) -> Candidates:
    return Candidates(list(response.ids), read_variables(response.variables), response.job_ended)


def renew(job_id: str, ids: Sequence[int], lease_seconds: float) -> Call[None]:
    request = api.RenewLeasesRequest(job_id=job_id, ids=ids, lease_seconds=lease_seconds)
    return Call("RenewLeases", request, lambda _: None)


def trials(job_id: str, token: str) -> Call[api.ListTrialsResponse]:
    return Call("ListTrials", api.ListTrialsRequest(job_id=job_id, page_token=token), lambda page: page)


def tell(
    job_id: str, ids: Sequence[int], objectives: ArrayLike | None, constraints: ArrayLike | None, failed: Sequence[int]
) -> Call[int]:
    request = api.TellRequest(job_id=job_id)
    write_outcomes(request, ids, objectives, constraints, failed)
    return Call("Tell", request, lambda response: response.accepted)


def write_outcomes(
    request: api.TellRequest | api.AskRequest,
    ids: Sequence[int],
    objectives: ArrayLike | None,
    constraints: ArrayLike | None,
    failed: Sequence[int] = (),
) -> None:
    tables = []
    for name, given in (("objectives", objectives), ("constraints", constraints)):
        table = np.empty((len(ids), 0)) if given is None else to_array(given, name)
        if table.ndim not in (1, 2) or len(table) != len(ids):
            raise invalid(name, f"needs a row for each of {len(ids)} ids, got shape {table.shape}")
        tables.append((table[:, None] if table.ndim == 1 else table).tolist())
    try:
        for candidate, values, excesses in zip(ids, *tables, strict=True):
            request.outcomes.add(id=candidate, objectives=values, constraints=excesses)
        for candidate in failed:
            request.outcomes.add(id=candidate, failed=True)
    except (TypeError, ValueError):
        raise invalid("ids", "must be ids that `ask` returned") from None


def delete(job_id: str) -> Call[None]:
    return Call("DeleteJob", api.DeleteJobRequest(id=job_id), lambda _: None)


def catalog() -> Call[dict[str, Any]]:
    def read(response: api.GetCatalogResponse) -> dict[str, Any]:
        return MessageToDict(response, always_print_fields_with_no_presence=True, preserving_proto_field_name=True)

    return Call("GetCatalog", api.GetCatalogRequest(), read)


def true_front(benchmark: problem_pb2.BenchmarkProblem) -> Call[tuple[Floats, Floats | None]]:
    def read(response: api.GetTrueFrontResponse) -> tuple[Floats, Floats | None]:
        return read_array(response.front), read_array(response.pareto_set) if response.HasField("pareto_set") else None

    return Call("GetTrueFront", api.GetTrueFrontRequest(benchmark=benchmark), read)


def select_from_job(job_id: str, weights: Weights, options: SelectionOptions) -> Call[Choice]:
    return select(api.SelectSolutionRequest(job_id=job_id), None, weights, options)


def select(
    request: api.SelectSolutionRequest, table: Floats | None, weights: Weights, options: SelectionOptions
) -> Call[Choice]:
    if isinstance(weights, Mapping):
        for name, weight in weights.items():
            request.named_weights[scalars.text(name, "weights")] = scalars.number(weight, f"weights.{name}")
    elif isinstance(weights, str) and weights == "entropy":
        request.entropy_weights = True
    elif weights is not None:
        request.weights.extend(to_array(weights, "weights").ravel().tolist())
    fields: dict[str, Any] = dict(options)
    refuse_unknown(fields, SelectionOptions.__annotations__, "", "option")
    limits = [(side, limit) for side in ("at_least", "at_most") for limit in (fields.pop(side, None) or {}).items()]
    MessageBuilder(Path()).fill(
        request, fields | {"bounds": [{"objective": name, side: value} for side, (name, value) in limits]}, ""
    )
    return Call("SelectSolution", request, lambda response: read_choice(response, table))


def evaluate(job: JobSource, solutions: Sequence[Mapping[str, Any]] | Result) -> Call[Evaluation]:
    notices: list[str] = []
    spec, document = load_spec(job, notices)
    request = api.EvaluateSolutionsRequest(problem=spec.problem)
    MessageBuilder(Path()).fill(request, {"solutions": solutions}, "")
    return Call("EvaluateSolutions", request, lambda response: noted(read_evaluation(response), notices), document)


def indicators(
    table: ArrayLike | Result, which: Sequence[str], maximize: Sequence[str | int], **evidence: ArrayLike | None
) -> Call[dict[str, float]]:
    request = api.ComputeIndicatorsRequest()
    write_table(request.table, table, None, maximize)
    if isinstance(table, Result) and evidence["variables"] is None and list(table.variables) == ["x"]:
        evidence["variables"] = table.variables["x"] if table.variables["x"].ndim == 2 else None
    fields = evidence | {"indicators": [which] if isinstance(which, str) else which}
    MessageBuilder(Path()).fill(request, fields, "")
    return Call("ComputeIndicators", request, lambda response: dict(sorted(response.values.items())))


def write_table(
    message: api.Table, table: ArrayLike | Result, names: Sequence[str] | None, maximize: Sequence[str | int]
) -> Floats:
    """Fill a Table from a matrix, a data frame or a result, and return its numbers."""
    maximize = [maximize] if isinstance(maximize, str) else list(maximize)
    if isinstance(table, Result):
        maximize += [name for name, direction in table.directions.items() if direction == "maximize"]
        names, table = table.objective_names, table.objectives
    values = to_array(table, "table")
    write_array(message.values, values)
    if names is None:
        names = getattr(
            table, "columns", [f"f{column + 1}" for column in range(values.shape[-1] if values.ndim else 0)]
        )
    labels = [str(name) for name in names]
    for wanted in maximize:
        if wanted not in labels and wanted not in range(len(labels)):
            raise invalid("maximize", f"there is no column {wanted!r}; {nearest(str(wanted), labels)}")
    for column, name in enumerate(labels):
        larger = name in maximize or column in maximize
        message.objectives.add(name=name, direction=problem_pb2.DIRECTION_MAXIMIZE if larger else None)
    return values
