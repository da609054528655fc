"""Tours and paths: objectives that add up the legs between consecutive items of an order."""

from collections.abc import Sequence

import numpy as np

from paretod_engine.algorithms.auto.discrete.local_search import LocalSearch, is_turn_of_an_end, weights_for
from paretod_engine.arrays import Matrix
from paretod_engine.problem import OrderCost, Problem
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

_NEIGHBOURS, _KICKS_PER_STOP, _LONGER_AT_ENDS = 8, 8, 4
_SECONDS_PER_STEP, _SECONDS_PER_LEG, _MOST_STEPS = 6e-9, 1.5e-8, 4e7


def legs_of(cost: OrderCost) -> Matrix | None:
    """The cost of each leg of a round trip. A path gets one more stop, which joins its two ends."""
    size = len(cost.singles)
    if not cost.pairs or size < 8 or np.ptp(cost.singles[1:-1], axis=1).any():
        return None
    # For each leg, how much of each table it takes, forwards and backwards.
    shares = np.zeros((size, len(cost.pairs), 2))
    for place, (firsts, seconds, weights, _) in enumerate(cost.pairs):
        forwards, backwards = (firsts + 1) % size == seconds, (seconds + 1) % size == firsts
        if not (forwards | backwards).all():
            return None
        np.add.at(shares[:, place], (np.where(forwards, firsts, seconds), backwards.astype(np.int64)), weights)

    def table(share: Matrix) -> Matrix:
        parts = (
            ahead * pair.table + back * pair.table.T for (ahead, back), pair in zip(share, cost.pairs, strict=True)
        )
        return sum(parts, np.zeros((size, size)))

    legs, closing = table(shares[0]), table(shares[-1])
    if not all(np.allclose(table(share), legs, 1e-9, 0) for share in np.unique(shares[:-1], axis=0)):
        return None
    if closing.any():
        return legs if np.allclose(closing, legs, 1e-9, 0) and not np.ptp(cost.singles, axis=1).any() else None
    return np.block([[legs, cost.singles[-1][:, None]], [cost.singles[0], 0.0]])


class TourSearch(LocalSearch):
    name, key, budget, patience = "tour search", "tours", 5.0, 0.3

    def __init__(self, problem: Problem, front_size: int, legs: Sequence[Matrix | None]) -> None:
        """Objectives that are no tours of the same kind as the first are left to the other methods."""
        super().__init__(problem, front_size)
        self._stops = next(len(table) for table in legs if table is not None)
        self._legs = {k: table for k, table in enumerate(legs) if table is not None and len(table) == self._stops}
        self._is_whole_problem = len(self._legs) == len(legs) and not problem.constraint_texts
        if not self._is_whole_problem:
            self.budget = 2.0

    def run(self, state: State, front: Solutions, turn: int) -> tuple[Solutions, float]:
        from paretod_engine.algorithms.auto.discrete.tour_moves import shorten

        size, stops, points = self.space.size, self._stops, front.objectives[:, list(self._legs)]
        weights = weights_for(state, points, turn)
        legs = sum((w * table for w, table in zip(weights, self._legs.values(), strict=True)), np.zeros((stops, stops)))
        tour = np.append(front.genes[(points @ weights).argmin()].astype(np.int64), np.arange(size, stops))
        # Taking off what every arrival at a stop costs changes no tour's rank, and makes nearness mean more.
        symmetric, apart = bool(np.allclose(legs, legs.T, 1e-12, 0)), np.diag(np.full(stops, np.inf))
        if not symmetric:
            legs -= (legs + apart).min(axis=0)
        near = np.argpartition(legs + apart, min(_NEIGHBOURS, stops - 1) - 1)[:, : min(_NEIGHBOURS, stops - 1)]
        near = np.take_along_axis(near, np.take_along_axis(legs, near, 1).argsort(kind="stable"), 1)
        kicks = _KICKS_PER_STOP * stops * (_LONGER_AT_ENDS if is_turn_of_an_end(turn, len(weights)) else 1)
        steps = shorten(state.rng, legs, np.ascontiguousarray(near), symmetric, tour, kicks, int(_MOST_STEPS))
        orders = np.roll(tour, -1 - int(tour.argmax()))[None, :size] if stops > size else tour[None]
        if not self._is_whole_problem:
            # Where the tour starts, and which way it goes, may matter to the rest of the problem.
            orders = tour[(np.arange(size)[:, None] + np.arange(size)) % size] if stops == size else orders
            orders = np.concatenate([orders, orders[:, ::-1]])
        work = _SECONDS_PER_STEP * steps + _SECONDS_PER_LEG * legs.size + 2e-10 * len(orders) * self.problem.work
        return self.evaluate(state, orders.astype(np.float64)), work
