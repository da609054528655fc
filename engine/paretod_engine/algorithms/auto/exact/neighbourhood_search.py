"""Large neighbourhood search, for a model too hard to solve whole."""

import functools

import numpy as np

from paretod_engine.algorithms.auto.exact.form import ExactForm
from paretod_engine.algorithms.auto.exact.neighbourhoods import Neighbourhoods
from paretod_engine.algorithms.auto.exact.solves import Solves
from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.linear.session import Heuristics
from paretod_engine.runtime.rng import uniforms
from paretod_engine.scalarisation import Goal
from paretod_engine.space import Space

# In the meter's seconds.
_EFFORT = 0.06
# Some searches minimise a weighted sum. The others hold one objective, and past the second share also improve it.
_SHARE_WEIGHTED, _IMPROVES_HELD_FROM = 0.5, 0.8
_WEIGHT_OF_HELD = 0.05
_PARTNERS, _SHARE_BOUNDED = 4, 0.25
# A neighbourhood grows until the solver runs out of work on it.
_GROWTH, _SHRINKAGE, _LEAST_SIZE = 1.08, 0.75, 8


class NeighbourhoodSearch:
    """Lasts one generation. The size of its neighbourhoods is kept in the progress."""

    def __init__(self, space: Space, form: ExactForm, solves: Solves, rng: Rng) -> None:
        self._space, self._form, self._solves, self._rng = space, form, solves, rng

    @functools.cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self._form.model, self._space.size)

    def search(self) -> None:
        """Free a part of one known solution, and solve for it."""
        solves, form, progress, optimiser = self._solves, self._form, self._solves.progress, self._solves.optimiser
        before, known, draws = solves.meter.spent, solves.known(), uniforms(self._rng, 1, 4 + form.width)[0]
        kind, row_draw, held_draw, partner_draw = draws[:4]
        points = known.objectives - form.offsets
        row, goal = self._choose(points, kind, row_draw, held_draw, draws[4:])
        nearest = np.argsort(abs((points - points[row]) / solves.region.spans).sum(axis=1), kind="stable")
        partner = nearest[min(1 + int(_PARTNERS * partner_draw), known.size - 1)]
        values, other = self._space.decode(known.genes[[row, partner]])
        bounds = self._neighbourhoods.around(self._rng, values, other, int(progress.neighbourhood_size))
        optimiser.heuristics = Heuristics.NONE
        outcome = optimiser.minimise(goal, _EFFORT, solves.start_for(goal, known.take(np.array([row]))), bounds)
        if partner_draw < _SHARE_BOUNDED:
            # Bounds in many directions make the reported gap small.
            wider = goal._replace(levels=goal.levels + form.steps)
            solves.region.certify(wider.levels, wider.weights, optimiser.relaxed_bound(wider))
        size = progress.neighbourhood_size * (_SHRINKAGE if optimiser.ran_out else _GROWTH)
        progress.neighbourhood_size = min(max(size, _LEAST_SIZE), len(self._neighbourhoods.candidates))
        progress.spent_on_neighbourhoods += solves.meter.spent - before
        solves.count += 1
        if outcome.point:
            solves.admit(outcome.point)

    def _choose(
        self, points: Matrix, kind: float, row_draw: float, held_draw: float, draws: Vector
    ) -> tuple[int, Goal]:
        """The point to start from and the goal, from uniform draws. `draws` has one for each objective."""
        form, spans = self._form, self._solves.region.spans
        weights = (0.01 - np.log1p(-draws)) ** 2 / spans
        row = int((points @ weights).argmin()) if kind < _SHARE_WEIGHTED else int(row_draw * len(points))
        if kind < _SHARE_WEIGHTED or form.width == 1:
            return row, Goal.weighted_sum(weights)
        held, goal = int(held_draw * form.width), Goal.weighted_sum(1 / spans)
        goal.levels[held] = points[row, held] - 0.5 * form.steps[held] * (kind > _IMPROVES_HELD_FROM)
        goal.weights[held] *= _WEIGHT_OF_HELD
        return row, goal
