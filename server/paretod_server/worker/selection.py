"""The task behind SelectSolution."""

import math
from collections.abc import Sequence

import numpy as np

from paretod.v1 import service_pb2 as api
from paretod_engine.arrays import Indices, Matrix
from paretod_engine.decision.aids import entropy_weights, knee, weight_ranges
from paretod_engine.decision.narrow_ranges import narrow_range_notice
from paretod_engine.decision.topsis import resolve_weights, topsis
from paretod_engine.errors import InvalidInput, quote
from paretod_engine.objectives import Objective, position_of, signs_of
from paretod_server.execution.tasks import Select
from paretod_server.wire.objectives import objective_messages
from paretod_server.wire.tables import read_table


def select(task: Select) -> api.SelectSolutionResponse:
    request = task.request
    values, objectives = read_table(request.table)
    for name, known in (("normalization", api.Normalization), ("method", api.SelectionMethod)):
        if getattr(request, name) not in known.values():
            raise InvalidInput(name, f"{getattr(request, name)} is not a known value")
    rows = _within_bounds(values, objectives, request.bounds)
    minimised, response = values[rows] * signs_of(objectives), api.SelectSolutionResponse()
    if request.method == api.SELECTION_METHOD_KNEE:
        if request.weights or request.named_weights or request.entropy_weights:
            raise InvalidInput("weights", "the knee is for choosing without weights; leave them out")
        ranking = knee(minimised)
    else:
        weights = resolve_weights(objectives, list(request.weights), dict(request.named_weights))
        if request.entropy_weights and (combined := weights * entropy_weights(values[rows])).any():
            weights = combined / combined.sum()
        min_max = request.normalization == api.NORMALIZATION_MIN_MAX
        ranking = topsis(minimised, weights, min_max)
        response.weights.extend(weights.tolist())
        if not min_max and (notice := narrow_range_notice(minimised, objectives, weights, ranking.best, rows)):
            response.notices.append(notice.text)
            response.min_max_best = notice.min_max_best
        for lower, upper in weight_ranges(minimised, weights, min_max, ranking.best) if request.weight_ranges else ():
            response.weight_ranges.add(lower=lower, upper=upper)
    scores, ranks = np.zeros(len(values)), np.zeros(len(values), np.int64)
    scores[rows], ranks[rows] = ranking
    response.scores.extend(scores.tolist())
    response.ranks.extend(ranks.tolist())
    response.top.extend(rows[np.argsort(ranking.ranks)[: request.top or 1]].tolist())
    response.best = response.top[0]
    response.objectives.extend(objective_messages(objectives))
    return response


def _within_bounds(values: Matrix, objectives: Sequence[Objective], bounds: Sequence[api.Bound]) -> Indices:
    rows = np.arange(len(values))
    for index, bound in enumerate(bounds):
        column = values[rows, position_of(bound.objective, objectives, f"bounds[{index}].objective")]
        least = bound.at_least if bound.HasField("at_least") else -math.inf
        most = bound.at_most if bound.HasField("at_most") else math.inf
        rows = rows[(least <= column) & (column <= most)]
        if not len(rows):
            among = " among those within the other bounds" * bool(index)
            extent = f"{quote(bound.objective)} runs from {column.min():.6g} to {column.max():.6g}{among}"
            raise InvalidInput(f"bounds[{index}]", f"no solution meets it: {extent}")
    return rows
