"""The task behind EvaluateSolutions."""

from dataclasses import asdict

from paretod.v1 import service_pb2
from paretod_engine.decision.scoring import score_solutions
from paretod_engine.errors import InvalidInput
from paretod_server.execution.tasks import Evaluate
from paretod_server.wire.arrays import write_array
from paretod_server.wire.assignments import read_assignments
from paretod_server.wire.objectives import objective_messages
from paretod_server.wire.variables import write_variables
from paretod_server.worker.problems import read_problem
from paretod_server.worker.results import write_plan_details


def evaluate(task: Evaluate) -> service_pb2.EvaluateSolutionsResponse:
    problem = read_problem(task.request.problem, task.limits)
    if not task.request.solutions:
        raise InvalidInput("solutions", "at least one is needed")
    megabytes = len(task.request.solutions) * problem.space.size * 8 / 2**20
    task.limits.check("memory_mb", 4 * megabytes, "solutions", "the estimated memory in MiB")
    scored, broken = score_solutions(problem, read_assignments(task.request.solutions, "solutions", task.limits))
    response = service_pb2.EvaluateSolutionsResponse(
        objectives=objective_messages(problem.objectives), violations=scored.violations.tolist()
    )
    write_array(response.values, scored.objectives * problem.signs + 0.0)
    write_variables(response.variables, problem.space.variables, problem.space.decode(scored.genes))
    for constraint in broken:
        response.broken_constraints.add(**asdict(constraint))
    write_plan_details(response.report, problem, scored.genes)
    return response
