"""From a Problem message to the engine's problem."""

from collections.abc import Callable
from typing import Any

from cachetools import LRUCache

from paretod.v1 import problem_pb2
from paretod_engine.benchmarks.registry import BenchmarkProblem
from paretod_engine.errors import InvalidInput
from paretod_engine.external.problem import Evaluated, ExternalProblem
from paretod_engine.formula.compiler import FormulaObjective, Formulas
from paretod_engine.formula.problem import FormulaProblem
from paretod_engine.limits import Limits
from paretod_engine.problem import Problem
from paretod_engine.variables import Variable
from paretod_server.wire.arrays import read_array
from paretod_server.wire.assignments import read_values
from paretod_server.wire.objectives import read_objectives
from paretod_server.wire.variables import read_variables
from paretod_server.worker import logistics

_SMALL_BYTES = 64 << 10
# Callers often send one problem with many seeds or settings. A problem never changes, so jobs can share it.
_recent: LRUCache[tuple[bytes, Limits], Problem] = LRUCache(16)


def read_problem(message: problem_pb2.Problem, limits: Limits) -> Problem:
    # Measuring a message serializes it, so large data is counted first.
    numbers = sum(len(array.values) for array in message.formula.data.values())
    if 8 * numbers > _SMALL_BYTES or message.ByteSize() > _SMALL_BYTES:
        return _build(message, limits)
    key = message.SerializeToString(deterministic=True), limits
    problem = _recent.get(key) or _build(message, limits)
    if problem.nbytes <= 16 * _SMALL_BYTES:
        _recent[key] = problem
    return problem


def _build(message: problem_pb2.Problem, limits: Limits) -> Problem:
    kind = message.WhichOneof("kind")
    if kind is None:
        raise InvalidInput("problem", f"give one of {', '.join(_READERS)}")
    return _READERS[kind](getattr(message, kind), f"problem.{kind}", limits)


def _variables_of(
    message: problem_pb2.FormulaProblem | problem_pb2.ExternalProblem, field: str, limits: Limits
) -> list[Variable]:
    limits.check("variables", len(message.variables), f"{field}.variables", "the number of variables")
    return read_variables(message.variables, f"{field}.variables")


def _read_external(message: problem_pb2.ExternalProblem, field: str, limits: Limits) -> Problem:
    objectives = read_objectives(message.objectives, f"{field}.objectives")
    limits.check("population", len(message.evaluated), f"{field}.evaluated", "the number of points")
    evaluated = [
        Evaluated(
            read_values(point.variables, f"{field}.evaluated[{row}].variables"),
            list(point.objectives),
            list(point.constraints),
        )
        for row, point in enumerate(message.evaluated)
    ]
    return ExternalProblem(
        _variables_of(message, field, limits),
        objectives,
        message.constraints,
        limits,
        known_constraints=list(message.known_constraints),
        evaluated=evaluated,
        noisy=message.noisy,
    )


def _read_formula(message: problem_pb2.FormulaProblem, field: str, limits: Limits) -> Problem:
    for index, variable in enumerate(message.variables):
        if variable.when:
            reason = "only variables of an external problem can be conditional; in a formula, use where(...)"
            raise InvalidInput(f"{field}.variables[{index}].when", reason)
    goals = []
    for index, objective in enumerate(message.objectives):
        if (sense := objective.WhichOneof("goal")) is None:
            raise InvalidInput(f"{field}.objectives[{index}]", "give a formula to minimize or to maximize")
        goals.append(FormulaObjective(objective.name, getattr(objective, sense), sense == "maximize"))
    formulas = Formulas(
        _variables_of(message, field, limits),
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
    "external": _read_external,
    "facility_location": logistics.read_facility_location,
    "transportation": logistics.read_transportation,
    "queueing_location": logistics.read_queueing_location,
}
