"""One local solve: SLSQP, or L-BFGS-B on an augmented Lagrangian where dense matrices would be too dear."""

import contextlib
import warnings

import numpy as np
import scipy

from paretod_engine.algorithms.auto.smooth.programme import Halt, Programme
from paretod_engine.arrays import Vector

_MOST_DENSE_WORK, _MOST_DENSE_UNCONSTRAINED = 0.03, 60
_MOST_ITERATIONS, _MOST_PENALTIES, _MOST_CORRECTIONS = 400, 14, 12
# In scaled steps: a distance from the constraints that counts as none, and how far inside a correction aims.
_MET, _MARGIN = 1e-13, 1e-12


class Descent:
    """Minimises a programme from its start, and then corrects the point onto the constraints."""

    def __init__(self, programme: Programme, precision: float) -> None:
        self._programme, self._precision = programme, precision
        size, rows = programme.size, len(programme.is_equality)
        self._iteration_work = 5e-5 + 8e-10 * size * size * (3 * size + rows)
        self.steps = np.zeros(size)
        # What the cost fell by, in its own units. Infinite if it is not known.
        self.gain = np.inf if programme.has_freedom else 0.0

    def run(self) -> Vector:
        """The point at which it ends, feasible or not."""
        programme = self._programme
        with contextlib.suppress(Halt), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            if programme.has_freedom and (start := programme.begin()) is not None:
                self.steps, before = start, programme.outputs(start)[0]
                unconstrained = not len(programme.is_equality) and programme.size > _MOST_DENSE_UNCONSTRAINED
                if unconstrained or self._iteration_work > _MOST_DENSE_WORK:
                    self._by_penalties()
                else:
                    self._by_slsqp()
                self._correct()
                self.gain = (before - programme.outputs(self.steps)[0]) * programme.cost_unit
        with np.errstate(all="ignore"):
            return programme.point(self.steps)

    def _note(self, steps: Vector) -> None:
        if np.isfinite(steps).all():
            self.steps = np.clip(steps, *self._programme.bounds)

    def _by_slsqp(self) -> None:
        programme = self._programme
        if abs(programme.shortfalls(self.steps)).max(initial=0) > 0.3:
            self._correct()
        equal, other = 1 + np.flatnonzero(programme.is_equality), 1 + np.flatnonzero(~programme.is_equality)
        if len(equal):
            # SLSQP gives up on equalities that repeat one another, as the balances of a network do.
            triangle, order = scipy.linalg.qr(programme.jacobian(self.steps)[equal].T, mode="r", pivoting=True)
            equal = equal[np.sort(order[: np.count_nonzero(abs(triangle.diagonal()) > 1e-10)])]

        def gradient(steps: Vector) -> Vector:
            programme.work += self._iteration_work
            slopes: Vector = programme.jacobian(steps)[0].copy()
            self._note(steps)
            return slopes

        constraints = [
            {
                "type": kind,
                "fun": lambda steps, rows=rows: -programme.outputs(steps)[rows],
                "jac": lambda steps, rows=rows: -programme.jacobian(steps)[rows],
            }
            for kind, rows in (("eq", equal), ("ineq", other))
            if len(rows)
        ]
        result = scipy.optimize.minimize(
            lambda steps: programme.outputs(steps)[0],
            self.steps,
            jac=gradient,
            method="SLSQP",
            bounds=scipy.optimize.Bounds(*programme.bounds),
            constraints=constraints,
            options={"maxiter": _MOST_ITERATIONS, "ftol": self._precision},
        )
        self._note(result.x)

    def _by_penalties(self) -> None:
        programme, penalty, worst = self._programme, 10.0, np.inf
        multipliers, floor = np.zeros(len(programme.is_equality)), np.where(programme.is_equality, -np.inf, 0.0)

        def lagrangian(steps: Vector) -> tuple[float, Vector]:
            outputs = programme.outputs(steps)
            pulls = np.maximum(multipliers + penalty * outputs[1:], floor)
            return outputs[0] + pulls @ pulls / (2 * penalty), programme.gradient(steps, np.append(1.0, pulls))

        options = {"maxiter": _MOST_ITERATIONS if len(floor) else 15_000, "ftol": 1e-15, "gtol": 1e-10}
        bounds = scipy.optimize.Bounds(*programme.bounds)
        for _ in range(_MOST_PENALTIES):
            scipy.optimize.minimize(
                lagrangian, self.steps, jac=True, method="L-BFGS-B", bounds=bounds, callback=self._note, options=options
            )
            updated = np.maximum(multipliers + penalty * programme.outputs(self.steps)[1:], floor)
            change, multipliers = abs(updated - multipliers).max(initial=0) / penalty, updated
            if change < 1e-9:
                return
            penalty, worst = penalty * (10 if change > 0.25 * worst else 1), change

    def _correct(self) -> None:
        """Gauss-Newton steps onto the constraints, for as long as they bring it nearer."""
        programme, (lower, upper) = self._programme, self._programme.bounds
        for _ in range(_MOST_CORRECTIONS):
            steps = self.steps
            if (distance := np.linalg.norm(programme.shortfalls(steps))) <= _MET:
                return
            excess = programme.outputs(steps)[1:] + _MARGIN * ~programme.is_equality
            rows = programme.is_equality | (excess > -min(float(distance), 1e-9))
            slopes, move = programme.jacobian(steps)[1:][rows], np.zeros(len(steps))
            movable = (steps > lower + 1e-12) & (steps < upper - 1e-12) | (distance > 1e-7)
            for _ in range(4):
                programme.work += 1e-4 + 1e-9 * slopes.size * min(slopes.shape)
                move = np.linalg.lstsq(slopes * movable, -excess[rows], rcond=1e-10)[0] * movable
                if not (blocked := ((steps <= lower) & (move < 0)) | ((steps >= upper) & (move > 0))).any():
                    break
                movable &= ~blocked
            for share in (1.0, 0.3, 0.05):
                trial = np.clip(steps + share * move, lower, upper)
                if np.linalg.norm(programme.shortfalls(trial)) < (1 - 0.1 * share) * distance:
                    self.steps = trial
                    break
            else:
                return
