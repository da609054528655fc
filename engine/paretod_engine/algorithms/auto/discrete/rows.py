"""Local search on linear models over whole variables, for those that the solver finds hard."""

import numpy as np

from paretod_engine.algorithms.auto.discrete.local_search import LocalSearch, is_turn_of_an_end, spans_of, weights_for
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.rows import LinearRows
from paretod_engine.problem import Problem
from paretod_engine.runtime.rng import uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space
from paretod_engine.state import State
from paretod_engine.variables import Domain

_SECONDS_PER_STEP, _STEPS_PER_ENTRY, _FEWEST_STEPS, _MOST_STEPS = 3e-9, 300, 1e6, 3e7
_MOST_ENTRIES, _WIDEST_RANGE, _MOST_FOUND = 2e6, 100, 200
# Shares of the runs: those that start from a random member, and those that also hold one of its objectives.
_SHARE_FROM_ANY_MEMBER, _SHARE_HELD = 0.6, 0.3


def can_move(space: Space, model: LinearModel) -> bool:
    """Whether the model's columns are the variables themselves, and steps of 1 get anywhere."""
    plain = all(v.domain in (Domain.BINARY, Domain.INTEGER) and not v.log for v in space.variables)
    small = len(model.rows.columns) + model.costs.size <= _MOST_ENTRIES
    narrow = np.median(space.upper - space.lower) <= _WIDEST_RANGE
    return bool(plain and small and narrow and len(model.whole) == space.size and model.rows.size)


class RowSearch(LocalSearch):
    name, key, budget, patience = "local search on linear rows", "rows", 4.0, 0.6

    def __init__(self, problem: Problem, front_size: int, model: LinearModel) -> None:
        super().__init__(problem, front_size)
        self._model, width = model, len(model.costs)
        # The objectives are the last rows, so that a run can hold them to levels.
        model = model.with_rows(
            LinearRows.from_dense(model.costs, model.offsets), np.tile([[-np.inf], [np.inf]], width)
        )
        rows, owners = model.rows, model.rows.owners
        sizes = np.bincount(owners, abs(rows.coefficients), rows.size)
        self._units = np.where(sizes > 0, sizes / np.diff(rows.starts).clip(1), 1.0)
        self._rows = rows._replace(coefficients=rows.coefficients / self._units[owners])
        self._columns = LinearRows.from_entries(
            rows.columns, owners, self._rows.coefficients, np.zeros(self.space.size)
        )
        self._limits = np.ascontiguousarray((model.row_bounds - rows.constants) / self._units)
        if model.strict is not None:
            self._limits += np.outer([1e-6, -1e-6], model.strict)
        self._steps = int(np.clip(_STEPS_PER_ENTRY * len(owners), _FEWEST_STEPS, _MOST_STEPS))

    def run(self, state: State, front: Solutions, turn: int) -> tuple[Solutions, float]:
        from paretod_engine.algorithms.auto.discrete.row_moves import walk

        model, width = self._model, len(self._model.costs)
        kind, row_draw, held_draw, level_draw = uniforms(state.rng, 1, 4)[0]
        points, units = np.nan_to_num(front.objectives, posinf=0.0) - model.offsets, self._units[-width:]
        weights, limits = weights_for(state, points, turn), self._limits.copy()
        row = int((points @ weights).argmin())
        if front.size > 2 and not is_turn_of_an_end(turn, width) and kind < _SHARE_FROM_ANY_MEMBER:
            row = int(row_draw * front.size)
            if kind < _SHARE_HELD:
                held, weights = int(held_draw * width), 1 / spans_of(points)
                limits[1, held - width] = points[row, held] / units[held] - 1e-6 * (level_draw < 0.5)
                weights[held] *= 0.5
        known = points / units if front.violations[0] == 0 else points[:0]
        costs, found = weights @ model.costs, np.empty((_MOST_FOUND, self.space.size))
        archive = np.concatenate([np.full((_MOST_FOUND, width), np.inf), known])
        bounds, start = np.array([self.space.lower, self.space.upper]), front.genes[row].copy()
        costs /= abs(costs).mean() or 1.0
        walk(state.rng, *self._rows[:3], *self._columns[:3], limits, bounds, costs, start, archive, found, self._steps)
        batch = self.evaluate(state, found[archive[:_MOST_FOUND, 0] < np.inf])
        return batch, _SECONDS_PER_STEP * self._steps
