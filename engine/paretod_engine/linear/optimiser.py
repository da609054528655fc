"""From what HiGHS proposes to solutions that the problem itself accepts, each with an honest bound."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.propagation import tightened
from paretod_engine.linear.rows import LinearRows
from paretod_engine.linear.session import Answer, Heuristics, Meter, Session, Status
from paretod_engine.scalarisation import Goal

# From a model's columns, the problem's own objectives, or None if it does not accept them as a solution.
Judge = Callable[[Vector], Vector | None]

# How far inside the strict rows and the other inequalities to step, in turn, while the problem disagrees.
_MARGINS = ((1e-6, 0.0), (1e-6, 1e-6), (1e-4, 1e-4))
_MOST_BRANCHES = 40
_LINEAR_EFFORT = 20.0
# How many times its own size a solution must be able to move, for an objective to count as unbounded.
_FAR_OUT = 1e8


class Point(NamedTuple):
    """A solution that the problem has accepted: the model's columns, and the problem's own objectives."""

    values: Vector
    objectives: Vector


class Outcome(NamedTuple):
    """Of one goal: the best point found, and a cost below which there is none."""

    # OPTIMAL only if the point is accepted, and its cost is the bound.
    status: Status
    point: Point | None
    bound: float


class Optimiser:
    """Minimises goals on one model: the relaxation first, then branch and bound. `judge` has the last word."""

    def __init__(self, model: LinearModel, judge: Judge, meter: Meter) -> None:
        """`model` has been tightened."""
        self._model, self._judge, self._meter = model, judge, meter
        self._relaxation = Session(model, meter, relaxed=True)
        self._has_whole = bool(model.whole.any())
        self._has_reals = not model.always_whole.all()
        # Of the latest goal: whether its relaxation had a whole solution, and whether the effort was too little.
        self.relaxation_sufficed = self.ran_out = False
        self.heuristics = Heuristics.ALL

    @functools.cached_property
    def _tree(self) -> Session:
        return Session(self._model, self._meter, relaxed=False)

    @functools.cached_property
    def _polisher(self) -> Session:
        """Apart from the relaxation, whose last basis is worth keeping."""
        return Session(self._model, self._meter, relaxed=True)

    def minimise(self, goal: Goal, effort: float, start: Point | None = None, bounds: Matrix | None = None) -> Outcome:
        """`start` meets the goal's levels, and may have NaN for columns that are not known.

        With `bounds`, the outcome speaks only of the solutions within them.
        """
        outcome = self._minimise(goal, effort, start, bounds)
        if self._relaxation.is_loose and bounds is None:
            outcome = self._with_smaller_constants(goal, effort, outcome)
        if self._model.faithful:
            return outcome
        return Outcome(Status.UNFINISHED, outcome.point, -np.inf)

    def relaxed_bound(self, goal: Goal) -> float:
        """A bound that takes no branching."""
        return self._relaxation.solve(goal, _LINEAR_EFFORT).bound if self._model.faithful else -np.inf

    def any_solution(self, effort: float) -> Point | None:
        """One that the problem accepts, however good."""
        return self.minimise(Goal.weighted_sum(np.zeros(len(self._model.costs))), effort).point

    def leads_far_out(self, near: Point, objective: int, effort: float) -> bool:
        """Whether a solution far from `near` is better. Only that confirms that an objective has no bound."""
        model, reach = self._model, _FAR_OUT * (1 + abs(near.values))
        box = np.where(np.isfinite(model.bounds), model.bounds, np.rint([near.values - reach, near.values + reach]))
        far = self.minimise(Goal.weighted_sum(np.eye(len(model.costs))[objective]), effort, bounds=box).point
        if far is None:
            return False
        return bool(far.objectives[objective] < near.objectives[objective] and abs(far.values).max() > _FAR_OUT / 2)

    def _with_smaller_constants(self, goal: Goal, effort: float, first: Outcome) -> Outcome:
        """Knowing a solution bounds the cost, which often bounds the variables, and so shrinks a huge constant."""
        model, limits = self._model, goal.levels if goal.units is None else np.full(len(goal.levels), np.inf)
        cost = np.inf if first.point is None or goal.units is not None else float(goal.cost(first.point.objectives))
        limits = np.append(limits, cost + 1e-6 * abs(cost))
        weights = np.vstack([np.eye(len(goal.weights)), goal.weights])
        rows = LinearRows.from_dense(weights @ model.costs, weights @ model.offsets)
        narrowed = tightened(model.with_rows(rows, np.array([np.full(len(limits), -np.inf), limits])))
        second = Optimiser(narrowed, self._judge, self._meter)
        outcome = second._minimise(goal, effort, None, None)
        point = _better(goal, first.point, outcome.point)
        beaten = point is not outcome.point and outcome.bound > cost + 1e-6 * abs(cost)
        if beaten or not second._relaxation.is_reliable:
            return Outcome(Status.UNFINISHED, point, -np.inf)
        return outcome._replace(point=outcome.point if outcome.status is Status.OPTIMAL else point)

    def _minimise(self, goal: Goal, effort: float, start: Point | None, bounds: Matrix | None) -> Outcome:
        self.relaxation_sufficed = self.ran_out = False
        if bounds is None:
            answer = self._relaxation.solve(goal, _LINEAR_EFFORT)
            if answer.status is not Status.OPTIMAL or answer.values is None:
                return Outcome(answer.status, None, answer.bound)
            whole = answer.values[self._model.whole]
            if (abs(whole - np.rint(whole)) < 1e-9).all():
                outcome = self._judged(goal, answer)
                self.relaxation_sufficed = outcome.status is Status.OPTIMAL
                if self.relaxation_sufficed or not self._has_whole:
                    return outcome
            least = answer.bound
        else:
            least = -np.inf
        outcome = self._branch(goal, effort, start, self._model.bounds if bounds is None else bounds)
        return outcome._replace(bound=max(outcome.bound, least)) if outcome.status is Status.UNFINISHED else outcome

    def _branch(self, goal: Goal, effort: float, start: Point | None, bounds: Matrix) -> Outcome:
        """HiGHS takes a nearly whole number for whole. Where that matters, split on it and solve both sides."""
        parts, best, leaves, solves = [(bounds, -np.inf)], None, [], 0
        while parts:
            (within, inherited), solves = parts.pop(), solves + 1
            if solves > _MOST_BRANCHES or (best and inherited >= goal.cost(best.objectives)):
                leaves.append(Outcome(Status.UNFINISHED, None, inherited))
                continue
            known = self._completed(goal, start.values) if start and solves == 1 else None
            answer = self._tree.solve(goal, effort, within, known, heuristics=self.heuristics)
            self.ran_out |= answer.status is Status.UNFINISHED
            outcome = self._judged(goal, answer)
            best = _better(goal, best, outcome.point)
            disputed = answer.status is Status.OPTIMAL and outcome.status is not Status.OPTIMAL
            if disputed and answer.values is not None and (halves := self._split(answer.values, within)):
                parts += [(half, answer.bound) for half in halves]
                continue
            if disputed and self._model.strict is not None and self._model.strict.any():
                inside = self._tree.solve(goal, effort, within, margin=(1e-5, 0.0))
                best = _better(goal, best, self._judged(goal, inside).point)
            leaves.append(outcome)
        bound = min(leaf.bound for leaf in leaves)
        if best and any(leaf.status is Status.OPTIMAL and leaf.bound == bound for leaf in leaves):
            return Outcome(Status.OPTIMAL, best, min(bound, float(goal.cost(best.objectives))))
        return Outcome(Status.INFEASIBLE if bound == np.inf else Status.UNFINISHED, best, bound)

    def _completed(self, goal: Goal, partial: Vector) -> Vector | None:
        """HiGHS would fill in the unknown columns by a whole solve of its own. A linear one is mostly enough."""
        model = self._model
        if np.isfinite(partial).all():
            return partial
        held = np.isfinite(partial) & model.always_whole
        bounds = np.where(held, np.clip(partial, *model.bounds), model.bounds)
        if (values := self._polisher.solve(goal, _LINEAR_EFFORT, bounds).values) is None:
            return None
        return values if (abs(values - np.rint(values))[model.whole] < 1e-9).all() else partial

    def _split(self, values: Vector, bounds: Matrix) -> list[Matrix]:
        model, inside = self._model, np.clip(values, *bounds)
        pull = abs(model.costs).max(axis=0, initial=0.0)
        np.maximum.at(pull, model.rows.columns, abs(model.rows.coefficients))
        leaks = abs(inside - np.rint(inside)) * pull * model.whole
        if not leaks.any():
            return []
        column, below, above = leaks.argmax(), bounds.copy(), bounds.copy()
        below[1, column], above[0, column] = np.floor(inside[column]), np.ceil(inside[column])
        return [below, above]

    def _judged(self, goal: Goal, answer: Answer) -> Outcome:
        if answer.values is None:
            return Outcome(answer.status, None, answer.bound)
        model, best = self._model, None
        claimed = max(float(goal.cost(model.objectives(answer.values))), answer.bound)
        for values, margin in self._candidates(goal, answer.values):
            if (objectives := self._judge(values)) is None:
                continue
            # Rounding is relative to the terms of an objective, which may cancel.
            sizes = abs(model.costs) @ abs(values) + abs(model.offsets) * 1e-6
            slack = 1e-10 * sizes + 2 * margin * (abs(model.costs) * ~model.whole) @ self._relaxation.units
            if goal.units is None and (objectives > goal.levels + slack).any():
                continue
            best = _better(goal, best, Point(values, objectives))
            allowed = goal.weights @ slack + (0.0 if goal.units is None else (slack / goal.units).max())
            if (cost := float(goal.cost(objectives))) <= claimed + allowed + 1e-9 * abs(claimed) * self._has_reals:
                optimal = answer.status is Status.OPTIMAL
                return Outcome(answer.status, Point(values, objectives), cost if optimal else min(answer.bound, cost))
        return Outcome(Status.UNFINISHED, best, answer.bound)

    def _candidates(self, goal: Goal, proposed: Vector) -> Iterator[tuple[Vector, float]]:
        """Ever more cautious versions of a solution, each with the margin that it keeps."""
        model = self._model
        values = np.clip(np.where(model.whole, np.rint(proposed), proposed), *model.bounds)
        yield self._tidied(values), 0.0
        if not self._has_reals:
            return
        fixed = np.where(model.whole, values, model.bounds)
        for margin in ((0.0, 0.0), *_MARGINS):
            if (polished := self._polisher.solve(goal, _LINEAR_EFFORT, fixed, margin=margin).values) is not None:
                polished = np.clip(polished, *fixed)
                yield self._tidied(polished), max(margin)
                yield polished + 0.0, max(margin)

    def _tidied(self, values: Vector) -> Vector:
        """Without the dust that a solver leaves near bounds and round numbers."""
        sizes, (lower, upper) = np.maximum(abs(values), 1e-200), self._model.bounds
        digits = 10.0 ** np.minimum(12 - np.floor(np.log10(sizes)), 22)
        tidy = np.where((digits >= 1) & (digits < 1e22), np.rint(values * digits) / digits, values)
        near = 1e-9 * self._relaxation.units
        for mark in (np.rint(values), lower, upper):
            tidy = np.where(abs(values - mark) <= near, mark, tidy)
        return np.asarray(np.clip(tidy, lower, upper) + 0.0)


def _better(goal: Goal, first: Point | None, second: Point | None) -> Point | None:
    if first is None or second is None:
        return first or second
    return second if goal.cost(second.objectives) < goal.cost(first.objectives) else first
