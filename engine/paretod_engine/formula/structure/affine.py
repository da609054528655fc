"""Reading the coefficients of linear expressions off the graph, as sparse rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from paretod_engine.arrays import Floats, Integers, Matrix, Vector
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import (
    Constant,
    Input,
    Join,
    Map,
    Node,
    Product,
    Reduce,
    Scan,
    Shape,
    Take,
    in_order,
    positions_in,
)
from paretod_engine.linear.rows import LinearRows


class TooManyTerms(Exception):
    """The rows would be larger than the caller has use for."""


class Affine(NamedTuple):
    """A row of coefficients and a constant for each element of a flattened array."""

    # In compressed rows. Columns beyond its width are zero.
    matrix: Any
    constants: Vector
    # A row of least and a row of greatest values, where more is known than the columns' bounds tell.
    known: Matrix | None = None

    @classmethod
    def fixed(cls, values: Floats) -> "Affine":
        return cls(sparse.csr_array((np.size(values), 0)), np.ravel(values).astype(np.float64))

    @classmethod
    def of_columns(cls, columns: Integers) -> "Affine":
        count = columns.size
        entries = np.ones(count), columns.ravel(), np.arange(count + 1)
        return cls(sparse.csr_array(entries, shape=(count, int(columns.max(initial=-1)) + 1)), np.zeros(count))

    @classmethod
    def joined(cls, parts: Sequence["Affine"]) -> "Affine":
        if len(parts) < 2:
            return parts[0] if parts else cls.fixed(np.empty(0))
        width = max(part.matrix.shape[1] for part in parts)
        matrix = sparse.vstack([part.widened(width) for part in parts], format="csr")
        informed = any(part.known is not None for part in parts)
        known = np.concatenate([part.known_range for part in parts], axis=1) if informed else None
        return cls(matrix, np.concatenate([part.constants for part in parts]), known)

    @property
    def size(self) -> int:
        return len(self.constants)

    @property
    def owners(self) -> Integers:
        """The row of each stored coefficient."""
        return np.repeat(np.arange(self.size), np.diff(self.matrix.indptr))

    @property
    def known_range(self) -> Matrix:
        if self.known is not None:
            return self.known
        return np.where(np.diff(self.matrix.indptr) == 0, self.constants, [[-np.inf], [np.inf]])

    def widened(self, width: int) -> Any:
        matrix = self.matrix
        if matrix.shape[1] == width:
            return matrix
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(self.size, width))

    def take(self, positions: Integers) -> "Affine":
        rows = np.ravel(positions)
        return Affine(self.matrix[rows], self.constants[rows], None if self.known is None else self.known[:, rows])

    def plus(self, other: "Affine | Floats | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.matrix, self.constants + other, None if self.known is None else self.known + other)
        if not other.matrix.nnz or not self.matrix.nnz:
            return self.plus(other.constants) if self.matrix.nnz else other.plus(self.constants)
        known = None if self.known is None or other.known is None else self.known + other.known
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        return Affine(self.widened(width) + other.widened(width), self.constants + other.constants, known)

    def minus(self, other: "Affine") -> "Affine":
        return self.plus(other.times(-1.0))

    def complement(self) -> "Affine":
        """1 less the form, which negates a truth."""
        return self.times(-1.0).plus(1.0)

    def times(self, factors: Floats | float) -> "Affine":
        matrix = self.matrix
        scales = np.repeat(factors, np.diff(matrix.indptr)) if np.ndim(factors) else factors
        # SciPy sorts a matrix's columns in place, so two with different entries must not share them.
        entries = matrix.data * scales, matrix.indices.copy(), matrix.indptr.copy()
        scaled = sparse.csr_array(entries, shape=matrix.shape)
        known = None if self.known is None else np.sort(np.where(factors == 0, 0.0, self.known * factors), axis=0)
        return Affine(scaled, self.constants * factors, known)

    def sums(self, length: int) -> "Affine":
        """Of each run of so many rows."""
        matrix = self.matrix
        entries = matrix.data.copy(), matrix.indices.copy(), matrix.indptr[::length].copy()
        summed = sparse.csr_array(entries, shape=(self.size // length, matrix.shape[1]))
        summed.sum_duplicates()
        known = None if self.known is None else self.known.reshape(2, -1, length).sum(axis=2)
        return Affine(summed, self.constants.reshape(-1, length).sum(axis=1), known)

    def combined(self, weights: Any) -> "Affine":
        """A row for each row of `weights`."""
        weights = sparse.csr_array(weights)
        return Affine(weights @ self.matrix, weights @ self.constants)

    def rows(self) -> LinearRows:
        matrix = self.matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return LinearRows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data, self.constants)


class AffineReader:
    """Reads each node once. A subclass adds forms for nodes that are not linear."""

    def __init__(self, most_terms: float = np.inf) -> None:
        self._terms_left = most_terms
        self._forms: dict[Node, Affine] = {}

    def read(self, nodes: Sequence[Node]) -> Affine:
        """The elements of linear nodes, one after another. Raises TooManyTerms."""
        with np.errstate(all="ignore"):
            for node in in_order(nodes, lambda node: () if node in self._forms else self.needs(node)):
                if node not in self._forms and not isinstance(node, Constant):
                    self._forms[node] = self.form_from_inputs(node)
        return Affine.joined([self.form_of(node) for node in nodes])

    def needs(self, node: Node) -> Sequence[Node]:
        """What must be read before the node."""
        return node.inputs

    def form_of(self, node: Node, shape: Shape | None = None) -> Affine:
        """Of a node that has been read, broadcast to `shape`."""
        shape = node.shape if shape is None else shape
        if isinstance(node, Constant):
            return Affine.fixed(np.broadcast_to(node.values, shape))
        if node.shape == shape:
            return self._forms[node]
        return self._taken(self._forms[node], np.broadcast_to(positions_in(node.shape), shape))

    def form_from_inputs(self, node: Node) -> Affine:
        """Of a node that is linear in its inputs, which have been read."""
        match node:
            case Input():
                return Affine.of_columns(node.start + np.arange(node.size))
            case Take():
                return self._taken(self.form_of(node.inputs[0]), node.positions)
            case Join():
                return Affine.joined([self.form_of(part) for part in node.inputs])
            case Reduce():
                return self.form_of(node.inputs[0]).sums(node.length)
            case Scan():
                self.afford(node.size * node.length / 2)
                triangle = sparse.csr_array(np.tri(node.length))
                return self._combined(sparse.kron(sparse.eye_array(node.size // node.length), triangle), node)
            case Product():
                columns = node.size // node.shape[0]
                self.afford(node.matrix.size * columns)
                weights = sparse.csr_array(node.matrix)
                return self._combined(sparse.kron(weights, sparse.eye_array(columns)) if columns > 1 else weights, node)
        assert isinstance(node, Map)
        return self._mapped(node)

    def afford(self, terms: float) -> None:
        if terms > self._terms_left:
            raise TooManyTerms

    def _taken(self, form: Affine, positions: Integers) -> Affine:
        self.afford(np.diff(form.matrix.indptr)[positions].sum())
        return form.take(positions)

    def _combined(self, weights: Any, node: Node) -> Affine:
        source, weights = self.form_of(node.inputs[0]), sparse.csr_array(weights)
        terms = np.diff(source.matrix.indptr)[weights.indices].sum()
        self.afford(min(terms, node.size * source.matrix.shape[1]))
        return source.combined(weights)

    def _mapped(self, node: Map) -> Affine:
        parts = [self.form_of(part, node.shape) for part in node.inputs]
        match node.function:
            case f.ADD:
                return parts[0].plus(parts[1])
            case f.SUBTRACT:
                return parts[0].minus(parts[1])
            case f.NEGATIVE:
                return parts[0].times(-1.0)
            case f.DIVIDE:
                return parts[0].times(1 / parts[1].constants)
            case f.MULTIPLY:
                factor, other = parts if isinstance(node.inputs[0], Constant) else parts[::-1]
                return other.times(factor.constants)
        return Affine.joined(parts[1:]).take(np.arange(node.size) + node.size * (parts[0].constants == 0))
