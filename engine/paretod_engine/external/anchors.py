"""A spread of points that meet the known constraints, towards which others can be pulled."""

import numpy as np

from paretod_engine.arrays import Matrix, Rng
from paretod_engine.errors import InvalidInput, quote
from paretod_engine.external.known_constraints import FIELD, KnownConstraints
from paretod_engine.operators.mutation import DEFAULT_ETA, mutate
from paretod_engine.operators.novelty import LISTABLE, every_point, point_count
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_engine.runtime.rng import seeded

_ANCHORS, _SPREADING_ROUNDS = 96, 3
_GENERATIONS, _MOST_NODES = 150, 2000
_MOST_SOLVER_SECONDS = 10.0
_INFEASIBLE = 2


def find_anchors(known: KnownConstraints, given: Matrix) -> Matrix:
    """The same at every call. `given` points hold. Refuses constraints for which none is found."""
    space, rng = known.space, seeded(0)
    drawn = known.mended(rng, space.sample(rng, _ANCHORS))
    anchors = np.concatenate([given[:_ANCHORS], drawn[known.hold(drawn)]])
    if not len(anchors):
        anchors = _listed(known) if point_count(space) <= LISTABLE else _solved(known, rng)
    if not len(anchors):
        anchors = _searched(known, rng, drawn)
    for _ in range(_SPREADING_ROUNDS):
        drawn = space.canonical(space.sample(rng, _ANCHORS))
        anchors = np.unique(np.concatenate([anchors, drawn[known.admit(rng, drawn, anchors)]]), axis=0)
    return anchors


def _listed(known: KnownConstraints) -> Matrix:
    points = known.space.canonical(every_point(known.space))
    if not len(points := points[known.hold(points)]):
        raise InvalidInput(FIELD, "they cannot all hold: every point of the space breaks one")
    return points[:: -(-len(points) // _ANCHORS)]


def _solved(known: KnownConstraints, rng: Rng) -> Matrix:
    """A point from a solver, if the constraints that always apply can be made linear."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    space, always = known.space, [place for place, names in enumerate(known.conditions) if not names]
    none = np.empty((0, space.size))
    if not always or (model := known.formulas.linear_constraints(always, tolerant=True)) is None:
        return none
    rows, width = model.rows, len(model.whole)
    matrix = csr_array((rows.coefficients, rows.columns, rows.starts), shape=(rows.size, width))
    answer = milp(
        np.zeros(width),
        constraints=LinearConstraint(matrix, *(model.row_bounds - rows.constants)),
        integrality=model.whole,
        bounds=Bounds(*model.bounds),
        options={"node_limit": _MOST_NODES, "time_limit": _MOST_SOLVER_SECONDS},
    )
    if answer.status == _INFEASIBLE and model.faithful:
        raise InvalidInput(FIELD, "they cannot all hold within the variables' bounds")
    if answer.x is None:
        return none
    values = answer.x[None, : space.size]
    values = np.where(space.is_real, values, values.round(9)).clip(*space.value_bounds)
    genes = space.encode(values)
    genes = known.mended(rng, np.where(space.is_real, genes, np.rint(genes)).clip(space.lower, space.upper))
    return genes[known.hold(genes)]


def _searched(known: KnownConstraints, rng: Rng, points: Matrix) -> Matrix:
    """Evolve points towards less violation."""
    space = known.space
    for _ in range(_GENERATIONS):
        raise_if_interrupted()
        points = np.unique(points, axis=0)
        points = points[np.argsort(known.violations(points).sum(axis=1), kind="stable")[: _ANCHORS // 4]]
        if (holding := known.hold(points)).any():
            return points[holding]
        children = np.concatenate([points.repeat(3, axis=0), space.sample(rng, _ANCHORS // 4)])
        mutate(rng, space.layout, children, min(0.5, 1.5 / max(space.free_count, 1)), DEFAULT_ETA)
        points = np.concatenate([points, space.canonical(children), known.mended(rng, children[::4])])
    amounts = known.violations(points)
    nearest = amounts[amounts.sum(axis=1).argmin()]
    if not nearest.any():
        return points[known.hold(points)]
    worst = int(nearest.argmax())
    raise InvalidInput(
        f"{FIELD}[{worst}]",
        f"no point was found at which all known constraints hold; the nearest breaks {quote(known.texts[worst])} "
        f"by {nearest[worst]:.3g}. If there is such a point, give it under `initial`",
    )
