"""Linear forms of functions that are straight in pieces."""

import numpy as np

from paretod_engine.formula.graph.nodes import Interpolation
from paretod_engine.formula.structure.affine import Affine
from paretod_engine.formula.structure.columns import Columns


def greater(columns: Columns, a: Affine, b: Affine) -> Affine:
    """Element by element."""
    return columns.maximum(Affine.joined([a, b]).take(np.arange(2 * a.size).reshape(2, -1).T), 2)


def is_zero(columns: Columns, form: Affine) -> Affine:
    """1 where the form is 0, and 0 elsewhere."""
    if columns.is_binary(form):
        return form.complement()
    both = columns.indicator(form).plus(columns.indicator(form.times(-1.0))).plus(-1.0)
    return columns.with_range(both, np.zeros(form.size), np.ones(form.size), enforce=True)


def running_maximum(columns: Columns, form: Affine, length: int) -> Affine:
    """Within each run of so many elements."""
    lower, upper = (np.maximum.accumulate(e.reshape(-1, length), axis=1) for e in columns.range_of(form))
    own = columns.add(lower.ravel(), upper.ravel(), whole=bool(columns.is_whole(form).all()))
    places = np.arange(form.size)
    # The first of a run has itself as both candidates.
    pairs = np.column_stack([places, np.where(places % length, form.size + places - 1, places)])
    candidates = Affine.joined([form, Affine.of_columns(own)]).take(pairs)
    columns.define_maximum(own, candidates, np.ones(2 * form.size, np.bool_), chained=True)
    return Affine.of_columns(own)


def ascending(columns: Columns, form: Affine, length: int) -> Affine:
    """Each run, sorted. The k-th largest is the sum of the k largest less that of the k - 1 largest."""
    totals = [Affine.fixed(np.zeros(form.size // length))]
    totals += [columns.sum_of_largest(form, length, count) for count in range(1, length + 1)]
    ranked = Affine.joined([totals[k].minus(totals[k - 1]) for k in range(length, 0, -1)])
    return ranked.take(np.arange(form.size).reshape(length, -1).T)


def interpolated(columns: Columns, node: Interpolation, form: Affine) -> Affine:
    """A sum of hinges, one at each change of slope. `form` is that of the node's input."""
    count, bends = len(node.xs), np.diff(node.slopes)
    beyond = form.take(np.repeat(np.arange(node.size), count)).plus(-np.tile(node.xs, node.size))
    hinges = greater(columns, beyond, Affine.fixed(np.zeros(beyond.size)))
    total = hinges.times(np.tile(bends, node.size)).sums(count).plus(float(node.ys[0]))
    return columns.with_range(total, np.full(node.size, node.ys.min()), np.full(node.size, node.ys.max()))
