"""Objective messages to the engine's objectives and back."""

from collections.abc import Iterable

from paretod.v1 import problem_pb2
from paretod_engine.errors import InvalidInput
from paretod_engine.objectives import Objective


def read_objectives(messages: Iterable[problem_pb2.Objective], field: str) -> list[Objective]:
    objectives = []
    for index, message in enumerate(messages):
        if message.direction not in problem_pb2.Direction.values():
            raise InvalidInput(f"{field}[{index}].direction", f"{message.direction} is not a direction")
        objectives.append(Objective(message.name, message.direction == problem_pb2.DIRECTION_MAXIMIZE))
    return objectives


def objective_messages(objectives: Iterable[Objective]) -> list[problem_pb2.Objective]:
    return [
        problem_pb2.Objective(
            name=objective.name,
            direction=problem_pb2.DIRECTION_MAXIMIZE if objective.maximize else problem_pb2.DIRECTION_MINIMIZE,
        )
        for objective in objectives
    ]
