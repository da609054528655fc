"""Reading convex quadratic objectives off the graph."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from paretod_engine.formula.compiler import Model
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.builder import Graph
from paretod_engine.formula.graph.nodes import Constant, Map, Node, in_order, is_linear_in_inputs
from paretod_engine.formula.structure.affine import Affine, AffineReader, TooManyTerms
from paretod_engine.formula.structure.linearisation import linearised
from paretod_engine.formula.violations import total
from paretod_engine.linear.model import LinearModel
from paretod_engine.space import Space

_MOST_TERMS, _MOST_COUPLED = 2e7, 3000
# A negative eigenvalue of this size is rounding, in a matrix that is scaled to a diagonal of ones.
_ROUNDING = 1e-11
_RISING = (f.SQRT, f.EXP, f.LOG, f.LOG2, f.LOG10)


class QuadraticModel(NamedTuple):
    """Each objective rises strictly with x @ hessian @ x / 2 + costs @ x, over the columns of the linear model."""

    hessians: Sequence[Any]
    linear: LinearModel


def convex_quadratic(space: Space, model: Model) -> QuadraticModel | None:
    """None unless every objective is convex, and the rest can be made linear without whole numbers."""
    if not space.all_real:
        return None
    quadratic, graph = _quadratic_nodes(model.objectives), model.graph
    with contextlib.suppress(TooManyTerms), graph.uncounted(), np.errstate(all="ignore"):
        parts = [_split(graph, *_unwrapped(node, quadratic), quadratic) for node in model.objectives]
        linear = linearised(space, [rest for _, rest in parts], model.relations, model.equality_tolerance)
        if linear is None or linear.whole.any() or not linear.faithful:
            return None
        reader, hessians, costs = _Reader(space.size), [], linear.costs.copy()
        for row, (node, _) in enumerate(parts):
            hessian, costs_of_node = reader.form(node)
            if not (np.isfinite(hessian.data).all() and np.isfinite(costs_of_node).all() and _is_convex(hessian)):
                return None
            hessian.resize(costs.shape[1], costs.shape[1])
            hessians.append(hessian)
            costs[row, : space.size] += costs_of_node
        return QuadraticModel(hessians, linear._replace(costs=costs))
    return None


def _number(node: Node) -> float | None:
    return float(node.values) if isinstance(node, Constant) and not node.shape and node.finite else None


def _factors(node: Node) -> tuple[Node, Node] | None:
    """Of a product of two linear nodes."""
    if not isinstance(node, Map) or node.linear or not all(part.linear for part in node.inputs):
        return None
    if node.function is f.SQUARE or (node.function is f.POWER and _number(node.inputs[1]) == 2):
        return node.inputs[0], node.inputs[0]
    return (node.inputs[0], node.inputs[1]) if node.function is f.MULTIPLY else None


def _under_squared_root(node: Node) -> Node | None:
    match node:
        case Map(function=f.SQUARE, inputs=(Map(function=f.SQRT, inputs=(inner,)),)):
            return inner
    return None


def _quadratic_nodes(outputs: Sequence[Node]) -> set[Node]:
    found: set[Node] = set()
    for node in in_order(outputs):
        is_linear_step = is_linear_in_inputs(node) and not (isinstance(node, Map) and node.function is f.WHERE)
        follows = is_linear_step and found.issuperset(node.inputs)
        if node.linear or follows or _factors(node) or _under_squared_root(node) in found:
            found.add(node)
    return found


def _terms(node: Node) -> list[tuple[float, Node]]:
    """A single number as a sum of multiples of others, one level down. Empty if it is none."""
    if not isinstance(node, Map):
        return []
    first, last = node.inputs[0], node.inputs[-1]
    match node.function:
        case f.ADD | f.SUBTRACT:
            return [(1.0, first), (1.0 if node.function is f.ADD else -1.0, last)]
        case f.NEGATIVE:
            return [(-1.0, first)]
        case f.MULTIPLY if factor := _number(first):
            return [(factor, last)]
        case f.MULTIPLY | f.DIVIDE if factor := _number(last):
            return [(factor if node.function is f.MULTIPLY else 1 / factor, first)]
    return []


def _unwrapped(node: Node, quadratic: set[Node]) -> tuple[Node, float]:
    """What is left inside strictly monotone functions, and the sign with which it is to be minimised."""
    sign = 1.0
    while node not in quadratic and isinstance(node, Map):
        terms = [term for term in _terms(node) if _number(term[1]) is None]
        exponent = _number(node.inputs[1]) if node.function is f.POWER else None
        if len(terms) == 1:
            sign, node = sign * np.sign(terms[0][0]), terms[0][1]
        elif node.function in _RISING or (exponent and exponent > 0 and exponent % 2):
            node = node.inputs[0]
        else:
            break
    return node, sign


def _split(graph: Graph, node: Node, sign: float, quadratic: set[Node]) -> tuple[Node, Node]:
    """The quadratic terms of a sum, and the others."""
    shares, sides = {node: sign}, (list[Node](), list[Node]())
    for part in reversed(in_order([node])):
        if part not in shares:
            continue
        terms = [] if part in quadratic else _terms(part)
        for factor, term in terms:
            shares[term] = shares.get(term, 0.0) + factor * shares[part]
        if not terms:
            sides[part not in quadratic].append(graph.map(f.MULTIPLY, graph.constant(shares[part]), part))
    return total(graph, sides[0]), total(graph, sides[1])


class _Reader(AffineReader):
    """Gives each product of two linear elements a column of its own, in which all else is linear."""

    def __init__(self, width: int) -> None:
        super().__init__(_MOST_TERMS)
        self._width = self._columns = width
        self._products: list[tuple[int, Affine, Affine]] = []

    def needs(self, node: Node) -> Sequence[Node]:
        return [inner] if (inner := _under_squared_root(node)) else node.inputs

    def form_from_inputs(self, node: Node) -> Affine:
        if inner := _under_squared_root(node):
            return self.form_of(inner)
        if not (factors := _factors(node)):
            return super().form_from_inputs(node)
        self._products.append((self._columns, *(self.form_of(part, node.shape) for part in factors)))  # type: ignore[arg-type]
        self._columns += node.size
        return Affine.of_columns(np.arange(self._columns - node.size, self._columns))

    def form(self, node: Node) -> tuple[Any, Any]:
        """The Hessian, and the gradient at zero."""
        width, weights = self._width, self.read([node]).widened(self._columns).toarray()[0]
        half, costs = sparse.csr_array((width, width)), weights[:width].copy()
        for start, left, right in self._products:
            if (shares := weights[start : start + left.size]).any():
                a, b = left.times(shares).widened(width), right.widened(width)
                costs += a.T @ right.constants + b.T @ (shares * left.constants)
                if min(a.nnz, b.nnz) > 0.1 * left.size * width:
                    self.afford(width * width)
                    half = half + sparse.csr_array(a.toarray().T @ b.toarray())
                else:
                    self.afford(min(np.diff(a.indptr).astype(float) @ np.diff(b.indptr), width * width))
                    half = half + a.T @ b
        return sparse.csr_array(half + half.T), costs


def _is_convex(hessian: Any) -> bool:
    """By dominance of the diagonal, or else by a Cholesky factorisation."""
    diagonal, sums = hessian.diagonal(), abs(hessian).sum(axis=1)
    if (sums <= (2 + _ROUNDING) * diagonal).all():
        return True
    coupled = np.flatnonzero(sums != diagonal)
    if (diagonal < 0).any() or (diagonal[coupled] == 0).any() or len(coupled) > _MOST_COUPLED:
        return False
    scales = diagonal[coupled] ** -0.5
    correlations = hessian[coupled][:, coupled].toarray() * scales * scales[:, None]
    try:
        np.linalg.cholesky(correlations + _ROUNDING * np.eye(len(coupled)))
    except np.linalg.LinAlgError:
        return False
    return True
