"""The tasks behind GetCatalog and GetTrueFront."""

from dataclasses import fields

from paretod.v1 import problem_pb2, service_pb2
from paretod_engine.algorithms.registry import ALGORITHMS, algorithm_type
from paretod_engine.benchmarks.registry import BENCHMARKS
from paretod_server.execution.tasks import DescribeCatalog, FindTrueFront
from paretod_server.wire.messages import set_fields
from paretod_server.worker.problems import read_problem


def describe(_: DescribeCatalog) -> service_pb2.GetCatalogResponse:
    catalog = service_pb2.GetCatalogResponse()
    for name in ALGORITHMS:
        kind = algorithm_type(name)
        summary = (kind.__doc__ or "").partition("\n")[0]
        info = catalog.algorithms.add(name=name, summary=summary, minimum_population=kind.minimum_population)
        for setting in fields(kind.settings_type):
            info.settings.add(name=setting.name, default_value=setting.default, **setting.metadata)
    for name, benchmark in BENCHMARKS.items():
        catalog.benchmarks.add(
            name=name,
            summary=benchmark.summary,
            variables=benchmark.variables,
            objectives=benchmark.objectives,
            variables_settable=benchmark.least_variables is not None,
            objectives_settable=benchmark.objectives_settable,
        )
    return catalog


def true_front(task: FindTrueFront) -> service_pb2.GetTrueFrontResponse:
    problem = read_problem(problem_pb2.Problem(benchmark=task.request.benchmark), task.limits)
    response, points = (
        service_pb2.GetTrueFrontResponse(),
        {"front": problem.true_front(), "pareto_set": problem.pareto_set()},
    )
    set_fields(response, {name: values for name, values in points.items() if values is not None})
    return response
