"""Making nodes: shapes are checked, constants folded and repeats merged, all before any large array exists."""

import hashlib
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from paretod_engine.arrays import Floats, Integers
from paretod_engine.formula.errors import FormulaError
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import (
    Constant,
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
    is_linear_in_inputs,
    positions_in,
)
from paretod_engine.variables import is_whole

MAX_AXES = 8
# Constants may be worked on a few times over, however large the data is.
_COPIES_OF_DATA = 4
_SPARSE_SHARE, _SMALL_MATRIX = 0.1, 4096


def common_shape(shapes: Sequence[Shape]) -> Shape:
    """The shape to which all broadcast. Raises FormulaError if there is none."""
    if len(distinct := set(shapes) - {()}) <= 1:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise FormulaError(f"shapes {' and '.join(map(str, shapes))} do not fit together") from None


class Graph:
    """Makes every node. Its methods raise FormulaError for shapes that do not fit, or past `max_size` numbers."""

    def __init__(self, max_size: float) -> None:
        self._max_size = max_size
        self._size = 0
        self._free_constants = 0
        self._numbers = itertools.count()
        self._made: dict[object, Node] = {}
        self._matrices: dict[Node, Any] = {}

    def reserve(self, shape: Shape, constant: bool = False) -> None:
        """Account for an array before it is made."""
        if len(shape) > MAX_AXES:
            raise FormulaError(f"an array may have {MAX_AXES} axes, not {len(shape)}")
        size = math.prod(shape)
        if constant and size <= self._free_constants:
            self._free_constants -= size
            return
        self._size += size
        if self._size > self._max_size:
            raise FormulaError(
                f"the formulas need {self._size:,} intermediate numbers, "
                f"over the limit max_formula_size of {self._max_size:,}"
            )

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """For nodes that the caller did not write, and that are a small multiple of those which they did."""
        before, self._max_size = (self._size, self._max_size), math.inf
        try:
            yield
        finally:
            self._size, self._max_size = before

    def variable(self, start: int, shape: Shape, whole: bool) -> Node:
        return Input(shape, (), start, number=next(self._numbers), whole=whole, finite=True, linear=True)

    def data(self, values: Floats) -> Constant:
        self._free_constants += _COPIES_OF_DATA * values.size
        return self.constant(values)

    def constant(self, numbers: Floats | float) -> Constant:
        values = np.asarray(numbers, dtype=np.float64)
        key = values.tobytes() if not values.shape else None
        if isinstance(known := self._made.get(key), Constant):
            return known
        node = Constant(values.shape, (), values, number=next(self._numbers), linear=True)
        if key:
            node.whole, node.finite, self._made[key] = is_whole(values), math.isfinite(values), node
        else:
            node.whole = is_whole(values.flat[:64]) and is_whole(values)
            node.finite = math.isfinite(values.sum()) or bool(np.isfinite(values).all())
        return node

    def map(self, function: f.Function, *inputs: Node) -> Node:
        shape = common_shape([part.shape for part in inputs])
        node = Map(shape, inputs, function)
        if function is f.WHERE:
            whole = inputs[1].whole and inputs[2].whole
        else:
            whole = function.whole == "always" or (function.whole == "kept" and all(part.whole for part in inputs))
        divisor = inputs[-1]
        safe = function.finite or (function is f.DIVIDE and isinstance(divisor, Constant) and divisor.values.all())
        # Among constants, a comparison hides NaN as it does in NumPy.
        return self._add(node, function, whole, bool(safe), fold=function.numpy)

    def take(self, source: Node, positions: Integers) -> Node:
        """The caller has reserved the result, if it can be larger than the source."""
        if isinstance(source, Take):
            positions = np.take(source.positions, positions)
            source = source.inputs[0]
        positions = np.asarray(positions, order="C")
        if positions.shape == source.shape and np.array_equal(positions, positions_in(source.shape)):
            return source
        if not positions.size:
            return self.constant(np.empty(positions.shape))
        with self.uncounted():
            return self._add(Take(positions.shape, (source,), positions), _digest(positions))

    def rearranged(self, source: Node, arrange: Callable[[Any], Any]) -> Node:
        """The elements that `arrange` picks from an array of the source's shape."""
        if isinstance(source, Constant):
            return self.constant(arrange(source.values))
        return self.take(source, arrange(positions_in(source.shape)))

    def transposed(self, source: Node) -> Node:
        if len(source.shape) < 2:
            return source
        if (key := ("transposed", source)) not in self._made:
            self._made[key] = self.rearranged(source, np.transpose)
        return self._made[key]

    def join(self, parts: Sequence[Node], shape: Shape) -> Node:
        return self._add(Join(shape, tuple(parts)), None)

    def reduce(self, function: f.Function, source: Node, whole_array: bool = True) -> Node:
        """Over all elements, or else along the last axis."""
        shape, length = ((), source.size) if whole_array else (source.shape[:-1], source.shape[-1])
        if length == 0 and function in (f.MINIMUM, f.MAXIMUM):
            raise FormulaError("the array is empty")
        if source.size == 0:
            self.reserve(shape)
            return self.constant(np.full(shape, f.IDENTITIES[function]))
        if length == 1:
            return self.rearranged(source, lambda array: array.reshape(shape))
        # Reading an array again is work, though it makes few numbers.
        self.reserve((source.size - math.prod(shape),), isinstance(source, Constant))
        return self._add(Reduce(shape, (source,), length, function), function)

    def scan(self, function: f.Function, source: Node) -> Node:
        """Along the last axis."""
        node = Scan(source.shape, (source,), source.shape[-1], function)
        return self._add(node, function) if source.size else source

    def sort(self, source: Node) -> Node:
        """Along the last axis."""
        node = Sort(source.shape, (source,), source.shape[-1])
        return self._add(node, None) if source.size else source

    def product(self, matrix: Constant, source: Node) -> Node:
        shape = (matrix.shape[0], *source.shape[1:])
        if source.size == 0:
            self.reserve(shape)
            return self.constant(np.zeros(shape))
        # A zero may be skipped only where it cannot meet a NaN or an infinity.
        sparse = source.finite and not isinstance(source, Constant)
        node = Product(shape, (source,), self._sparse_if_worth_it(matrix) if sparse else matrix.values)
        return self._add(node, matrix, matrix.whole and source.whole, finite=matrix.finite)

    def absolute_product(self, product: Product, source: Node) -> Node:
        """The same product with every weight made positive."""
        matrix = product.matrix if product.matrix.min() >= 0 else abs(product.matrix)
        return self._add(Product(product.shape, (source,), matrix), product, whole=False, finite=product.finite)

    def lookup(self, table: Node, indices: Sequence[Node], base: Integers, lengths: Shape, strides: Shape) -> Node:
        node = Lookup(base.shape, (table, *indices), base, lengths, strides)
        with self.uncounted():
            return self._add(node, (_digest(base), lengths, strides), table.whole, finite=False)

    def interpolation(self, source: Node, xs: Constant, ys: Constant) -> Node:
        node = Interpolation(source.shape, (source,), xs.values, ys.values)
        return self._add(node, (xs, ys), whole=False, finite=ys.finite)

    def _sparse_if_worth_it(self, matrix: Constant) -> Any:
        if matrix not in self._matrices:
            values = self._matrices[matrix] = matrix.values
            if values.size > _SMALL_MATRIX and np.count_nonzero(values) <= _SPARSE_SHARE * values.size:
                from scipy.sparse import csr_array

                self._matrices[matrix] = csr_array(values)
        return self._matrices[matrix]

    def _add(
        self,
        node: Node,
        detail: Hashable,
        whole: bool | None = None,
        finite: bool = True,
        fold: Callable[..., Floats] | None = None,
    ) -> Node:
        """By default a node is whole if its inputs are."""
        inputs = node.inputs
        if known := self._made.get(key := (type(node), node.shape, inputs, detail)):
            return known
        constants = [part.values for part in inputs if isinstance(part, Constant)]
        self.reserve(node.shape, len(constants) == len(inputs))
        if len(constants) == len(inputs):
            node = self.constant((fold or node.compute)(*constants))
        elif not node.size:
            node = self.constant(np.empty(node.shape))
        else:
            node.number = next(self._numbers)
            node.whole = all(part.whole for part in inputs) if whole is None else whole
            node.finite = finite and all(part.finite for part in inputs)
            node.linear = is_linear_in_inputs(node) and all(part.linear for part in inputs)
        self._made[key] = node
        return node


def _digest(positions: Integers) -> bytes:
    return positions.tobytes() if positions.size <= 64 else hashlib.sha1(np.ascontiguousarray(positions).data).digest()
