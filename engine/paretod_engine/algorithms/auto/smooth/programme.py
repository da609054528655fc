"""A model with its discrete variables held, as a scaled nonlinear programme around one point."""

import math
from typing import Any, NamedTuple

import numpy as np

from paretod_engine.arrays import Flags, Matrix, Vector
from paretod_engine.formula.compiler import Model
from paretod_engine.formula.derivatives import Derivatives, Values
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import Constant, Map, Product, in_order, values_at
from paretod_engine.formula.language.constraints import Relation
from paretod_engine.formula.structure.affine import AffineReader, TooManyTerms
from paretod_engine.formula.structure.epigraph import without_kinks
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_engine.space import Space
from paretod_engine.state import State
from paretod_engine.wide_ranges import WIDE

_MOST_KINK_ROWS, _MOST_ENTRIES = 500, 1e7
# What stands in for a value or a slope that does not exist, after scaling.
_HUGE, _STEEP = 1e20, 1e8
_TOLERANCE_FOR_ROUNDING = 1e-6


class Halt(Exception):
    """The solve has used up its work, or the run its budget."""


class Aim(NamedTuple):
    """Minimise weights @ objectives, plus the largest of (objectives - target) / units if there is a target."""

    weights: Vector
    target: Vector | None = None
    units: Vector | None = None

    def cost(self, objectives: Matrix) -> Vector:
        costs: Vector = objectives @ self.weights
        if self.target is not None and self.units is not None:
            costs += ((objectives - self.target) / self.units).max(axis=1)
        return costs


class SmoothModel:
    """Linear constraints as a matrix, and all else with derivatives. Raises TooManyTerms if it is too large."""

    def __init__(self, space: Space, model: Model) -> None:
        self.space, self.tolerance, self.objective_count = space, model.equality_tolerance, len(model.objectives)
        objectives, relations, self._kinks = without_kinks(
            model.objectives, _relations_of(model), space.value_bounds, _MOST_KINK_ROWS
        )
        self._kink_nodes, extra = in_order(self._kinks), sum(node.size for node in self._kinks)
        self.width = space.size + extra
        if self.width * sum(excess.size for excess, _ in relations) > _MOST_ENTRIES:
            raise TooManyTerms
        linear = [relation for relation in relations if relation.excess.linear]
        curved = [relation for relation in relations if not relation.excess.linear]
        form = AffineReader(_MOST_ENTRIES).read([excess for excess, _ in linear])
        binds = np.isfinite(form.constants)
        self.matrix, self.constants = form.widened(self.width).toarray()[binds], form.constants[binds]
        self.linear_equalities, self.curved_equalities = (
            np.repeat([equal for _, equal in part], np.array([excess.size for excess, _ in part], int)).astype(np.bool_)
            for part in (linear, curved)
        )
        self.linear_equalities = self.linear_equalities[binds]
        outputs = [*objectives, *(excess for excess, _ in curved)]
        self.derivatives = Derivatives(outputs, self.width)
        self.bounds = np.column_stack([space.value_bounds, np.tile([[-np.inf], [np.inf]], extra)])
        self.is_real = np.append(space.is_real, np.ones(extra, np.bool_))
        logs = np.repeat([bool(v.log) for v in space.variables], [v.size for v in space.variables])
        self.is_log = np.append(logs, np.zeros(extra, np.bool_))
        nodes = [node for node in in_order(outputs) if not isinstance(node, Constant)]
        # Signs are left out, so that maximising mirrors minimising.
        nodes = [node for node in nodes if not (isinstance(node, Map) and node.function is f.NEGATIVE)]
        numbers = sum(node.size + (node.matrix.size / 4 if isinstance(node, Product) else 0) for node in nodes)
        # Work is counted in about the seconds that it takes: that of a run, and of each of its rows of numbers.
        self.run_work, self.row_work = 6e-5 + 6e-6 * len(nodes), 3e-9 * numbers + 3e-10 * self.matrix.size

    def point_of(self, genes: Vector) -> Vector:
        point = self.space.decode(genes[None])[0]
        values = values_at(self._kink_nodes, point)
        return np.concatenate([point, *(values[node] for node in self._kinks)], axis=None)

    def broken(self, excess: Matrix, rows: Flags) -> Flags:
        """Of the excesses of some linear rows."""
        amounts = np.where(self.linear_equalities[rows], abs(excess) - self.tolerance, excess)
        broken: Flags = amounts > 1e-9 * (1 + abs(self.constants[rows]))
        return broken


class Programme:
    """Its outputs are the cost and then the constraints, and its variables are scaled steps from the start."""

    def __init__(self, model: SmoothModel, state: State, start: Vector, aim: Aim, most_work: float) -> None:
        self._model, self._state, self._aim, self._most_work = model, state, aim, most_work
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
        self._levels = 0 if aim.target is None else model.objective_count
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
        moved = np.where(
            steps < lower + 1e-13, self._limits[0], np.where(steps > upper - 1e-13, self._limits[1], moved)
        )
        point[self._free] = moved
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
            model, aim, count = self._model, self._aim, self._model.objective_count
            self.spend(model.run_work + model.row_work)
            point = self.point(steps)
            raw, self._values = model.derivatives.at(point)
            parts: list[Any] = [[raw[:count] @ aim.weights], raw[count:], self._rows @ point + self._constants]
            if aim.target is not None and aim.units is not None:
                parts[0] = [parts[0][0] + steps[-1]]
                parts.append((raw[:count] - aim.target) / aim.units - steps[-1])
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
            model, aim, count = self._model, self._aim, self._model.objective_count
            self.outputs(steps)
            self.spend(1.5 * model.run_work + model.row_work * model.derivatives.size)
            raw = model.derivatives.jacobian(self._values)[:, self._free]
            parts = [(aim.weights @ raw[:count])[None], raw[count:], self._free_rows]
            if aim.units is not None:
                parts.append(raw[:count] / aim.units[:, None])
            slopes = np.zeros((len(self._units), self.size))
            slopes[:, : len(self._free)] = np.concatenate(parts) * self._chain
            if self._levels:
                slopes[0, -1], slopes[-self._levels :, -1] = 1, -1
            self._slopes_at, self._slopes = key, _finite(slopes / self._units[:, None])
        return self._slopes

    def gradient(self, steps: Vector, weights: Vector) -> Vector:
        """Of a weighted sum of the outputs, in one run."""
        model, aim = self._model, self._aim
        self.outputs(steps)
        self.spend(1.5 * model.run_work + model.row_work + 2e-7 * self.size)
        edges = np.cumsum([1, len(model.curved_equalities), len(self._rows)])
        cost, curved, linear, levels = np.split(weights / self._units, edges)
        of_objectives = cost * aim.weights + (0.0 if aim.units is None else levels / aim.units)
        raw = model.derivatives.gradients(self._values, np.append(of_objectives, curved)[None])[0, self._free]
        gradient = (raw + linear @ self._free_rows) * self._chain
        return _finite(np.append(gradient, cost - levels.sum()) if self._levels else gradient)

    def shortfalls(self, steps: Vector) -> Vector:
        excess = self.outputs(steps)[1:]
        return np.where(self.is_equality, excess, np.maximum(excess, 0.0))


def _relations_of(model: Model) -> list[Relation]:
    """An equality whose tolerance is meant for more than rounding is a band, which the optimum may use."""
    if model.equality_tolerance <= _TOLERANCE_FOR_ROUNDING:
        return model.relations
    graph, relations = model.graph, [relation for relation in model.relations if not relation.is_equality]
    with graph.uncounted():
        reach = graph.constant(model.equality_tolerance * (1 - 1e-5))
        for excess in (relation.excess for relation in model.relations if relation.is_equality):
            sides = excess, graph.map(f.NEGATIVE, excess)
            relations += [Relation(graph.map(f.SUBTRACT, side, reach), False) for side in sides]
    return relations


def _finite(slopes: Matrix) -> Matrix:
    return slopes if math.isfinite(slopes.sum()) else np.nan_to_num(slopes, posinf=_STEEP, neginf=-_STEEP)
