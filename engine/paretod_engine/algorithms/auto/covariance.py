"""Covariance matrix adaptation (Hansen 2016, The CMA Evolution Strategy: A Tutorial), as one source of children.

It follows one weighting of the objectives at a time, and moves on to another when it has converged or fallen behind.
The shape that it has learnt is kept for as long as it does well. Most searches start near the best member. Given time,
others start afar with many children, and so see past local optima. Each of those that fails puts off the next.
"""

import math
from dataclasses import dataclass

import numpy as np

from paretod_engine.algorithms.auto.counters import Counters
from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.ranking.decomposition import ORIGIN, UNIT
from paretod_engine.runtime.rng import uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.space import Space
from paretod_engine.state import State

MOST_VARIABLES = 100
_LEAST_SHARE, _FIRST_SHARE, _MOST_SHARE = 0.03, 0.2, 0.6
# On a front it is easy to be a little ahead at one point, which helps nobody.
_CLEAR_LEAD = 0.01
_MOST_CONDITION = 1e14
# A search from afar needs about this many generations, and this many more for each variable.
_AFAR_GENERATIONS, _AFAR_GENERATIONS_PER_VARIABLE = 100, 10
# In more variables, a generation has too few children to see past local optima.
_MOST_VARIABLES_FROM_AFAR = 20
_AFAR_STEP, _AFAR_GAIN = 0.15, 0.004


def _normals(rng: Rng, rows: int, columns: int) -> Matrix:
    radii, turns = uniforms(rng, 2, rows * columns).reshape(2, rows, columns)
    return np.asarray(np.sqrt(-2 * np.log1p(-radii)) * np.cos(2 * np.pi * turns))


@dataclass
class Progress(Counters):
    """A campaign is the search for one weighting."""

    key = "cma.numbers"

    # The step size, or 0 between campaigns.
    step: float = 0.0
    iterations: float = 0.0
    campaigns: float = 0.0
    # Of each generation's children.
    share: float = _FIRST_SHARE
    best: float = 0.0
    since_best: float = 0.0
    # How often its best child has lately beaten all others.
    lead: float = 0.0
    # Children that are saved up until they make a batch.
    owed: float = 0.0
    # The archive's best cost as a campaign from afar began, and NaN outside of one.
    to_beat: float = math.nan
    # In generations: when the next campaign from afar may begin, and the wait before it.
    afar_at: float = 10.0
    pause: float = 0.0

    @property
    def is_afar(self) -> bool:
        return not math.isnan(self.to_beat)


class Covariance:
    def __init__(self, space: Space, objective_count: int, population: int) -> None:
        self._space, self._width, self._population = space, objective_count, population
        self._columns = space.free_reals
        self._lower, self._upper = space.lower[self._columns], space.upper[self._columns]
        self._least_batch = 4 + int(3 * math.log(max(len(self._columns), 1)))
        self._searches_from_afar = objective_count > 1 and len(self._columns) <= _MOST_VARIABLES_FROM_AFAR
        self.applies = 2 <= len(self._columns) <= MOST_VARIABLES and population >= 2 * self._least_batch

    def samples(self, state: State, violations: Vector, generations_left: float, nearby: bool) -> Matrix:
        """This generation's children, which may be none.

        `violations` are the population's. Unless `nearby` is set, it searches only from afar.
        """
        progress = Progress.load(state)
        if Progress.key not in state.memory and self._width == 1:
            progress.share = _MOST_SHARE
        count = self._batch_size(state, progress, violations, generations_left, nearby)
        if count and progress.step == 0:
            self._begin(state, progress, violations, afar=False)
        progress.save(state)
        if not count:
            return np.empty((0, self._space.size))
        children = np.repeat(state.memory["cma.centre"][None], count, axis=0)
        offsets = progress.step * _normals(state.rng, count, len(self._columns)) @ state.memory["cma.root"].T
        children[:, self._columns] = np.clip(children[:, self._columns] + offsets, self._lower, self._upper)
        return children

    def _batch_size(
        self, state: State, progress: Progress, violations: Vector, generations_left: float, nearby: bool
    ) -> int:
        """Begins a campaign from afar if one is due."""
        needed = _AFAR_GENERATIONS + _AFAR_GENERATIONS_PER_VARIABLE * len(self._columns)
        is_free = progress.step == 0 or (not progress.is_afar and progress.lead < 0.2)
        is_due = self._searches_from_afar and state.generation >= progress.afar_at
        if is_due and is_free and generations_left >= 1.5 * needed:
            self._begin(state, progress, violations, afar=True)
        if not (nearby or progress.is_afar):
            return 0
        progress.owed += (_MOST_SHARE if progress.is_afar else progress.share) * self._population
        if (count := min(int(progress.owed), self._population * 3 // 5)) < self._least_batch:
            return 0
        progress.owed = 0
        return count

    def _begin(self, state: State, progress: Progress, violations: Vector, afar: bool) -> None:
        memory, members = state.memory, state.population
        campaign, count = int(progress.campaigns), len(self._columns)
        turn = campaign % (self._width + 2)
        drawn = -np.log1p(-uniforms(state.rng, 1, self._width)[0])
        weights = np.eye(self._width)[turn - 1] + 1e-3 if 0 < turn <= self._width else drawn if turn else 1 + 0 * drawn
        if afar:
            # A step forward counts for most in the middle of a front.
            weights = drawn / drawn.sum() + 0.1
        memory["cma.goal"] = np.array([memory["frame"][ORIGIN], memory["frame"][UNIT] * weights / weights.sum()])
        order = np.lexsort((self._costs(state, members.objectives), violations))
        spread = members.genes[order[: max(4, members.size // 5)]][:, self._columns].std(axis=0)
        widths = np.minimum(self._upper - self._lower, 100 * (1 + np.abs(members.genes[order[0], self._columns])))
        if campaign == 0 or afar or progress.lead < 0.1:
            memory["cma.root"] = np.diag(widths)
            memory["cma.shape"], memory["cma.inverse_root"] = np.diag(widths**2), np.diag(1 / widths)
        reach = np.sqrt(np.diag(memory["cma.shape"]))
        # Every other search for one objective starts wide, to find another basin.
        wide = self._width == 1 and campaign % 2
        progress.step = (
            0.25 * (widths / reach).min() if wide else max(np.median(spread / reach), 1e-3 * (widths / reach).min())
        )
        if afar:
            elite = memory.solutions("elite")
            progress.step = _AFAR_STEP
            progress.to_beat = self._costs(state, elite.objectives[elite.violations == 0]).min(initial=np.inf)
        memory["cma.centre"], memory["cma.paths"] = members.genes[order[0]].copy(), np.zeros((2, count))
        progress.iterations, progress.best, progress.since_best, progress.lead = 0, np.inf, 0, 0.3
        progress.campaigns += 1

    def _costs(self, state: State, objectives: Matrix) -> Vector:
        origin, scales = state.memory["cma.goal"]
        if self._width == 1:
            return objectives[:, 0]
        # Nearly the greatest of the terms, which reaches hollow parts of a front, but without its kink.
        with np.errstate(invalid="ignore"):
            return np.asarray(np.logaddexp.reduce(8 * (objectives - origin) * scales, axis=1))

    def learn(self, state: State, children: Solutions, violations: Vector, rivals: Solutions) -> None:
        """`violations` are the children's, as the search counts them now. `rivals` are the other children."""
        memory, progress = state.memory, Progress.load(state)
        costs = self._costs(state, children.objectives)
        order = np.lexsort((costs, violations))
        self._update(state, progress, children.genes[order][:, self._columns])
        best = costs[order[0]] if violations[order[0]] == 0 else np.inf
        others = self._costs(state, rivals.objectives[rivals.violations == 0]).min(initial=np.inf)
        progress.lead += 0.05 * ((best < others - _CLEAR_LEAD * (self._width > 1)) - progress.lead)
        progress.since_best = 0 if best < progress.best - 1e-7 * (self._width > 1) else progress.since_best + 1
        progress.best = min(progress.best, best)
        patience = 20 + 2 * len(self._columns)
        growth = 1.03 if progress.lead > 0.3 else 0.97 if progress.iterations > patience else 1.0
        progress.share = min(max(progress.share * growth, _LEAST_SHARE), _MOST_SHARE)
        reach = progress.step * np.sqrt(np.diag(memory["cma.shape"]))
        has_diverged = not np.isfinite(reach).all()
        spent = has_diverged or (reach <= 1e-14 * np.abs(memory["cma.centre"][self._columns]) + 1e-100).all()
        afar = progress.is_afar
        behind = progress.iterations > (6 if afar else 3) * patience and progress.lead < 0.02
        leaders = costs[order[:4]]
        level = self._width > 1 and leaders.max() < leaders.min() + (3e-4 if afar else 1e-5)
        if spent or behind or level or progress.since_best > patience:
            progress.step, progress.lead = 0, 0 if has_diverged else progress.lead
            if afar:
                # Coming to rest at another cost shows that there are local optima, even if it is a worse one.
                lead = progress.to_beat - progress.best
                promising = lead > _AFAR_GAIN or (level and lead < -_AFAR_GAIN)
                progress.pause = 0 if promising else 3 * progress.pause + progress.iterations / 2
                progress.afar_at, progress.to_beat = state.generation + progress.pause, math.nan
        progress.save(state)

    def _update(self, state: State, progress: Progress, ranked: Matrix) -> None:
        memory, size = state.memory, len(self._columns)
        weights = math.log((len(ranked) + 1) / 2) - np.log(np.arange(1, len(ranked) + 1))
        good = weights > 0
        weights[good] /= weights[good].sum()
        mass = 1 / (weights[good] ** 2).sum()
        step_rate, path_rate = (mass + 2) / (size + mass + 5), (4 + mass / size) / (size + 4 + 2 * mass / size)
        rank_one = 2 / ((size + 1.3) ** 2 + mass)
        rank_many = min(1 - rank_one, 2 * (mass - 1.75 + 1 / mass) / ((size + 2) ** 2 + mass))
        weights[~good] *= (
            min(1 + rank_one / rank_many, (1 - rank_one - rank_many) / (size * rank_many)) / -weights[~good].sum()
        )
        steps = (ranked - memory["cma.centre"][self._columns]) / progress.step
        lengths = np.sqrt(((steps @ memory["cma.inverse_root"].T) ** 2).sum(axis=1)) + 1e-300
        # A child that was repaired may lie far outside the distribution.
        steps *= np.minimum(1, (math.sqrt(size) + 3) / lengths)[:, None]
        shift, paths = weights[good] @ steps[good], memory["cma.paths"]
        memory["cma.centre"][self._columns] += progress.step * shift
        whitening = math.sqrt(step_rate * (2 - step_rate) * mass) * memory["cma.inverse_root"]
        paths[0] = (1 - step_rate) * paths[0] + whitening @ shift
        progress.iterations += 1
        pace = math.sqrt(paths[0] @ paths[0] / size) / (1 - 1 / (4 * size))
        steady = pace / math.sqrt(1 - (1 - step_rate) ** (2 * progress.iterations)) < 1.4 + 2 / (size + 1)
        paths[1] = (1 - path_rate) * paths[1] + steady * math.sqrt(path_rate * (2 - path_rate) * mass) * shift
        pulls = np.where(good, weights, weights * size / np.clip(lengths, 1e-3, math.sqrt(size) + 3) ** 2)
        shape = (1 - rank_one - rank_many * weights.sum()) * memory["cma.shape"] + rank_many * (steps.T * pulls) @ steps
        shape = memory["cma.shape"] = shape + rank_one * np.outer(paths[1], paths[1])
        damping = 1 + step_rate + 2 * max(0.0, math.sqrt((mass - 1) / (size + 1)) - 1)
        progress.step *= math.exp(min(1.0, step_rate / damping * (pace - 1)))
        if progress.iterations % max(1, int(0.15 / (size * (rank_one + rank_many)) + size / 12)) == 0:
            self._decompose(state, progress, shape)

    def _decompose(self, state: State, progress: Progress, shape: Matrix) -> None:
        """Of the correlations, so that variables of very different sizes cost no digits."""
        sizes = np.sqrt(np.abs(np.diag(shape)))
        if not (np.isfinite(shape).all() and sizes.all()):
            progress.step = progress.lead = 0
            return
        values, axes = np.linalg.eigh(shape / np.outer(sizes, sizes))
        roots = np.sqrt(np.maximum(values, values[-1] / _MOST_CONDITION))
        state.memory["cma.root"] = sizes[:, None] * (axes * roots) @ axes.T
        state.memory["cma.inverse_root"] = (axes / roots) @ axes.T / sizes
