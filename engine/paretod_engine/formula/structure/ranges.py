"""The least and the greatest value that each element of a node can take, by interval arithmetic."""

from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Floats, Matrix
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.elementary import Range
from paretod_engine.formula.graph.nodes import Input, Interpolation, Lookup, Map, Node, Product, Reduce

_NUMBERS_AT_ONCE = 1 << 20


def ranges_of(nodes: Sequence[Node], bounds: Matrix) -> dict[Node, Range]:
    """For `nodes`, which are in order. The ranges hold, rounding aside, wherever the value is not NaN."""
    ranges: dict[Node, Range] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if isinstance(node, Input):
                lower, upper = bounds[:, node.columns].reshape(2, *node.shape)
            else:
                lower, upper = _range(node, [ranges[part] for part in node.inputs])
            if node.inputs:
                lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
            ranges[node] = np.broadcast_to(lower, node.shape), np.broadcast_to(upper, node.shape)
    return ranges


def _range(node: Node, given: list[Range]) -> Range:
    match node:
        case Map():
            return node.function.range_of(*given)
        case Product():
            return product_range(node, *given[0])
        case Lookup():
            return np.fmin.reduce(given[0][0], axis=None), np.fmax.reduce(given[0][1], axis=None)
        case Interpolation():
            return node.ys.min(), node.ys.max()
        case Reduce(function=f.MULTIPLY):
            lower, upper = given[0]
            largest = node.compute(np.maximum(-lower, upper))
            return np.where(lower.min() >= 0, node.compute(lower), -largest), largest
    # Every other kind never falls as its inputs rise.
    return node.compute(*(lower for lower, _ in given)), node.compute(*(upper for _, upper in given))


def product_range(node: Product, lower: Floats, upper: Floats) -> Range:
    matrix, bounded = node.matrix, np.isfinite(lower) & np.isfinite(upper)
    middle, radius = np.where(bounded, (lower + upper) / 2, 0.0), np.where(bounded, (upper - lower) / 2, 0.0)
    step = max(1, _NUMBERS_AT_ONCE * matrix.shape[0] // max(matrix.size, 1))
    reach, loose = np.empty(node.shape), np.empty(node.shape)
    for first in range(0, matrix.shape[0], step):
        weights = abs(matrix[first : first + step])
        reach[first : first + step], loose[first : first + step] = weights @ radius, weights @ (1.0 * ~bounded)
    centre, reach = node.compute(middle), np.where(loose > 0, np.inf, reach)
    return centre - reach, centre + reach
