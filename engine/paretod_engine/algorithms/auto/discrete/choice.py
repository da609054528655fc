"""Which of the discrete methods suit a problem. Each is imported when it is chosen, since that loads its kernels."""

import math

from paretod_engine.algorithms.auto.discrete.enumeration import Enumeration
from paretod_engine.algorithms.auto.discrete.rows import RowSearch, can_move
from paretod_engine.algorithms.auto.discrete.tours import TourSearch, legs_of
from paretod_engine.algorithms.auto.method import Method
from paretod_engine.linear.model import LinearModel
from paretod_engine.problem import Problem
from paretod_engine.variables import Domain

_MOST_PLACED = 500
_ENTRIES_PER_PICK, _FEW_ENTRIES = 20, 30_000


def enumeration_for(problem: Problem, front_size: int) -> list[Method]:
    """Enumeration, if the space is small enough for it."""
    enumeration = Enumeration(problem, front_size)
    return [enumeration] if enumeration.fits else []


def pair_searches_for(problem: Problem, front_size: int) -> list[Method]:
    """For costs of pairs of items. Their linear forms are too weak for a solver to be worth its time."""
    costs = problem.order_costs()
    legs = [cost and legs_of(cost) for cost in costs]
    known = [cost for cost in costs if cost]
    placeable = len(known) == len(costs) and problem.space.size <= _MOST_PLACED
    if placeable and any(cost.pairs and table is None for cost, table in zip(known, legs, strict=True)):
        from paretod_engine.algorithms.auto.discrete.placements import PlacementSearch

        return [PlacementSearch(problem, front_size, known)]
    return [TourSearch(problem, front_size, legs)] if any(table is not None for table in legs) else []


def model_worth_solving(problem: Problem) -> LinearModel | None:
    """The linear form, unless it is that of a long sequence, whose running sums make it dense and its bounds poor."""
    orders = [variable for variable in problem.space.variables if variable.domain is Domain.PERMUTATION]
    if (model := problem.linearised()) is None or 2 * sum(order.size for order in orders) < problem.space.size:
        return model
    picks = sum(order.size * order.row_length for order in orders)
    return model if len(model.rows.columns) <= max(_ENTRIES_PER_PICK * picks, _FEW_ENTRIES) else None


def local_searches_for(
    problem: Problem, front_size: int, model: LinearModel | None, fills_gaps: bool = False
) -> list[Method]:
    """The search on orders if there is a permutation, or else that on the model's rows if steps of 1 suit it."""
    variables = problem.space.variables
    if math.isfinite(problem.work) and any(v.domain is Domain.PERMUTATION and v.row_length > 2 for v in variables):
        from paretod_engine.algorithms.auto.discrete.sequences import SequenceSearch

        return [SequenceSearch(problem, front_size, fills_gaps)]
    return [RowSearch(problem, front_size, model)] if model is not None and can_move(problem.space, model) else []
