"""Orders with costs of any form: their neighbours are evaluated by the formulas, a batch at a time."""

import numpy as np

from paretod_engine.algorithms.auto.discrete.local_search import (
    LocalSearch,
    evaluation_limit,
    is_turn_of_an_end,
    spans_of,
    weights_for,
)
from paretod_engine.algorithms.auto.discrete.strides import golden_stride
from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Rng, Vector
from paretod_engine.operators.novelty import discrete_count
from paretod_engine.problem import Problem
from paretod_engine.ranking.archives import merged
from paretod_engine.runtime.jit import kernel
from paretod_engine.runtime.rng import normal, uniform, uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.space import KIND, LOWER, PERMUTATION, REAL, START, UPPER
from paretod_engine.state import State

# Moving one, two or three items; a swap or a reversal; and a new value for a gene that is in no permutation.
_SHIFT, _SHIFT_TWO, _SHIFT_THREE, _SWAP_OR_REVERSE, _CHANGE = range(5)
# The columns of a group of moves: their kind, the first and the number of their genes, and their count.
_KIND_OF_MOVE, _FIRST, _LENGTH, _COUNT = range(4)
# The entries of `sequences.walk`: the next move, the moves tried since a gain, and the descents so far.
_CURSOR, _TRIED, _DESCENTS = range(3)
_CHANGES_PER_GENE, _BATCH, _RUN_WORK = 6, 256, 0.02
_WORK_PER_DISCRETE_POINT = 2e-3
_SECONDS_PER_BATCH, _SECONDS_PER_ADDITION, _POINT_WORK, _GENE_WORK = 8e-5, 3.5e-10, 300, 10


class SequenceSearch(LocalSearch):
    """Iterated descents, which keep every non-dominated neighbour that they pass."""

    name, key, budget, patience = "local search on orders", "sequences", 4.0, 0.6

    def __init__(self, problem: Problem, front_size: int, fills_gaps: bool) -> None:
        """If it only fills the gaps in a front that a better fitted search finds, it spends half as much."""
        super().__init__(problem, front_size)
        space = self.space
        # Real variables would yield small gains for ever, long after every order has been tried.
        self.budget = min(self.budget / (2 if fills_gaps else 1), _WORK_PER_DISCRETE_POINT * discrete_count(space))
        ordered = space.layout[KIND] == PERMUTATION
        rows = zip(*np.unique(space.layout[START, ordered], return_counts=True), strict=True)
        groups = [(kind, start, n, n * n) for start, n in rows for kind in range(_CHANGE) if n > 1]
        free = np.flatnonzero(~ordered & (space.lower < space.upper))
        groups += [(_CHANGE, column, 1, _CHANGES_PER_GENE) for column in free]
        # Moves are numbered group by group.
        self._groups = np.array(groups, np.int64).reshape(-1, 4)
        self._ends = self._groups[:, _COUNT].cumsum()
        count = self._count = int(self._groups[:, _COUNT].sum())
        self._stride = golden_stride(count)
        self._point_work = _SECONDS_PER_ADDITION * (problem.work + _POINT_WORK + _GENE_WORK * space.size)
        self._batch = max(1, int(min(_BATCH, count, _RUN_WORK / self._point_work)))

    def run(self, state: State, front: Solutions, turn: int) -> tuple[Solutions, float]:
        memory, found, work = state.memory, front.take(np.arange(0)), 0.0
        if "sequences.walk" not in memory or memory["sequences.walk"][_TRIED] >= self._count:
            self._begin(state, front)
        (cursor, tried, descents), goal = memory["sequences.walk"].tolist(), memory["sequences.goal"]
        current, most = memory.solutions("sequences.current"), evaluation_limit(state)
        standing = _best(current, goal)[1]
        while tried < self._count and work < _RUN_WORK and state.evaluations < most and not state.must_stop():
            batch = self.evaluate(state, self._moved(state.rng, current.genes[0], cursor, self._batch))
            cursor, tried = (cursor + self._batch * self._stride) % self._count, tried + self._batch
            work += _SECONDS_PER_BATCH + self._batch * self._point_work
            row, score = _best(batch, goal)
            if score < standing:
                current, standing, tried = batch.take(np.array([row])), score, 0
            found = merged(found, batch)
        memory["sequences.walk"] = np.array([cursor, tried, descents])
        memory.keep("sequences.current", current)
        return found, work

    def _begin(self, state: State, front: Solutions) -> None:
        """Choose the next descent's goal and start."""
        memory = state.memory
        walk_draw, aim_draw, row_draw, kick_draw, cursor_draw = uniforms(state.rng, 1, 5)[0]
        descents = int(memory["sequences.walk"][_DESCENTS]) if "sequences.walk" in memory else 0
        width, points = front.objectives.shape[1], np.nan_to_num(front.objectives, posinf=0.0)
        if descents > width and walk_draw < 0.4:
            # Walking on from the last local optimum, good or not, leads out of the front's own basins.
            start, kicked = memory.solutions("sequences.current"), True
        else:
            weights = weights_for(state, points, descents)
            row, steepness = int((points @ weights).argmin()), 0.0
            if front.size > 2 and not is_turn_of_an_end(descents, width) and aim_draw < 0.6:
                # Beside a member, where weighted sums cannot reach.
                row, weights, steepness = int(row_draw * front.size), weights + 0.3 / spans_of(points), 10.0
            memory["sequences.goal"] = np.array([weights, points[row], np.full(width, steepness)])
            start, kicked = front.take(np.array([row])), descents >= width and (front.size < 10 or kick_draw < 0.6)
        cursor = int(cursor_draw * self._count)
        if kicked:
            genes = start.genes
            for draw in uniforms(state.rng, 1, 2 + descents % 3)[0]:
                genes = self._moved(state.rng, genes[0], int(draw * self._count), 1)
            start = self.evaluate(state, genes)
        memory.keep("sequences.current", start)
        memory["sequences.walk"] = np.array([cursor, 0, descents + 1])

    def _moved(self, rng: Rng, genes: Vector, first: int, count: int) -> Matrix:
        numbers = (first + self._stride * np.arange(count)) % self._count
        owners = self._ends.searchsorted(numbers, "right")
        return neighbours(rng, self.space.layout, genes, self._groups[owners], self._ends[owners] - 1 - numbers)


def _best(batch: Solutions, goal: Matrix) -> tuple[int, tuple[float, float]]:
    """The row with the least violation and then the least cost, and these two."""
    least = batch.violations.min()
    if least == np.inf:
        return 0, (least, 0.0)
    rows = np.flatnonzero(batch.violations == least)
    weights, origin, steepness = goal
    offsets = ((batch.objectives[rows] - origin) * weights).T.copy()
    costs = np.round(offsets.sum(axis=0) + steepness[0] * offsets.max(axis=0), 11)
    return int(rows[costs.argmin()]), (least, costs.min())


@kernel
def neighbours(rng: Rng, layout: Matrix, genes: Vector, groups: IndexMatrix, numbers: Indices) -> Matrix:
    """A copy of `genes` for each move: an Or-opt shift, a swap, a reversal or a new value.

    A move is given by its group and its number there. O(n d).
    """
    moved = np.empty((len(numbers), len(genes)))
    for move in range(len(numbers)):
        row, kind = moved[move], groups[move, _KIND_OF_MOVE]
        start, length = groups[move, _FIRST], groups[move, _LENGTH]
        for column in range(len(genes)):
            row[column] = genes[column]
        one, other = start + numbers[move] // length, start + numbers[move] % length
        low, high = min(one, other), max(one, other)
        if kind == _CHANGE:
            lower, upper = layout[LOWER, start], layout[UPPER, start]
            value = genes[start] + (upper - lower) * normal(rng) * 0.01 ** uniform(rng)
            if layout[KIND, start] != REAL:
                value = genes[start] + 2 * numbers[move] - 1 if numbers[move] < 2 else np.floor(value + 0.5)
                if upper - lower < _CHANGES_PER_GENE:
                    value = lower + numbers[move] % (upper - lower + 1)
            row[start] = min(max(value, lower), upper)
        elif kind == _SWAP_OR_REVERSE and one < other:
            row[one], row[other] = genes[other], genes[one]
        elif kind == _SWAP_OR_REVERSE:
            for column in range(low, high + 1):
                row[column] = genes[low + high - column]
        else:
            span = high - low + 1
            source = low + (kind + 1 if one < other else 3 * span - kind - 1) % span
            for column in range(low, high + 1):
                row[column] = genes[source]
                source = low if source == high else source + 1
    return moved
