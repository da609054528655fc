"""The routes that may be used, and plans that keep to them."""

import functools
from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Flags, Matrix, Rng
from paretod_engine.errors import InvalidInput, quote
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.rows import LinearRows
from paretod_engine.logistics.transportation.flows import drop_shipments, fit, margins_of
from paretod_engine.logistics.transportation.ranges import FIELD, Ranges
from paretod_engine.runtime.rng import seeded, uniforms
from paretod_engine.scalarisation import Goal

_REROUTINGS, _CORNERS, _EFFORT = 6, 12, 20.0


class Routes:
    def __init__(self, ranges: Ranges, forbidden: Flags) -> None:
        self._ranges, self.forbidden = ranges, np.flatnonzero(forbidden)
        self._preferred = np.flatnonzero(~forbidden & forbidden.any())
        self._most = np.where(forbidden, 0.0, ranges.route_capacities().ravel())

    def require_possible(self, names: Sequence[Sequence[str]]) -> None:
        if not len(self.forbidden):
            return
        ranges = self._ranges
        reach = margins_of(self._most[None], ranges.edges)[0]
        for part, field, labels in zip(ranges.parts, ("supply", "demand", "conveyance"), names, strict=False):
            for k in np.flatnonzero(reach[part] < ranges.lower[part] * (1 - 1e-12))[:1]:
                reason = f"{quote(labels[k])} has at least {ranges.lower[part][k]:.15g}, but its routes that are not "
                raise InvalidInput(f"{FIELD}.{field}[{k}]", f"{reason}forbidden carry at most {reach[part][k]:.15g}")
        self._corners(1)

    def model(self, costs: Matrix) -> LinearModel:
        ranges, size = self._ranges, len(self._most)
        margins = (np.indices(ranges.shape).reshape(3, -1) + ranges.edges[:3, None]).ravel()
        rows = LinearRows.from_entries(
            margins, np.tile(np.arange(size), 3), np.ones(3 * size), np.zeros(ranges.edges[3])
        )
        row_bounds, bounds = np.array([ranges.lower, ranges.upper]), np.array([np.zeros(size), self._most])
        return LinearModel(costs, np.zeros(len(costs)), rows, row_bounds, bounds, np.zeros(size, np.bool_))

    def misuse(self, plans: Matrix) -> Matrix:
        """What each plan ships on each forbidden route."""
        return plans[:, self.forbidden]

    def fit(self, rng: Rng, plans: Matrix, targets: Matrix) -> None:
        """Give the plans these margins, in place. One that cannot be rerouted to them becomes another feasible plan."""
        edges, forbidden = self._ranges.edges, self.forbidden
        plans[:, forbidden] = 0.0
        fit(rng, plans, edges, targets, self._preferred)
        for attempt in range(_REROUTINGS + 1 if len(forbidden) else 0):
            rows = np.flatnonzero(self.misuse(plans).sum(axis=1) > 1e-13 * self._ranges.most_total)
            plans[:, forbidden] = 0.0
            if not len(rows):
                return
            if attempt < _REROUTINGS:
                drop_shipments(rng, stuck := plans[rows])
                fit(rng, stuck, edges, targets[rows], self._preferred)
                plans[rows] = stuck
            else:
                shares = uniforms(rng, len(rows), len(self._fallbacks)) ** 8 + 1e-12
                plans[rows] = shares / shares.sum(axis=1, keepdims=True) @ self._fallbacks

    @functools.cached_property
    def _fallbacks(self) -> Matrix:
        return self._corners(_CORNERS)

    def _corners(self, count: int) -> Matrix:
        """Feasible plans that are best for random costs."""
        from paretod_engine.linear.session import Meter, Session, Status

        session = Session(self.model(uniforms(seeded(0), count, len(self._most)) - 0.5), Meter(), relaxed=True)
        answers = [session.solve(Goal.weighted_sum(weights), _EFFORT) for weights in np.eye(count)]
        if answers[0].status is Status.INFEASIBLE:
            raise InvalidInput(f"{FIELD}.objectives", "the totals cannot be met without the routes that are forbidden")
        plans = [answer.values.clip(0, self._most) for answer in answers if answer.values is not None]
        return np.array(plans or [0 * self._most])
