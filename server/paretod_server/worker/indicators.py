"""The task behind ComputeIndicators."""

from collections.abc import Iterable

from paretod.v1 import indicator_pb2, service_pb2
from paretod_engine.benchmarks.registry import BenchmarkProblem
from paretod_engine.errors import InvalidInput
from paretod_engine.indicators.hypervolume import is_estimated
from paretod_engine.indicators.measures import INDICATORS, Evidence, lacking, measure
from paretod_engine.limits import MAX_OBJECTIVES, Limits
from paretod_engine.objectives import minimised_point, signs_of
from paretod_server.execution.tasks import Measure
from paretod_server.wire.arrays import optional_array
from paretod_server.wire.tables import optional_matrix, read_table


def indicator_names(numbers: Iterable[indicator_pb2.Indicator.ValueType]) -> list[str]:
    names = []
    for number in dict.fromkeys(numbers):
        if not number or number not in indicator_pb2.Indicator.values():
            raise InvalidInput("indicators", f"{number} is not an indicator")
        names.append(indicator_pb2.Indicator.Name(number).removeprefix("INDICATOR_").lower())
    return names


def compute(task: Measure) -> service_pb2.ComputeIndicatorsResponse:
    evidence = _read_evidence(task.request)
    names = indicator_names(task.request.indicators) or [name for name in INDICATORS if not lacking(name, evidence)]
    for name in names:
        for need in lacking(name, evidence):
            raise InvalidInput(need, f"is needed for {name}")
    return service_pb2.ComputeIndicatorsResponse(
        values={name: measure(name, evidence) for name in names},
        hypervolume_estimated="hypervolume" in names and is_estimated(*evidence.points.shape),
    )


def _read_evidence(request: service_pb2.ComputeIndicatorsRequest) -> Evidence:
    values, objectives = read_table(request.table)
    if len(objectives) > MAX_OBJECTIVES:
        raise InvalidInput("table.values", f"may have {MAX_OBJECTIVES} columns, got {len(objectives)}")
    signs = signs_of(objectives)
    front, optima = (
        optional_matrix(request, "reference_front", len(signs)),
        optional_matrix(request, "reference_variables"),
    )
    if request.benchmark:
        try:
            benchmark = BenchmarkProblem(request.benchmark, Limits(), objectives=len(signs))
        except InvalidInput as error:
            raise InvalidInput("benchmark", error.reason) from None
        front = benchmark.true_front() if front is None else front
        optima = benchmark.pareto_set() if optima is None else optima
    return Evidence(
        values * signs,
        minimised_point(optional_array(request, "reference_point", ""), signs, "reference_point"),
        None if front is None else front * signs,
        minimised_point(optional_array(request, "ideal_point", ""), signs, "ideal_point"),
        optional_matrix(request, "variables", None if optima is None else optima.shape[1]),
        optima,
    )
