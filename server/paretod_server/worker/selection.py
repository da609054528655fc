"""The task behind SelectSolution."""

from paretod.v1 import service_pb2
from paretod_engine.errors import InvalidInput
from paretod_engine.objectives import signs_of
from paretod_engine.topsis import resolve_weights, topsis
from paretod_server.tasks import Select
from paretod_server.wire.objectives import objective_messages
from paretod_server.wire.tables import read_table


def select(task: Select) -> service_pb2.SelectSolutionResponse:
    request = task.request
    values, objectives = read_table(request.table)
    if request.normalization not in service_pb2.Normalization.values():
        raise InvalidInput("normalization", f"{request.normalization} is not a normalization")
    weights = resolve_weights(objectives, list(request.weights), dict(request.named_weights))
    ranking = topsis(values * signs_of(objectives), weights, request.normalization == service_pb2.NORMALIZATION_MIN_MAX)
    return service_pb2.SelectSolutionResponse(
        scores=ranking.scores.tolist(),
        ranks=ranking.ranks.tolist(),
        best=ranking.best,
        weights=weights.tolist(),
        objectives=objective_messages(objectives),
    )
