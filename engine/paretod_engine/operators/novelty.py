"""Points that have not been handed out before."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from paretod_engine.arrays import Flags, Hashes, Matrix, Rng
from paretod_engine.operators.mutation import DEFAULT_ETA, default_probability, mutate
from paretod_engine.problem import Problem
from paretod_engine.runtime.rng import GOLDEN_GAMMA
from paretod_engine.space import Space
from paretod_engine.variables import Domain

_MUTATIONS, _FRESH_DRAWS = 6, 20
# A space is listed point by point only when at least this share of it is used, so the list is never long.
_CROWDED = 0.25
# Or when it has no more points than this, since constraints may leave few of them.
LISTABLE = 200_000


def point_count(space: Space) -> float:
    """How many points the space has: infinite if any real variable can vary, or if it could never be used up."""
    return math.inf if len(space.free_reals) else discrete_count(space)


def discrete_count(space: Space) -> float:
    """How many values the variables that are not real can take together."""
    count = 1.0
    for variable in space.variables:
        if variable.domain is Domain.PERMUTATION:
            count *= math.prod(place % variable.row_length + 1.0 for place in range(variable.size))
        elif variable.domain is not Domain.REAL:
            count *= math.prod((space.upper - space.lower + 1)[space.columns[variable.name]].tolist())
    return count


def marks_of(space: Space, genes: Matrix) -> Hashes:
    """A 64-bit hash of each point's values."""
    genes = space.canonical(genes)
    values = space.decode(genes) + 0.0
    if space.grain is not None:
        columns = np.flatnonzero(space.grain)
        values[:, columns] = np.rint(genes[:, columns] / space.grain[columns]) + 0.0
    words = values.view(np.uint64) + np.arange(1, space.size + 1, dtype=np.uint64) * GOLDEN_GAMMA
    for _ in range(3):
        words = (words ^ (words >> np.uint64(31))) * GOLDEN_GAMMA
    marks: Hashes = (words ^ (words >> np.uint64(31))).sum(axis=1)
    return marks


def are_new(marks: Hashes, seen: Hashes) -> Flags:
    """Of equal marks, only the first can be new."""
    new = np.zeros(len(marks), np.bool_)
    new[np.unique(marks, return_index=True)[1]] = True
    new &= seen.searchsorted(marks) == seen.searchsorted(marks, "right")
    return new


def make_new(rng: Rng, problem: Problem, genes: Matrix, seen: Hashes) -> Flags:
    """Move repeats, in place: first nearby, then anywhere, then to whatever is left. Returns which rows are new.

    Points that the problem does not admit are moved likewise.
    """
    space = problem.space

    def usable(points: Matrix, known: Hashes) -> Flags:
        return problem.admit(rng, points) & are_new(marks_of(space, points), known)

    for attempt in range(_MUTATIONS + _FRESH_DRAWS):
        if (new := usable(genes, seen)).all():
            return new
        repeats = genes[~new] if attempt < _MUTATIONS else space.sample(rng, int((~new).sum()))
        mutate(rng, space.layout, repeats, default_probability(space.free_count), DEFAULT_ETA)
        genes[~new] = repeats
    new = usable(genes, seen)
    if not new.all() and is_listed(space, len(seen) + len(genes)):
        left = space.canonical(every_point(space))
        left = left[problem.allows(left)]
        left = left[are_new(marks_of(space, left), np.union1d(seen, marks_of(space, genes[new])))]
        rows = np.flatnonzero(~new)[: len(left)]
        genes[rows], new[rows] = left[: len(rows)], True
    return new


def is_listed(space: Space, used: int) -> bool:
    """Whether `make_new` looks at every point before it gives up."""
    return point_count(space) <= max(LISTABLE, used / _CROWDED)


def every_point(space: Space) -> Matrix:
    """The genes of all points of a space that is small enough to list."""
    parts: list[Iterable[Sequence[float]]] = []
    for variable in space.variables:
        lower, upper = space.lower[space.columns[variable.name]], space.upper[space.columns[variable.name]]
        if variable.domain is Domain.PERMUTATION:
            length = variable.row_length
            parts += [itertools.permutations(range(length)) for _ in range(variable.size // length)]
        else:
            parts.append(itertools.product(*(a + np.arange(b - a + 1) for a, b in zip(lower, upper, strict=True))))
    genes = (gene for point in itertools.product(*parts) for part in point for gene in part)
    return np.fromiter(genes, np.float64).reshape(-1, space.size)
