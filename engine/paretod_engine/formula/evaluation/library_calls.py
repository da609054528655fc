"""The steps of a program that BLAS or NumPy does better than the machine."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from paretod_engine.arrays import Matrix
from paretod_engine.formula.graph.nodes import Interpolation, Node, Product, Sort

# A narrow matrix needs so few registers that they stay in the cache, and its product can be fused with what follows.
_FEWEST_ROWS, _FEWEST_COLUMNS, _LEAST_SIZE = 8, 33, 4096
_MOST_LISTED_TERMS = 1 << 22
_TRIANGLE_STRIPS, _LEAST_TRIANGLE = 8, 256


class LibraryCall(NamedTuple):
    # Takes the registers of the input, and fills those of the result.
    function: Callable[[Matrix, Matrix], object]
    sources: slice
    targets: slice
    work: float
    nbytes: int = 0

    def __call__(self, registers: Matrix) -> None:
        self.function(registers[self.sources], registers[self.targets])


def suits(node: Product) -> bool:
    rows, columns = node.matrix.shape
    if not isinstance(node.matrix, np.ndarray):
        return len(node.shape) == 2 and node.matrix.nnz * node.shape[1] > _MOST_LISTED_TERMS
    return bool(rows >= _FEWEST_ROWS and columns >= _FEWEST_COLUMNS and node.size * columns >= _LEAST_SIZE)


def call_for(node: Node, source: int, target: int, is_quadratic_form: bool) -> LibraryCall:
    sources, targets = slice(source, source + node.inputs[0].size), slice(target, target + node.size)
    if isinstance(node, Interpolation):
        return LibraryCall(lambda given, out: np.copyto(out, node.compute(given)), sources, targets, 100 * node.size)
    if isinstance(node, Sort):
        return LibraryCall(lambda given, out: _sort(node.length, given, out), sources, targets, 100 * node.size)
    assert isinstance(node, Product)
    matrix, work = node.matrix, node.matrix.size * node.size / node.shape[0] / 6
    if is_quadratic_form and isinstance(matrix, np.ndarray) and len(matrix) >= _LEAST_TRIANGLE:
        return LibraryCall(_triangular(matrix), sources, targets, work / 2, matrix.nbytes // 2)
    if isinstance(matrix, np.ndarray) and not matrix.flags.forc:
        matrix = np.ascontiguousarray(matrix)
    return LibraryCall(lambda given, out: _multiply(matrix, given, out), sources, targets, work)


def _multiply(matrix: Any, given: Matrix, out: Matrix) -> None:
    given, out = given.reshape(matrix.shape[1], -1), out.reshape(matrix.shape[0], -1)
    if isinstance(matrix, np.ndarray):
        np.matmul(matrix, given, out=out)
    else:
        out[:] = matrix @ given


def _triangular(matrix: Matrix) -> Callable[[Matrix, Matrix], None]:
    """x @ m @ x is the same if what lies below the diagonal is added to its mirror image, which halves the work."""
    edges, strips = np.linspace(0, len(matrix), _TRIANGLE_STRIPS + 1).astype(int).tolist(), []
    for first, end in itertools.pairwise(edges):
        strip = matrix[first:end, first:].copy()
        strip[:, end - first :] += matrix[end:, first:end].T
        strips.append((first, end, strip))

    def multiply(given: Matrix, out: Matrix) -> None:
        for first, end, strip in strips:
            np.matmul(strip, given[first:], out=out[first:end])

    return multiply


def _sort(length: int, given: Matrix, out: Matrix) -> None:
    ordered = np.sort(given.reshape(-1, length, given.shape[1]), axis=1)
    out[:] = np.where(np.isnan(ordered[:, -1:]), np.nan, ordered).reshape(out.shape)
