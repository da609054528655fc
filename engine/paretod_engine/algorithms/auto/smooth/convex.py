"""The front of a convex quadratic model. Every optimum of a sum with positive weights is Pareto-optimal."""

from typing import NamedTuple

import numpy as np

from paretod_engine.algorithms.auto.method import Method, allowed_work
from paretod_engine.algorithms.auto.notices import UNFILLED
from paretod_engine.algorithms.auto.smooth.gaps import widest_gaps
from paretod_engine.algorithms.auto.smooth.weighted_sums import WeightedSums
from paretod_engine.arrays import Flags, Indices, Vector
from paretod_engine.formula.structure.quadratic import QuadraticModel
from paretod_engine.problem import Problem
from paretod_engine.ranking.dominance import best_front
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

# In about the seconds that they take.
_RUN_WORK, _GENERATION_WORK, _CHEAP_WORK = 12.0, 0.3, 1.5
# More points are solved than are returned, so that an even choice can be made.
_SPARE, _SPARE_IF_CHEAP, _MOST_POINTS = 1.1, 4.0, 4000
_TIE_BREAKS, _LEAST_TIE = (1e-6, 1e-9), 1e-5
_GOING, _SOLVED, _GIVEN_UP = range(3)


class _Optimum(NamedTuple):
    """Of the sum with these weights. `values` are the quadratic forms, and `objectives` what the formulas give."""

    weights: Vector
    point: Vector
    sides: Vector
    values: Vector
    objectives: Vector


def _agree(rows: list[Vector]) -> Flags:
    """For each column, whether the rows differ by rounding alone."""
    agree: Flags = np.ptp(rows, axis=0) <= 1e-12 * np.abs(rows).max(axis=0)
    return agree


class ConvexFront(Method):
    name = "quadratic programming (PIQP)"

    def __init__(self, problem: Problem, front_size: int, model: QuadraticModel) -> None:
        super().__init__(problem, front_size)
        self._sums, self._width = WeightedSums(model), len(problem.objectives)

    def step(self, state: State, front: Solutions) -> Solutions | None:
        status, spent = self._progress(state)
        if status != _GOING or spent >= allowed_work(state, _RUN_WORK):
            return None
        optima, self._sums.work = self._optima(state), 0.0
        known = len(optima)
        with np.errstate(all="ignore"):
            status = self._fill_gaps(state, optima, spent) if optima else self._solve_ends(state, optima)
        state.memory["convex.progress"] = np.array([status, spent + self._sums.work])
        for name, rows in zip(_Optimum._fields, zip(*optima, strict=True), strict=False):
            state.memory[f"convex.{name}"] = np.array(rows)
        if status == _GIVEN_UP and not optima[known:] and self._sums.latest is not None:
            return self.evaluate(state, self._genes(self._sums.latest[None]))
        return self._solutions(optima[known:]) if optima[known:] else None

    def leads(self, state: State) -> bool:
        status, spent = self._progress(state)
        return status == _GOING and "convex.point" in state.memory and spent < allowed_work(state, _RUN_WORK)

    def final_front(self, state: State) -> Solutions | None:
        if self._progress(state)[0] != _SOLVED:
            return None
        solutions = self._solutions(self._optima(state))
        return solutions.take(best_front(solutions.objectives, solutions.violations))

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        if "convex.point" not in state.memory:
            return None
        proven = {row.tobytes() for row in state.memory["convex.objectives"] + 0.0}
        if not all(row.tobytes() in proven for row in front.objectives + 0.0):
            return Verdict(self.name)
        is_filled = self._progress(state)[0] == _SOLVED or front.size >= self.front_size
        return Verdict(self.name, "optimal", 0.0, notices=[] if is_filled else [UNFILLED])

    def _progress(self, state: State) -> list[float]:
        """The status, and the work spent."""
        return [float(number) for number in state.memory.get("convex.progress", (_GOING, 0.0))]

    def _optima(self, state: State) -> list[_Optimum]:
        columns = (state.memory.get(f"convex.{name}", ()) for name in _Optimum._fields)
        return [_Optimum(*row) for row in zip(*columns, strict=True)]

    def _genes(self, points: Vector) -> Vector:
        return self.genes_near((points * self._sums.scales)[:, : self.space.size]) + 0.0

    def _solutions(self, optima: list[_Optimum]) -> Solutions:
        genes = self._genes(np.array([optimum.point for optimum in optima]))
        return Solutions(genes, np.array([optimum.objectives for optimum in optima]), np.zeros(len(optima)))

    def _solve_ends(self, state: State, optima: list[_Optimum]) -> int:
        """Each objective alone, and then with a little of the others, in case it has many optima."""
        state.memory.pop("convex.origin", None)
        ends = [self._solve(state, weights, None) for weights in np.eye(self._width)]
        if len(found := [end for end in ends if end]) < self._width:
            return _GOING if state.must_stop() else _GIVEN_UP
        if self._width == 1:
            optima += found
            return _SOLVED
        sizes, origin = abs(np.array([end.values for end in found])).max(axis=0), found[0].point
        state.memory["convex.origin"] = origin
        found = [end._replace(values=self._sums.values(end.point, origin)) for end in found]
        spans = np.ptp([end.values for end in found], axis=0)
        differs = (spans > 1e-22 * sizes) & ~_agree([end.objectives for end in found])
        spans = np.where(differs, spans, np.where(sizes > 0, sizes, 1.0))
        for column, end in enumerate(found):
            if not (untied := self._untied(state, end, spans)):
                return _GOING if state.must_stop() else _GIVEN_UP
            found[column] = untied
        # Objectives that do not conflict have one optimum, which rounding must not turn into a front.
        is_single = _agree([end.objectives for end in found]).all() or _agree([end.point for end in found]).all()
        optima += found[:1] if is_single else found
        return _SOLVED if is_single else _GOING

    def _untied(self, state: State, end: _Optimum, spans: Vector) -> _Optimum | None:
        """What the other objectives gain fades with their share, unless the end was one of many."""
        best = None
        for share in _TIE_BREAKS:
            if not (other := self._solve(state, np.maximum(end.weights, share) / spans, best or end)):
                break
            changes = (other.values - end.values) / spans
            if changes.sum() > -_LEAST_TIE:
                return end._replace(weights=end.weights / spans)
            best = other
            if changes @ end.weights < -1e-3 * share * changes.sum():
                break
        return best

    def _fill_gaps(self, state: State, optima: list[_Optimum], spent: float) -> int:
        spare = _SPARE_IF_CHEAP if spent < _CHEAP_WORK else _SPARE
        room = int(min(spare * self.front_size, max(_MOST_POINTS, self.front_size))) - len(optima)
        objectives = np.array([optimum.objectives for optimum in optima])
        tried = state.memory.get("convex.tried", objectives[:0])
        pairs = widest_gaps(objectives, tried, room)
        if not len(pairs) or len(tried) > 3 * _SPARE_IF_CHEAP * self.front_size:
            return _SOLVED
        for pair in pairs:
            if self._sums.work >= _GENERATION_WORK or state.must_stop():
                break
            if not self._split(state, optima, pair):
                return _GOING if state.must_stop() else _GIVEN_UP
            tried = state.memory["convex.tried"] = np.vstack([tried, objectives[pair].mean(axis=0)])
        return _GOING

    def _split(self, state: State, optima: list[_Optimum], pair: Indices) -> bool:
        """Solve the mix of two optima's weights under which they tie. If none is better, their middle is optimal."""
        one, other = optima[pair[0]], optima[pair[1]]
        difference = other.values - one.values
        shares = np.maximum([-other.weights @ difference, one.weights @ difference], 0.0)
        shares = shares / shares.sum() if shares.any() else np.full(2, 0.5)
        weights = np.maximum(shares, 1e-9) @ [one.weights, other.weights]
        middle, extent = (one.point + other.point) / 2, weights @ abs(difference)
        if not (found := self._solve(state, weights, one._replace(point=middle))):
            return False
        if weights @ (self._sums.values(middle, found.point)) <= 1e-7 * extent:
            found = self._judged(state, weights, middle, one.sides * (one.sides == other.sides)) or found
        known = np.array([optimum.values for optimum in optima])
        if (abs(known - found.values) > 1e-8 * np.ptp(known, axis=0)).any(axis=1).all():
            optima.append(found)
        return True

    def _solve(self, state: State, weights: Vector, near: _Optimum | None) -> _Optimum | None:
        if state.must_stop():
            return None
        start = None if near is None else (near.point, near.sides)
        judged = (self._judged(state, weights, *each) for each in self._sums.solutions(weights, start))
        return next(filter(None, judged), None)

    def _judged(self, state: State, weights: Vector, point: Vector, sides: Vector) -> _Optimum | None:
        judged = self.evaluate(state, self._genes(point[None]))
        if not judged.size or judged.violations[0] > 0:
            return None
        values = self._sums.values(point, state.memory.get("convex.origin", 0 * point))
        return _Optimum(weights, point, sides.astype(np.int8), values, judged.objectives[0])
