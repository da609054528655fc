"""The room that a linear model leaves its rows, so that it cuts off no solution which the formulas accept."""

from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Vector
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import Constant, Map, Node, Reduce
from paretod_engine.formula.structure.affine import Affine
from paretod_engine.formula.structure.columns import Columns
from paretod_engine.formula.violations import ROUNDING, TOLERANCE_FOR_ROUNDING

# A row is wide if its largest number is this many times its least whole coefficient.
_WIDE_ROW = 1e5


def forgiven(columns: Columns, form: Affine) -> Affine:
    """What is forgiven for rounding can be a whole step of a variable, if a row's terms differ enough in size."""
    if not (entries := abs(form.matrix)).nnz:
        return form
    entries.eliminate_zeros()
    sizes, is_whole = Affine(entries, np.nan_to_num(abs(form.constants))), columns.whole[entries.indices]
    least, most = np.full(form.size, np.inf), abs(form.constants)
    np.minimum.at(least, sizes.owners, np.where(is_whole, entries.data, np.inf))
    np.maximum.at(most, sizes.owners, entries.data)
    has_real = np.bincount(sizes.owners, ~is_whole, form.size) > 0
    shares = np.where((most > _WIDE_ROW * least) & np.isfinite(most) & ~has_real, ROUNDING, 0.0)
    if not shares.any():
        return form
    sizes.matrix.data *= np.where(columns.bounds[0, entries.indices] >= 0, 1.0, 0.0)
    return form.minus(sizes.times(shares))


def slack(columns: Columns, form: Affine, tolerance: float) -> Vector:
    """How much of an equality's tolerance each row gets: none where that is meant for rounding, or is of no use."""
    has_real = abs(form.matrix) @ (1.0 * ~columns.whole[: form.matrix.shape[1]]) > 0
    exact = np.where(has_real, tolerance <= TOLERANCE_FOR_ROUNDING, columns.is_whole(form) & (tolerance < 1))
    return np.where(exact, 0.0, tolerance * np.where(has_real, 1 - 1e-6, 1.0))


def softened_equalities(excesses: Sequence[Node], tolerance: float) -> set[Node]:
    """The nodes `abs(a - b) - tolerance` that stand for `a == b` within `or`, `and`, `any` and `all`.

    None, unless the tolerance is meant for rounding. A solver would otherwise give 1e-6 where 0 was asked for.
    """
    found, waiting = set[Node](), list(excesses) if tolerance <= TOLERANCE_FOR_ROUNDING else []
    seen = set(waiting)
    while waiting:
        match node := waiting.pop():
            case Map(function=f.MINIMUM | f.MAXIMUM) | Reduce(function=f.MINIMUM | f.MAXIMUM):
                waiting += [part for part in node.inputs if part not in seen]
                seen.update(node.inputs)
            case Map(function=f.SUBTRACT, inputs=[Map(function=f.ABS), Constant() as allowed]):
                if (allowed.values == tolerance).all():
                    found.add(node)
    return found
