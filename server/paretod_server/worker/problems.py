"""From a Problem message to the engine's problem."""

from collections.abc import Callable, Sequence
from typing import Any

from paretod.v1 import problem_pb2
from paretod_engine.benchmarks.registry import BenchmarkProblem
from paretod_engine.errors import InvalidInput, quote
from paretod_engine.formula.compiler import Formulas, Goal
from paretod_engine.formula.problem import FormulaProblem
from paretod_engine.limits import Limits
from paretod_engine.problem import Problem
from paretod_engine.variables import Domain, Variable
from paretod_server.worker import logistics
from paretod_server.worker.arrays import optional_array, read_array


def read_problem(message: problem_pb2.Problem, limits: Limits) -> Problem:
    kind = message.WhichOneof("kind")
    if kind is None:
        raise InvalidInput("problem", f"give one of {', '.join(_READERS)}")
    return _READERS[kind](getattr(message, kind), f"problem.{kind}", limits)


def _read_variables(messages: Sequence[problem_pb2.Variable], field: str, limits: Limits) -> list[Variable]:
    limits.check("variables", len(messages), field, "the number of variables")
    return [_read_variable(message, f"{field}[{index}]") for index, message in enumerate(messages)]


def _read_variable(message: problem_pb2.Variable, field: str) -> Variable:
    kind = message.WhichOneof("domain")
    if kind is None:
        kinds = ", ".join(domain.value for domain in Domain)
        raise InvalidInput(field, f"variable {quote(message.name)} needs one of {kinds}")
    domain, place = getattr(message, kind), f"{field}.{kind}"
    arrays = {f.name: optional_array(domain, f.name, place) for f in domain.DESCRIPTOR.fields if f.message_type}
    return Variable(
        message.name,
        Domain(kind),
        (message.size,) if message.HasField("size") else (),
        lower=arrays.get("lower"),
        upper=arrays.get("upper"),
        log=message.real.log,
        values=arrays.get("values"),
        labels=tuple(message.choice.labels),
    )


def _read_formula(message: problem_pb2.FormulaProblem, field: str, limits: Limits) -> Problem:
    goals = []
    for index, objective in enumerate(message.objectives):
        if (sense := objective.WhichOneof("goal")) is None:
            raise InvalidInput(f"{field}.objectives[{index}]", "give a formula to minimize or to maximize")
        goals.append(Goal(objective.name, getattr(objective, sense), sense == "maximize"))
    formulas = Formulas(
        _read_variables(message.variables, f"{field}.variables", limits),
        goals,
        {name: read_array(array, f"{field}.data.{name}") for name, array in message.data.items()},
        list(message.definitions),
        list(message.constraints),
        message.equality_tolerance if message.HasField("equality_tolerance") else Formulas.equality_tolerance,
    )
    return FormulaProblem(formulas, limits)


def _read_benchmark(message: problem_pb2.BenchmarkProblem, _: str, limits: Limits) -> Problem:
    variables = message.variables if message.HasField("variables") else None
    objectives = message.objectives if message.HasField("objectives") else None
    return BenchmarkProblem(message.name, limits, variables, objectives)


_READERS: dict[str, Callable[[Any, str, Limits], Problem]] = {
    "formula": _read_formula,
    "benchmark": _read_benchmark,
    "facility_location": logistics.read_facility_location,
    "transportation": logistics.read_transportation,
    "queueing_location": logistics.read_queueing_location,
}
