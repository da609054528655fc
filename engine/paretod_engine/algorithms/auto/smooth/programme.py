"""A model with its discrete variables held, as a scaled nonlinear programme around one point."""

import math
from typing import Any

import numpy as np

from paretod_engine.algorithms.auto.smooth.model import SmoothModel
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.formula.derivatives import Values
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_engine.scalarisation import Goal
from paretod_engine.state import State
from paretod_engine.wide_ranges import WIDE

# What stands in for a value or a slope that does not exist, after scaling.
_HUGE, _STEEP = 1e20, 1e8
_DUST = 1e-13


class Halt(Exception):
    """The solve has used up its work, or the run its budget."""


class Programme:
    """Its outputs are the cost and then the constraints, and its variables are scaled steps from the start."""

    def __init__(self, model: SmoothModel, state: State, start: Vector, goal: Goal, most_work: float) -> None:
        self._model, self._state, self._goal, self._most_work = model, state, goal, most_work
        self.work = 5e-4
        lower, upper = self._held_bounds(start)
        self._start = start = np.clip(start, lower, upper)
        free = self._free = np.flatnonzero(lower < upper)
        counts = np.count_nonzero(model.matrix[:, free], axis=1)
        self.is_hopeless = bool(model.broken((model.matrix @ start + model.constants)[counts == 0], counts == 0).any())
        self._rows, self._constants = model.matrix[counts > 1], model.constants[counts > 1]
        self._free_rows, self._limits = self._rows[:, free], np.array([lower[free], upper[free]])
        self._logs = np.flatnonzero(model.is_log[free])
        box, self._origin = self._limits.copy(), start[free]
        box[:, self._logs], self._origin[self._logs] = np.log(box[:, self._logs]), np.log(self._origin[self._logs])
        spans = box[1] - box[0]
        self._scales = np.minimum(spans, np.maximum(abs(self._origin), np.where(spans < WIDE, 0.1 * spans, 1.0)))
        self._levels = 0 if goal.units is None else model.objective_count
        self.bounds = np.tile([[-np.inf], [np.inf]], len(free) + bool(self._levels))
        box = (box - self._origin) / self._scales
        self.bounds[:, : len(free)] = np.where(abs(box) < _STEEP, box, np.copysign(np.inf, box))
        self.is_equality = np.concatenate(
            [model.curved_equalities, model.linear_equalities[counts > 1], np.zeros(self._levels, np.bool_)]
        )
        self.size, self._units = self.bounds.shape[1], np.ones(1 + len(self.is_equality))
        self._at, self._slopes_at, self._values = b"", b"", Values()
        self._outputs, self._slopes, self._chain = np.empty(0), np.empty((0, 0)), self._scales

    def _held_bounds(self, start: Vector) -> Matrix:
        """A linear row with one free variable is a bound on it, as `w <= hold` is."""
        model = self._model
        bounds = np.where(model.is_real, model.bounds, start)
        for _ in range(2):
            free = bounds[0] < bounds[1]
            single = np.flatnonzero(np.count_nonzero(model.matrix[:, free], axis=1) == 1)
            if not len(single):
                break
            rows, equal = model.matrix[single], model.linear_equalities[single]
            columns = abs(rows * free).argmax(axis=1)
            factors = rows[np.arange(len(single)), columns]
            limits = -(model.constants[single] + rows @ np.where(free, 0.0, bounds[0])) / factors + 0.0
            limits = np.clip(limits, *bounds[:, columns])
            np.maximum.at(bounds[0], columns, np.where(equal | (factors < 0), limits, -np.inf))
            np.minimum.at(bounds[1], columns, np.where(equal | (factors > 0), limits, np.inf))
            bounds[0] = bounds.min(axis=0)
        return bounds

    def begin(self) -> Vector | None:
        """Scale each output by its slope at the start, and return the start. None if the formulas fail there."""
        steps = np.zeros(self.size)
        if (outputs := self.outputs(steps))[0] >= _HUGE:
            return None
        if self._levels:
            steps[-1] = outputs[-self._levels :].max()
        outputs, slopes = self.outputs(steps), self.jacobian(steps)
        units = np.maximum(np.linalg.norm(np.where(abs(slopes) == _STEEP, 0.0, slopes), axis=1), 1e-6 * abs(outputs))
        self._units = np.where(units > 0, units, 1.0)
        self._outputs, self._slopes = outputs / self._units, slopes / self._units[:, None]
        return steps

    @property
    def has_freedom(self) -> bool:
        return len(self._free) > 0

    @property
    def cost_unit(self) -> float:
        return float(self._units[0])

    def point(self, steps: Vector) -> Vector:
        steps, (lower, upper) = steps[: len(self._free)], self.bounds[:, : len(self._free)]
        moved, point = self._origin + steps * self._scales, self._start.copy()
        if len(self._logs):
            moved[self._logs] = np.exp(moved[self._logs])
        # Dust beside a bound is swept onto it.
        moved = np.where(steps > upper - _DUST, self._limits[1], moved)
        point[self._free] = np.where(steps < lower + _DUST, self._limits[0], moved)
        return point

    def spend(self, work: float) -> None:
        """On one evaluation. The run's last is kept for judging the result."""
        raise_if_interrupted()
        if self.work > self._most_work or self._state.evaluations_left <= 1 or self._state.must_stop():
            raise Halt
        self._state.evaluations += 1
        self.work += work

    def outputs(self, steps: Vector) -> Vector:
        if (key := steps.tobytes()) != self._at:
            model, goal, count = self._model, self._goal, self._model.objective_count
            self.spend(model.run_work + model.row_work)
            point = self.point(steps)
            raw, self._values = model.derivatives.at(point)
            parts: list[Any] = [[raw[:count] @ goal.weights], raw[count:], self._rows @ point + self._constants]
            if goal.units is not None:
                parts[0] = [parts[0][0] + steps[-1]]
                parts.append((raw[:count] - goal.levels) / goal.units - steps[-1])
            outputs = np.concatenate(parts) / self._units
            if not math.isfinite(outputs.sum()):
                self._state.failed_evaluations += bool(np.isnan(raw).any() or np.isinf(raw[:count]).any())
                outputs = np.nan_to_num(outputs, nan=_HUGE, posinf=_HUGE, neginf=-1.0)
                outputs[0] = _HUGE if outputs.max() >= _HUGE else outputs[0]
            self._at, self._outputs = key, outputs
            if len(self._logs):
                self._chain = self._scales * np.where(model.is_log[self._free], point[self._free], 1.0)
        return self._outputs

    def jacobian(self, steps: Vector) -> Matrix:
        if (key := steps.tobytes()) != self._slopes_at:
            model, goal, count = self._model, self._goal, self._model.objective_count
            self.outputs(steps)
            self.spend(1.5 * model.run_work + model.row_work * model.derivatives.size)
            raw = model.derivatives.jacobian(self._values)[:, self._free]
            parts = [(goal.weights @ raw[:count])[None], raw[count:], self._free_rows]
            if goal.units is not None:
                parts.append(raw[:count] / goal.units[:, None])
            slopes = np.zeros((len(self._units), self.size))
            slopes[:, : len(self._free)] = np.concatenate(parts) * self._chain
            if self._levels:
                slopes[0, -1], slopes[-self._levels :, -1] = 1, -1
            self._slopes_at, self._slopes = key, _finite(slopes / self._units[:, None])
        return self._slopes

    def gradient(self, steps: Vector, weights: Vector) -> Vector:
        """Of a weighted sum of the outputs, in one run."""
        model, goal = self._model, self._goal
        self.outputs(steps)
        self.spend(1.5 * model.run_work + model.row_work + 2e-7 * self.size)
        edges = np.cumsum([1, len(model.curved_equalities), len(self._rows)])
        cost, curved, linear, levels = np.split(weights / self._units, edges)
        of_objectives = cost * goal.weights + (0.0 if goal.units is None else levels / goal.units)
        raw = model.derivatives.gradients(self._values, np.append(of_objectives, curved)[None])[0, self._free]
        gradient = (raw + linear @ self._free_rows) * self._chain
        return _finite(np.append(gradient, cost - levels.sum()) if self._levels else gradient)

    def shortfalls(self, steps: Vector) -> Vector:
        excess = self.outputs(steps)[1:]
        return np.where(self.is_equality, excess, np.maximum(excess, 0.0))


def _finite(slopes: Matrix) -> Matrix:
    return slopes if math.isfinite(slopes.sum()) else np.nan_to_num(slopes, posinf=_STEEP, neginf=-_STEEP)
