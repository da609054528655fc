"""The next points, from the trials so far and those still pending.

Nothing else enters, not even an earlier call. So the same asks and tells give the same points on any worker.
"""

import numpy as np

from paretod_engine.algorithms.bayesian.acquisition import Acquisition
from paretod_engine.algorithms.bayesian.features import Features
from paretod_engine.algorithms.bayesian.outcomes import OutcomeModel
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.operators.mutation import DEFAULT_ETA, mutate
from paretod_engine.operators.novelty import are_new, make_new, marks_of
from paretod_engine.problem import Problem
from paretod_engine.ranking.dominance import best_front
from paretod_engine.ranking.thinning import farthest_points
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_engine.runtime.rng import seeded
from paretod_engine.trials import Trials
from paretod_engine.variables import Domain

# Up to this many trials each point is optimised on the model. After that, the model screens offspring.
MOST_OPTIMISED = 300
_ONE_AT_A_TIME, _LARGEST_BATCH = 100, 50
_POOL, _ROUNDS, _LEADERS, _CHILDREN = 300, 4, 5, 100
_MOST_PENDING_EXPECTED, _MOST_OPTIMISED_AT_ONCE = 100, 100
_MOST_SLOPES = 40
_ORDERED = (Domain.REAL, Domain.INTEGER, Domain.DISCRETE)
_STEPS = np.geomspace(0.003, 0.6, 7)


def design_size(problem: Problem) -> int:
    """How many points fill the space before a model is trusted."""
    return min(max(problem.space.free_count + 3, 6), 16)


def usual_batch(issued: int) -> int:
    """For a caller who names no count: single points while each of them matters, and then a small share of all."""
    return 1 if issued < _ONE_AT_A_TIME else min(issued // (25 if issued < MOST_OPTIMISED else 12), _LARGEST_BATCH)


class Proposer:
    """Serves one call for points: first a Latin hypercube, and then the best by the acquisition function."""

    def __init__(self, problem: Problem, seed: int, trials: Trials, pending: Matrix, reference: Vector | None) -> None:
        self._problem, self._space, self._seed = problem, problem.space, seed
        self._trials, self._reference = trials, reference
        self._taken = np.concatenate([trials.genes, problem.space.canonical(pending)])
        self._chance = np.random.default_rng([seed, len(self._taken)])
        self._rng = seeded(int(self._chance.integers(2**62)))
        self._features = Features(self._space)
        self._seen = np.sort(marks_of(self._space, self._taken))
        self._ordered = self._space.genes_where(lambda v: v.domain in _ORDERED and not v.unordered)

    def propose(self, count: int, design: int, initial: Matrix) -> Matrix:
        """Fewer only if the space has no more. The caller's `initial` points come first."""
        first = len(self._taken)
        self._take(self._usable(initial.copy(), repeats=False)[:count])
        wanted = first + count
        self._take(self._usable(self._design(design)[len(self._taken) : wanted], repeats=False))
        if len(self._taken) < wanted and np.isfinite(self._trials.violations).sum() >= max(2, min(design // 2, 5)):
            model = OutcomeModel(self._features, self._trials, self._problem.noisy)
            acquisition = Acquisition(model, self._reference, self._chance)
            out = self._taken[len(self._trials.genes) :]
            acquisition.expect(out[-_MOST_PENDING_EXPECTED:])
            if len(self._trials.genes) < MOST_OPTIMISED:
                self._optimise(acquisition, min(wanted - len(self._taken), _MOST_OPTIMISED_AT_ONCE))
            self._screen(acquisition, wanted - len(self._taken))
        self._fill_space(wanted - len(self._taken))
        return self._taken[first:]

    def _take(self, genes: Matrix) -> None:
        self._taken = np.concatenate([self._taken, genes])
        self._seen = np.sort(np.concatenate([self._seen, marks_of(self._space, genes)]))

    def _usable(self, genes: Matrix, repeats: bool = True) -> Matrix:
        """Those that the problem admits, and that are new unless a noisy problem may have `repeats`."""
        genes = np.ascontiguousarray(genes)
        if not len(genes):
            return genes
        admitted = self._problem.admit(self._rng, genes)
        seen = self._seen[:0] if repeats and self._problem.noisy else self._seen
        return np.ascontiguousarray(genes[admitted & are_new(marks_of(self._space, genes), seen)])

    def _design(self, size: int) -> Matrix:
        """A Latin hypercube, the same at every call."""
        chance = np.random.default_rng(self._seed)
        strata = chance.random((size, self._space.size)).argsort(axis=0)
        return self._space.from_unit((strata + chance.random(strata.shape)) / size)

    def _fill_space(self, count: int) -> None:
        if count <= 0:
            return
        pool = self._usable(self._space.sample(self._rng, 8 * count + 16), repeats=False)
        if len(pool) < count:
            pool = self._space.sample(self._rng, count)
            pool = pool[make_new(self._rng, self._problem, pool, self._seen)]
            if len(pool) < count and self._problem.noisy:
                pool = np.concatenate([pool, np.resize(self._taken, (count - len(pool), self._space.size))])
        elif count * len(pool) < 1e7:
            known = len(self._taken[-500:])
            columns = np.ascontiguousarray(self._features(np.concatenate([self._taken[-500:], pool])).T)
            pool = pool[farthest_points(columns, np.arange(known), known + count)[known:] - known]
        self._take(pool[:count])

    def _optimise(self, acquisition: Acquisition, count: int) -> None:
        """Climb from the best of many points, by mutation and along the slope. A batch shares those points."""
        pool = np.concatenate([self._space.sample(self._rng, _POOL // 2), self._offspring(acquisition.model, _POOL)])
        for place in range(count):
            raise_if_interrupted()
            if not len(pool := self._usable(pool)):
                return
            promise = acquisition(pool)
            for _ in range(_ROUNDS if place < 8 and len(self._trials.genes) < _ONE_AT_A_TIME else 1 + (place == 0)):
                leaders = self._leaders(pool, promise)
                mutants = self._mutated(leaders[self._chance.integers(len(leaders), size=_CHILDREN)])
                if len(children := self._usable(np.concatenate([mutants, self._uphill(acquisition, leaders)]))):
                    pool, promise = np.concatenate([pool, children]), np.append(promise, acquisition(children))
            order = np.argsort(-promise, kind="stable")
            self._take(pool[order[:1]])
            if place + 1 < count:
                acquisition.expect(pool[order[:1]])
                kept = np.union1d(order[1:20], self._chance.choice(len(pool), min(len(pool), 60), replace=False))
                pool = np.concatenate([pool[kept], self._offspring(acquisition.model, _POOL // 3)])

    def _screen(self, acquisition: Acquisition, count: int) -> None:
        """Of many offspring, those that promise most, spread out by what they are expected to give."""
        if count <= 0:
            return
        pool = self._usable(self._offspring(acquisition.model, min(12 * count + 100, 5000 + count)))
        if not len(pool):
            return
        pool = pool[np.argsort(-acquisition(pool), kind="stable")[: 2 * count]]
        if 1 < count < len(pool) and count < 2000:
            expected = acquisition.model.estimates(self._features(pool))[0]
            columns = np.ascontiguousarray((expected / (np.ptp(expected, axis=0) + 1e-300)).T)
            pool = pool[farthest_points(columns, np.arange(count // 2), count)]
        self._take(pool[:count])

    def _leaders(self, pool: Matrix, promise: Vector) -> Matrix:
        """The best points that are not right beside a better one."""
        best = np.argsort(-promise, kind="stable")[:150]
        points, chosen, free = self._features(pool[best]), list[int](), np.ones(len(best), np.bool_)
        while free.any() and len(chosen) < _LEADERS:
            chosen.append(best[row := free.argmax()])
            free &= ((points - points[row]) ** 2).sum(axis=1) > 0.01
        return pool[chosen]

    def _offspring(self, model: OutcomeModel, count: int) -> Matrix:
        """Mutants of the front, and mixtures of its members."""
        front = best_front(model.scores, model.excesses.sum(axis=1))
        best_places = model.scores.argsort(axis=0).argsort(axis=0).min(axis=1)
        ranks = best_places + len(model.scores) * model.excesses.any(axis=1)
        mates = np.union1d(front, np.argsort(ranks, kind="stable")[:12])
        parents = model.genes[self._chance.choice(front, count)]
        plus, minus = (model.genes[self._chance.choice(mates, count)] for _ in range(2))
        draws = self._chance.random((4, count, 1))
        unit, towards, away = (self._space.to_unit(genes) for genes in (parents, plus, minus))
        moved = unit + np.where(
            draws[0] < 0.5, (towards - unit) * (1.6 * draws[1] - 0.5), (towards - away) * draws[1] ** 2
        )
        mixed = np.where(self._ordered, self._space.from_unit(moved.clip(0, 1)), parents)
        children = np.where(draws[2] < 0.5, mixed, parents)
        return np.where((draws[2] < 0.5) & (draws[3] < 0.5), children, self._mutated(children))

    def _mutated(self, parents: Matrix) -> Matrix:
        """Steps of any size in any number of genes. One that passes a bound stays on it."""
        chance, count, width = self._chance, *parents.shape
        sizes, rates = 10 ** chance.uniform(-2.6, -0.2, (count, 1)), (1 / width) ** chance.random((count, 1))
        steps = sizes * chance.normal(size=parents.shape) * (chance.random(parents.shape) < rates)
        moved = self._space.from_unit((self._space.to_unit(parents) + steps).clip(0, 1))
        children = np.where(self._ordered & (steps != 0), moved, parents)
        if not self._space.all_real:
            jumped = parents.copy()
            probability = min(0.5, 1 / max((~self._space.is_real).sum(), 1))
            mutate(self._rng, self._space.layout, jumped, probability, DEFAULT_ETA)
            jumps = ~self._space.is_real & (chance.random((count, 1)) < (0.5 if self._space.is_real.any() else 1.0))
            children = np.where(jumps, jumped, children)
        return children

    def _uphill(self, acquisition: Acquisition, leaders: Matrix) -> Matrix:
        """Steps along the slope in the real variables, which is found by differences in one batch."""
        space, columns = self._space, self._space.free_reals
        if not len(columns):
            return leaders[:0]
        columns = self._chance.permutation(columns)[:_MOST_SLOPES]
        unit = space.to_unit(leaders)
        nudges = np.where(unit[:, columns] > 0.5, -1e-4, 1e-4)
        probes = np.repeat(unit[:, None], len(columns) + 1, axis=1)
        probes[:, np.arange(len(columns)), columns] += nudges
        values = acquisition(space.from_unit(probes.reshape(-1, space.size))).reshape(len(leaders), -1)
        slopes = np.zeros_like(unit)
        slopes[:, columns] = (values[:, :-1] - values[:, -1:]) / nudges
        slopes[((unit <= 0) & (slopes < 0)) | ((unit >= 1) & (slopes > 0))] = 0.0
        # Steep directions would hold the flat ones back, so a second line takes the slopes' roots.
        lines = np.concatenate([slopes, np.sign(slopes) * np.sqrt(abs(slopes))])
        lines /= abs(lines).max(axis=1, keepdims=True) + 1e-300
        moved = np.tile(unit, (2, 1)) + _STEPS[:, None, None] * lines
        return np.where(
            space.is_real,
            space.from_unit(moved.clip(0, 1).reshape(-1, space.size)),
            np.tile(leaders, (2 * len(_STEPS), 1)),
        )
