"""Which local solve to make next: the ends, fresh starts, gaps, and other values of the discrete variables."""

import zlib
from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.auto.counters import Counters
from paretod_engine.algorithms.auto.method import Method, allowed_work
from paretod_engine.algorithms.auto.smooth.descent import Descent
from paretod_engine.algorithms.auto.smooth.gaps import widest_gaps
from paretod_engine.algorithms.auto.smooth.model import SmoothModel
from paretod_engine.algorithms.auto.smooth.neighbours import neighbours_of
from paretod_engine.algorithms.auto.smooth.programme import Programme
from paretod_engine.arrays import Matrix, Vector, first_of_each
from paretod_engine.ranking.archives import merged
from paretod_engine.ranking.thinning import thin
from paretod_engine.runtime.rng import uniforms
from paretod_engine.scalarisation import Goal
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

# In about the seconds that they take: a default run, a generation, one solve, and all fresh starts together.
_RUN_WORK, _GENERATION_WORK, _SOLVE_WORK, _STARTS_WORK = 13.0, 0.1, 1.0, 2.5
# Work that is kept back for the search's last word.
_RESERVE = 1.5
# Small gains from other discrete parts never end, so a front stops asking for them here.
_VISITS_WORK = 7.0
# The precisions of a solve.
_FINE, _ROUGH, _FOR_GAPS = 1e-13, 1e-9, 1e-7
_REVIEW_EVERY, _MOST_RESTARTS = 20, 6
# Fresh starts go on until there have been so many for each local optimum seen.
_STARTS_PER_OPTIMUM, _MOST_STARTS = 8, 200
_NEIGHBOURS_DRAWN, _NEIGHBOURS_SOLVED, _MOST_REMEMBERED = 120, 6, 20_000
# Shares of an objective's span: the weight of a tie-break, and the least gain at an end and within the front.
_TIE_BREAK, _GAIN, _GAIN_WITHIN = 1e-4, 1e-7, 1e-5
# More points are kept than are returned, so that an even choice can be made.
_SPARE, _MOST_POINTS = 1.5, 1000
# Visits: in a generation, and without a gain, for each discrete gene and at most.
_VISITS, _PATIENCE_PER_GENE, _MOST_PATIENCE = 3, 6, 60
# A discrete part is tried once in each cell of a grid over the front with so many divisions.
_DIVISIONS = 6
# Of every four fresh starts, the turns of those that are not from a random point.
_START_KINDS, _FROM_A_MEMBER, _FROM_THE_BEST = 4, 1, 3
_SHARE_REDRAWN = 0.3


@dataclass
class Progress(Counters):
    key = "refinement.progress"

    spent: float = 0.0
    spent_on_starts: float = 0.0
    starts: float = 0.0
    # Visits to the neighbours of a discrete part: in all, and since the last that gained.
    visits: float = 0.0
    idle_visits: float = 0.0
    # Whether no gap is left to fill until the points change.
    filled: float = 0.0


class Round:
    """One generation's solves."""

    def __init__(self, method: Method, model: SmoothModel, state: State, front: Solutions) -> None:
        self._method, self._model, self._state, self._front = method, model, state, front
        memory, self._width = state.memory, model.objective_count
        self._is_first = Progress.key not in memory
        self._progress = Progress.load(state)
        self._points = front.take(np.arange(0)) if self._is_first else memory.solutions("refinement.points")
        self._limit = min(allowed_work(state, _RUN_WORK), self._progress.spent + _GENERATION_WORK)
        self._quota = int(min(_SPARE * method.front_size, _MOST_POINTS)) + 2 * self._width
        self._discrete = method.space.free_discretes
        self._found: list[Solutions] = []
        self._solve_was_whole = True

    def run(self) -> Solutions | None:
        progress, state, is_mixed = self._progress, self._state, len(self._discrete) > 0
        generation, before = state.generation + 1, progress.spent
        if self._is_first or generation % _REVIEW_EVERY == 1:
            self._review()
        if self._has_time() and self._wants_starts():
            self._start_afresh()
        if self._has_time() and self._width > 1 and not progress.filled and not (is_mixed and generation % 4):
            self._fill_gaps()
        patience = min(_PATIENCE_PER_GENE * len(self._discrete), _MOST_PATIENCE) * (1 if self._width == 1 else 2)
        if self._width > 1 and progress.spent > allowed_work(state, _VISITS_WORK):
            patience = 0
        for _ in range(_VISITS):
            if self._has_time() and progress.idle_visits < patience and self._points.size:
                self._visit()
        if self._is_first or progress.spent > before:
            state.memory.keep("refinement.points", self._points)
        progress.save(state)
        return Solutions.joined(self._found) if self._found else None

    def _has_time(self) -> bool:
        return self._progress.spent < self._limit and not self._state.must_stop()

    def _remembered(self, name: str, width: int) -> Matrix:
        return self._state.memory.get(f"refinement.{name}", np.empty((0, width)))

    def _remember(self, name: str, row: Vector) -> None:
        rows = self._remembered(name, len(row))[-_MOST_REMEMBERED:]
        self._state.memory[f"refinement.{name}"] = np.vstack([rows, row])

    def _is_new(self, name: str, key: Vector) -> bool:
        """True only the first time that it is asked."""
        digest = np.array([float(zlib.crc32((key + 0.0).tobytes()))])
        if is_new := digest[0] not in self._remembered(name, 1):
            self._remember(name, digest)
        return is_new

    @property
    def _spans(self) -> Vector:
        points = self._front.objectives
        spans, sizes = np.ptp(points, axis=0), abs(points).max(axis=0)
        return np.where(spans > 1e-9 * sizes, spans, np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0))

    def _end(self, column: int, others: float = 0.0) -> Goal:
        weights = np.where(np.arange(self._width) == column, 1.0, others)
        return Goal.weighted_sum(weights / self._spans if others else weights)

    def _towards(self, target: Vector) -> Goal:
        return Goal(_TIE_BREAK / self._spans, target, self._spans)

    def _review(self) -> None:
        """Refine the ends of the front where the search has moved them, and drop the points that it has beaten."""
        progress, most = self._progress, allowed_work(self._state, _RUN_WORK) + _RESERVE
        for column in range(self._width):
            best = _best(self._front, self._end(column))
            if progress.spent < most and self._is_new("ends", np.append(best.genes, column)):
                self._finish_end(column, best.genes[0])
        front = self._front.objectives + 1e-4 * self._spans
        beaten = np.array([(front <= point).all(axis=1).any() for point in self._points.objectives], np.bool_)
        if self._width > 1 and beaten.any() and not self._front.violations[0]:
            self._points = self._points.take(np.flatnonzero(~beaten))
            self._reopen()

    def _reopen(self) -> None:
        self._progress.filled = self._progress.idle_visits = 0
        self._state.memory.pop("refinement.targets", None)

    def _finish_end(self, column: int, genes: Vector) -> None:
        before, goal = self._points, self._end(column)
        if not (found := self._solve(genes, goal, _FINE, _MOST_RESTARTS)):
            return
        if self._width > 1 and not found.violations[0]:
            other = self._solve(found.genes[0], self._end(column, 0.1 * _TIE_BREAK), _FINE, 2)
            if other and not other.violations[0]:
                change = (other.objectives[0] - found.objectives[0]) / self._spans
                found = other if change.sum() < -1e-2 and change[column] < _GAIN else found
        self._admit(found)
        if self._solve_was_whole:
            self._is_new("ends", np.append(found.genes, column))
        if not before.size or _beats(found, _best(before, goal), goal, 1e-4 * self._spans[column]):
            self._reopen()

    def _wants_starts(self) -> bool:
        progress, state = self._progress, self._state
        optima = max(len(self._remembered("optima", 2)), self._width)
        if len(self._discrete):
            # Each discrete part has an optimum of its own, so their number says nothing.
            optima = min(optima, 4)
        wanted = _MOST_STARTS if self._front.violations[0] else min(_STARTS_PER_OPTIMUM * optima, _MOST_STARTS)
        affordable = progress.spent_on_starts < allowed_work(state, _STARTS_WORK / min(self._width, 2))
        return affordable and progress.starts < allowed_work(state, wanted)

    def _start_afresh(self) -> None:
        """From a random point, from a member of the population, or from the best with some of its genes redrawn."""
        progress, state, problem = self._progress, self._state, self._method.problem
        before, (turn, column) = progress.spent, divmod(int(progress.starts), self._width)
        goal, genes = self._end(column), problem.repair(state.rng, problem.sample(state.rng, 1))[0]
        best, draws = _best(self._front, goal), uniforms(state.rng, 1, len(genes) + 1)[0]
        if turn % _START_KINDS == _FROM_A_MEMBER:
            genes = state.population.genes[int(draws[-1] * state.population.size)]
        elif turn % _START_KINDS == _FROM_THE_BEST:
            genes = np.where(problem.space.is_real & (draws[:-1] < _SHARE_REDRAWN), genes, best.genes[0])
        found = self._solve(genes, goal, _ROUGH, 3)
        if found and not found.violations[0]:
            value, optima = found.objectives[0, column], self._remembered("optima", 2)
            near = 1e-4 * (abs(value) + (self._spans[column] if self._width > 1 else 1e-2))
            if not ((optima[:, 0] == column) & (abs(optima[:, 1] - value) <= near)).any():
                self._remember("optima", np.array([column, value]))
        if found and _beats(found, best, goal, _GAIN * self._spans[column]):
            self._finish_end(column, found.genes[0])
        progress.starts += 1
        progress.spent_on_starts += progress.spent - before

    def _fill_gaps(self) -> None:
        points, tried, discrete = self._points, self._remembered("targets", self._width), self._discrete
        room = min(self._quota - points.size, 2 * self._quota - len(tried))
        pairs = widest_gaps(points.objectives, tried, 0 if points.violations.any() else room)
        self._progress.filled = not len(pairs)
        for pair in pairs:
            if not self._has_time():
                return
            genes, target = points.genes[pair], points.objectives[pair].mean(axis=0)
            self._remember("targets", target)
            goal, is_alike = self._towards(target), (genes[0, discrete] == genes[1, discrete]).all()
            rival = _best(self._front, goal)
            starts = [genes.mean(axis=0)] if is_alike else genes
            results = [found for start in starts if (found := self._solve(start, goal, _FOR_GAPS))]
            if all(_beats(rival, found, goal, _GAIN_WITHIN) for found in results):
                results = [self._solve(rival.genes[0], goal, _FOR_GAPS) or rival]
            self._admit(_best(Solutions.joined(results), goal))

    def _visit(self) -> None:
        """Try other discrete parts in the place of one point's, each with the real part solved anew."""
        progress, points, rng = self._progress, self._points, self._state.rng
        turn, column = divmod(int(progress.visits), self._width)
        is_end = self._width == 1 or turn % 3 == 0 or points.violations[0] > 0
        point = points.take((uniforms(rng, 1, 1)[0] * points.size).astype(np.int64))
        goal = self._end(column) if is_end else self._towards(point.objectives[0])
        point = _best(self._front, goal)
        places = (point.objectives[0] - self._front.objectives.min(axis=0)) / self._spans
        region = np.array([-1.0 - column]) if is_end else np.floor(_DIVISIONS * places)
        progress.visits, progress.idle_visits, solved = progress.visits + 1, progress.idle_visits + 1, 0
        for genes in self._candidates(point, goal):
            if solved == _NEIGHBOURS_SOLVED or self._state.must_stop():
                return
            if not self._is_new("visited", np.append(genes[self._discrete], region)):
                continue
            solved, found = solved + 1, self._solve(genes, goal, _ROUGH)
            if found and _beats(found, point, goal, _GAIN * self._spans[column] if is_end else _GAIN_WITHIN):
                self._admit(found)
                self._reopen()
                if is_end:
                    self._finish_end(column, found.genes[0])
                return
            if found and not found.violations[0]:
                self._admit(found)

    def _candidates(self, point: Solutions, goal: Goal) -> Matrix:
        """The discrete parts of the points nearby, and then neighbours, the most promising first."""
        model, space, discrete = self._model, self._method.space, self._discrete
        genes = neighbours_of(self._state.rng, space, point.genes[0], _NEIGHBOURS_DRAWN)
        rows = ~model.matrix[:, model.is_real].any(axis=1)
        excess = space.decode(genes) @ model.matrix[rows, : space.size].T + model.constants[rows]
        broken = model.broken(excess, rows).sum(axis=1)
        genes = genes[broken == broken.min()]
        genes = genes[first_of_each(genes[:, discrete])]
        judged = self._method.evaluate(self._state, self._method.problem.repair(self._state.rng, genes))
        self._progress.spent += 3e-3 + len(genes) * model.row_work
        costs = goal.cost(judged.objectives)
        # Those that are nearly feasible take turns with those that are cheap.
        by_violation, by_cost = np.lexsort((costs, judged.violations)).argsort(), costs.argsort(kind="stable").argsort()
        ranks = np.minimum(by_violation, 0.5 + by_cost)
        nearby = self._front.genes[np.argsort(goal.cost(self._front.objectives), kind="stable")]
        parts = first_of_each(nearby[:, discrete])[:3]
        return np.concatenate([nearby[parts], judged.genes[np.argsort(ranks, kind="stable")]])

    def _solve(self, genes: Vector, goal: Goal, precision: float, rounds: int = 1) -> Solutions | None:
        """Each further round scales the problem anew, which mends a poor scaling at a start far away."""
        method, progress, best = self._method, self._progress, None
        most = progress.spent + _SOLVE_WORK * (0.4 / self._width if self._is_first else 1)
        for _ in range(rounds):
            programme = Programme(self._model, self._state, self._model.point_of(genes), goal, most - progress.spent)
            descent = Descent(programme, precision)
            values = None if programme.is_hopeless else descent.run()
            progress.spent += programme.work + 7e-4
            if values is None or not np.isfinite(values[: len(genes)]).all():
                break
            moved = np.where(method.space.is_real, method.genes_near(values[None, : len(genes)]), genes)
            found = method.evaluate(self._state, moved)
            if not found.size or found.violations[0] == np.inf or (best and not _beats(found, best, goal, 0.0)):
                break
            best, genes = found, found.genes[0]
            is_settled = abs(descent.gain) <= 1e3 * precision * abs(goal.cost(found.objectives)[0])
            if progress.spent >= most or (is_settled and not found.violations[0]):
                break
        self._solve_was_whole = progress.spent < most
        return best

    def _admit(self, found: Solutions) -> None:
        self._found.append(found)
        self._front, points = merged(self._front, found), self._points
        near = 1e-6 * self._spans * (self._width > 1)
        is_known = (abs(points.objectives - found.objectives) < near).all(axis=1) & (points.violations == 0)
        if is_known.any() and not found.violations[0]:
            points = points.take(np.flatnonzero(~is_known))
        self._points = points = merged(points, found)
        if points.size > 2 * self._quota:
            self._points = points.take(thin(points.objectives, self._quota, polish=False))


def _best(solutions: Solutions, goal: Goal) -> Solutions:
    return solutions.take(np.lexsort((goal.cost(solutions.objectives), solutions.violations))[:1])


def _beats(one: Solutions, other: Solutions, goal: Goal, margin: float) -> bool:
    if one.violations[0] or other.violations[0]:
        return bool(one.violations[0] < 0.99 * other.violations[0])
    return bool(goal.cost(one.objectives)[0] < goal.cost(other.objectives)[0] - margin)
