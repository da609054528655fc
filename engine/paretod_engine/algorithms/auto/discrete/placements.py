"""Quadratic assignment: objectives that add up flows between positions times distances between their items."""

from collections.abc import Sequence

import numpy as np

from paretod_engine.algorithms.auto.discrete.local_search import LocalSearch, weights_for
from paretod_engine.arrays import Indices, Matrix, Rng
from paretod_engine.problem import OrderCost, Problem
from paretod_engine.runtime.jit import kernel, reordering_helper
from paretod_engine.runtime.rng import another, below, uniform, uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

_SWEEPS, _MOST_TERMS, _SECONDS_PER_TERM, _TRY_TERMS, _PROBES = 150, 1e8, 7e-10, 30, 200


class PlacementSearch(LocalSearch):
    name, key, budget, patience = "annealing by swaps", "placements", 4.0, 0.5

    def __init__(self, problem: Problem, front_size: int, costs: Sequence[OrderCost]) -> None:
        super().__init__(problem, front_size)
        self._singles = np.array([cost.singles for cost in costs])
        # For each distinct table, the flows of every objective.
        terms: dict[bytes, tuple[Matrix, Matrix]] = {}
        for column, cost in enumerate(costs):
            for pair in cost.pairs:
                flows = terms.setdefault(pair.table.tobytes(), (pair.table, np.zeros(self._singles.shape)))[1]
                np.add.at(flows[column], (pair.firsts, pair.seconds), pair.weights)
        # A swap changes a row and a column of each term. Transposed, the column is the row of a further term.
        sides: list[tuple[Matrix, Matrix]] = []
        for table, flows in terms.values():
            back = flows.transpose(0, 2, 1)
            sides += [(table, flows + back)] if np.array_equal(table, table.T) else [(table, flows), (table.T, back)]
        self._tables = np.ascontiguousarray(np.concatenate([table for table, _ in sides]))
        self._flows = np.concatenate([flows for _, flows in sides], axis=1)

    def run(self, state: State, front: Solutions, turn: int) -> tuple[Solutions, float]:
        weights = weights_for(state, front.objectives, turn)
        order = front.genes[(front.objectives @ weights).argmin()].astype(np.int64)
        flows, singles = (
            np.ascontiguousarray((weights[:, None, None] * parts).sum(axis=0)) for parts in (self._flows, self._singles)
        )
        terms = len(flows) + _TRY_TERMS
        tries = int(min(_SWEEPS * len(order) ** 2, _MOST_TERMS / terms))
        # The heat that suits a problem is not known, so runs differ in it.
        heat = 0.4 * 0.1 ** uniforms(state.rng, 1, 1)[0, 0]
        _anneal(state.rng, flows, self._tables, singles, order, tries, heat)
        work = _SECONDS_PER_TERM * (tries * terms + 5 * flows.size)
        return self.evaluate(state, order[None].astype(np.float64)), work


@reordering_helper
def _change(flows: Matrix, placed: Matrix, singles: Matrix, order: Indices, one: int, other: int) -> float:
    """What a swap adds to the cost. `placed` holds the tables by position."""
    size = len(order)
    change = singles[one, order[other]] + singles[other, order[one]]
    change -= singles[one, order[one]] + singles[other, order[other]]
    for top in range(0, len(flows), size):
        flow, other_flow, row, other_row = flows[top + one], flows[top + other], placed[top + one], placed[top + other]
        for place in range(size):
            change += (flow[place] - other_flow[place]) * (other_row[place] - row[place])
        # The sum counted the legs between the two as lost, on both sides, whereas they only turn round.
        change += flow[other] * row[other] + other_flow[one] * other_row[one]
        change += 0.5 * (flow[other] - other_flow[one]) * (other_row[one] - row[other])
    return float(change)


@kernel
def _anneal(rng: Rng, flows: Matrix, tables: Matrix, singles: Matrix, best: Indices, tries: int, heat: float) -> None:
    """Simulated annealing by swaps, which improves `best` in place.

    `heat` is the first temperature, as a share of a typical swap's change. O(t d (d + tries)) for t tables.
    """
    size = len(best)
    order, placed = np.empty(size, np.int64), np.empty(tables.shape)
    for place in range(size):
        order[place] = best[place]
    for row in range(len(tables)):
        for place in range(size):
            placed[row, place] = tables[row - row % size + best[row % size], best[place]]
    temperature, cooling, cost, least = 0.0, 0.08 ** (1 / tries), 0.0, np.inf
    for attempt in range(-_PROBES, tries):
        one = below(rng, size)
        other = another(rng, size, one)
        change = _change(flows, placed, singles, order, one, other)
        if attempt < 0:
            temperature += heat * abs(change) / _PROBES
            continue
        temperature *= cooling
        if change <= 0 or (change < 12 * temperature and uniform(rng) < np.exp(-change / temperature)):
            order[one], order[other], cost = order[other], order[one], cost + change
            for top in range(0, len(placed), size):
                for place in range(size):
                    row, other_row = top + one, top + other
                    placed[row, place], placed[other_row, place] = placed[other_row, place], placed[row, place]
            for row in range(len(placed)):
                placed[row, one], placed[row, other] = placed[row, other], placed[row, one]
            if cost < least:
                least = cost
                for place in range(size):
                    best[place] = order[place]
