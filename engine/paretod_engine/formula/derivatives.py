"""The third reader of the graph: exact derivatives at one point, in reverse mode."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paretod_engine.arrays import Floats, Integers, Matrix, Vector
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import (
    Input,
    Interpolation,
    Join,
    Lookup,
    Map,
    Node,
    Product,
    Reduce,
    Scan,
    Shape,
    Sort,
    Take,
    in_order,
    positions_in,
    values_at,
)

Values = dict[Node, Floats]


class Derivatives:
    """Of the elements of some nodes, one after another. At a kink, those of one side are taken."""

    def __init__(self, outputs: Sequence[Node], variable_count: int) -> None:
        self._outputs = outputs
        self._nodes = in_order(outputs)
        self._width = variable_count
        self.size = sum(node.size for node in outputs)
        # The nodes that change with a real variable. Whole ones move only in steps.
        self._moving: set[Node] = set()
        for node in self._nodes:
            steps = isinstance(node, Map) and node.function.slopes is None
            inputs = node.inputs[:1] if isinstance(node, Lookup) else node.inputs
            if (isinstance(node, Input) and not node.whole) or (not steps and not self._moving.isdisjoint(inputs)):
                self._moving.add(node)
        self._backwards = [node for node in reversed(self._nodes) if node in self._moving]

    def at(self, point: Vector) -> tuple[Vector, Values]:
        """The outputs, and the values that `jacobian` and `gradients` need."""
        values = values_at(self._nodes, point)
        return np.concatenate([np.empty(0), *(values[node] for node in self._outputs)], axis=None), values

    def jacobian(self, values: Values) -> Matrix:
        """A row for each output, and a column for each variable."""
        return self.gradients(values, np.eye(self.size))

    def gradients(self, values: Values, weights: Matrix) -> Matrix:
        """For each row of weights, the gradient of that weighted sum of the outputs."""
        count, start = len(weights), 0
        result, adjoints = np.zeros((count, self._width)), dict[Node, Floats]()
        for node in self._outputs:
            seed, start = weights[:, start : start + node.size].reshape(count, *node.shape), start + node.size
            adjoints[node] = adjoints[node] + seed if node in adjoints else seed
        with np.errstate(all="ignore"):
            for node in self._backwards:
                if (adjoint := adjoints.pop(node, None)) is None:
                    continue
                if isinstance(node, Input):
                    result[:, node.columns] = adjoint.reshape(count, -1)
                    continue
                for part, share in zip(node.inputs, self._pull_back(node, adjoint, values), strict=False):
                    if part in self._moving:
                        share = share.reshape(count, *part.shape)
                        adjoints[part] = adjoints[part] + share if part in adjoints else share
        return result

    def _pull_back(self, node: Node, adjoint: Floats, values: Values) -> list[Any]:
        """The adjoint of each input that moves. Every adjoint has a leading axis, for the rows of weights."""
        given, flat = [values[part] for part in node.inputs], adjoint.reshape(len(adjoint), -1)
        size = node.inputs[0].size
        match node:
            case Map():
                assert node.function.slopes
                slopes = node.function.slopes(values[node], *given)
                return [
                    _summed_to(_scaled(adjoint, slope), part.shape) if part in self._moving else None
                    for part, slope in zip(node.inputs, slopes, strict=True)
                ]
            case Take():
                return [_scattered(flat, node.positions, size)]
            case Join():
                return np.split(flat, np.cumsum([part.size for part in node.inputs[:-1]], dtype=int), axis=1)
            case Product():
                return [np.stack([node.matrix.T @ row for row in adjoint]) if adjoint.ndim > 2 else flat @ node.matrix]
            case Lookup():
                return [_scattered(flat, node.places(given[1:])[0], size)]
            case Interpolation():
                return [adjoint * node.slopes[np.searchsorted(node.xs, given[0], "right")]]
            case Reduce(function=f.ADD):
                return [np.repeat(flat, node.length, axis=1)]
            case Reduce(function=f.MULTIPLY):
                return [_scaled(flat[:, :, None], _products_of_the_others(node.runs(given[0])))]
            case Scan(function=f.ADD):
                return [adjoint[..., ::-1].cumsum(axis=-1)[..., ::-1]]
        assert isinstance(node, Reduce | Scan | Sort)
        return [_scattered(flat, _origins(node, node.runs(given[0]), values[node]), size)]


def _scaled(adjoint: Floats, slope: Any) -> Floats:
    if isinstance(slope, float) and slope == 1.0:
        return adjoint
    scaled: Floats = adjoint * slope
    # A branch that `where` does not take may have no derivative, and must not spoil that of the other.
    return scaled if np.isfinite(scaled.sum()) else np.where(adjoint == 0, 0.0, scaled)


def _summed_to(adjoint: Floats, shape: Shape) -> Floats:
    """Undo broadcasting."""
    if adjoint.shape[1:] == shape:
        return adjoint
    padded = (1,) * (adjoint.ndim - 1 - len(shape)) + shape
    summed: Floats = adjoint.sum(axis=tuple(axis + 1 for axis, length in enumerate(padded) if length == 1))
    return summed


def _scattered(flat: Matrix, positions: Integers, size: int) -> Floats:
    if np.size(positions) == 1:
        spread = np.zeros((len(flat), size))
        spread[:, np.ravel(positions)[0]] = flat[:, 0]
        return spread
    places = np.ravel(positions) + size * np.arange(len(flat))[:, None]
    return np.bincount(places.ravel(), flat.ravel(), size * len(flat)).astype(np.float64, copy=False)


def _products_of_the_others(runs: Matrix) -> Matrix:
    before, after = np.ones_like(runs), np.ones_like(runs)
    before[:, 1:], after[:, :-1] = runs[:, :-1].cumprod(axis=1), runs[:, :0:-1].cumprod(axis=1)[:, ::-1]
    return before * after


def _origins(node: Reduce | Scan | Sort, runs: Matrix, result: Floats) -> Integers:
    """Of a node that only picks elements: which one each of its own is."""
    places = positions_in(runs.shape)
    if isinstance(node, Sort):
        return np.take_along_axis(places, runs.argsort(axis=1), axis=1)
    if isinstance(node, Scan):
        return np.maximum.accumulate(np.where(runs == node.runs(result), places, places[:, :1]), axis=1)
    picked: Integers = places[:, 0] + (runs == np.reshape(result, (-1, 1))).argmax(axis=1)
    return picked
