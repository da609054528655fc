"""The exact front of a linear program, point by point."""

import numpy as np

from paretod_engine.algorithms.base import Algorithm, Settings
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.linear.solver import AUGMENTATION, LinearSolver
from paretod_engine.ranking.archives import merged
from paretod_engine.ranking.directions import exactly
from paretod_engine.ranking.scaling import unit_scaled
from paretod_engine.ranking.thinning import farthest_points
from paretod_engine.runtime.rng import uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.state import Conclusion, State

_ROUNDS = 6
# More points are solved than are returned, so that an even choice can be made. Large models get fewer spares.
_OVERSAMPLING_SMALL, _OVERSAMPLING_LARGE, _SMALL_MODEL = 4.0, 1.2, 2000
_MOST_POINTS, _MIXES_PER_TARGET = 6000, 30


class LinearFront(Algorithm[Settings]):
    """Weighted sums find corners of the front. Then each round projects the widest gaps between points onto it."""

    exact = True

    def prepare(self) -> None:
        model = self.problem.linear_model()
        assert model is not None
        self._model, self._width = model, len(self.problem.objectives)
        oversampling = _OVERSAMPLING_SMALL if self.space.size <= _SMALL_MODEL else _OVERSAMPLING_LARGE
        self._batch = max(self._width, int(min(oversampling * self.front_size, _MOST_POINTS) / _ROUNDS))

    def first_candidates(self, state: State, count: int) -> Matrix:
        solver = LinearSolver(self._model, relaxed=True)
        ends = solver.best_of_each()
        if ends is None:
            raise ArithmeticError("HiGHS did not solve a linear program that has solutions")
        weightings = (exactly(self._width, self._batch) + AUGMENTATION) / _spans(self._model.objectives(ends))
        corners = [solver.minimise(weights) for weights in (weightings if self._width > 1 else ())]
        candidates = np.array([*ends, *(corner for corner in corners if corner is not None)])
        state.memory["own_starts"] = np.array([len(candidates)])
        return candidates

    def start(self, state: State, batch: Solutions) -> None:
        """The caller's initial plans are left out, since they need not be optimal."""
        own = batch.take(np.arange(batch.size - state.memory["own_starts"][0], batch.size))
        state.memory["tried"] = np.empty((0, self._width))
        self.absorb(state, own if np.isfinite(own.violations[0]) else batch)

    def propose(self, state: State) -> Matrix:
        points = state.population.objectives
        known = np.concatenate([points, state.memory["tried"]])
        draws = uniforms(state.rng, min(_MIXES_PER_TARGET * self._batch, 20_000), 2 * self._width)
        shares = -np.log1p(-draws[:, : self._width]) * (draws[:, : self._width] > 0.3) + 1e-12
        members = points[(draws[:, self._width :] * len(points)).astype(np.int64)]
        mixes = np.einsum("mk,mkj->mj", shares / shares.sum(axis=1, keepdims=True), members)
        # Solving moves a target along the diagonal, so gaps are measured across it.
        scaled = unit_scaled(np.concatenate([known, mixes]))
        across = np.ascontiguousarray((scaled - scaled.mean(axis=1, keepdims=True)).T)
        chosen = farthest_points(across, np.arange(len(known)), len(known) + self._batch)[len(known) :]
        targets = mixes[np.sort(chosen) - len(known)]
        targets = targets[np.argsort(targets[:, 0], kind="stable")]
        state.memory["tried"] = np.concatenate([state.memory["tried"], targets])
        solutions = LinearSolver(self._model, relaxed=True).nearest_to(targets, _spans(points))
        return np.array(solutions) if solutions else state.population.genes[:1].copy()

    def absorb(self, state: State, batch: Solutions) -> None:
        front = merged(state.population, batch)
        # The same corner, reached twice, differs by rounding alone.
        magnitudes = np.abs(front.objectives).max(axis=0).clip(1e-300, 1e300)
        firsts = np.unique((front.objectives / magnitudes).round(9), axis=0, return_index=True)[1]
        state.population = front.take(np.sort(firsts))
        if state.population.size == 1 or state.generation + 2 >= _ROUNDS:
            state.conclusion = Conclusion.SOLVED


def _spans(points: Matrix) -> Vector:
    spans, sizes = np.ptp(points, axis=0), np.abs(points).max(axis=0)
    return np.where(spans > 1e-9 * sizes, spans, np.where(sizes > 0, sizes, 1.0))
