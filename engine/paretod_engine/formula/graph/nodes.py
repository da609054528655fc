"""The kinds of array operation. Each says in NumPy what it means for one solution."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paretod_engine.arrays import Floats, Integers
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.elementary import IDENTITIES, Function

Shape = tuple[int, ...]


@dataclass(eq=False, repr=False)
class Node:
    """Nodes are equal only to themselves. The graph never makes the same one twice."""

    shape: Shape
    inputs: tuple["Node", ...]
    # Higher than those of its inputs.
    number: int = field(default=0, kw_only=True)
    # Whether it may serve as an index.
    whole: bool = field(default=False, kw_only=True)
    # Whether it can be NaN or infinite only by overflow.
    finite: bool = field(default=False, kw_only=True)
    # Whether it is a constant plus multiples of the variables.
    linear: bool = field(default=False, kw_only=True)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def compute(self, *inputs: Floats) -> Floats:
        raise NotImplementedError


@dataclass(eq=False, repr=False)
class Constant(Node):
    """Numbers that depend on no variable."""

    values: Floats

    def compute(self, *_: Floats) -> Floats:
        return self.values


@dataclass(eq=False, repr=False)
class Input(Node):
    """A variable, whose elements are consecutive columns of a solution."""

    start: int

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + self.size)


@dataclass(eq=False, repr=False)
class Map(Node):
    """A function of each element. The inputs broadcast."""

    function: Function

    def compute(self, *inputs: Floats) -> Floats:
        return self.function(*inputs)


@dataclass(eq=False, repr=False)
class Take(Node):
    """Elements at fixed positions of the flattened input: every slice, transposition and constant index."""

    positions: Integers

    def compute(self, *inputs: Floats) -> Floats:
        return np.take(inputs[0], self.positions)


@dataclass(eq=False, repr=False)
class Join(Node):
    """The elements of all inputs, one input after another."""

    def compute(self, *inputs: Floats) -> Floats:
        return np.concatenate([np.ravel(part) for part in inputs]).reshape(self.shape)


@dataclass(eq=False, repr=False)
class Runs(Node):
    """Works on each run of `length` consecutive elements of the flattened input."""

    length: int

    def runs(self, values: Any) -> Any:
        return np.reshape(values, (-1, self.length))


@dataclass(eq=False, repr=False)
class Reduce(Runs):
    """The sum, product, minimum or maximum of each run."""

    function: Function

    def compute(self, *inputs: Floats) -> Floats:
        ufunc: Any = self.function.numpy
        return np.reshape(ufunc.reduce(self.runs(inputs[0]), axis=1, initial=IDENTITIES[self.function]), self.shape)


@dataclass(eq=False, repr=False)
class Scan(Runs):
    """Running sums, minima or maxima."""

    function: Function

    def compute(self, *inputs: Floats) -> Floats:
        ufunc: Any = self.function.numpy
        return np.reshape(ufunc.accumulate(self.runs(inputs[0]), axis=1), self.shape)


@dataclass(eq=False, repr=False)
class Sort(Runs):
    """Each run in ascending order, or all NaN if it holds one."""

    def compute(self, *inputs: Floats) -> Floats:
        ordered = np.sort(self.runs(inputs[0]), axis=1)
        # NumPy puts NaN last, where it could be overlooked.
        return np.where(np.isnan(ordered[:, -1:]), np.nan, ordered).reshape(self.shape)


@dataclass(eq=False, repr=False)
class Product(Node):
    """A constant matrix, dense or sparse, times the input, which is a vector or a matrix."""

    matrix: Any

    def compute(self, *inputs: Floats) -> Floats:
        return np.reshape(self.matrix @ inputs[0], self.shape)


@dataclass(eq=False, repr=False)
class Lookup(Node):
    """Elements of the flattened first input, chosen by variables.

    Each further input has the node's shape, and indexes an axis of the given length and stride, from `base` on.
    """

    base: Integers
    lengths: Shape
    strides: Shape

    def places(self, indices: Sequence[Floats]) -> tuple[Integers, Any]:
        """The position of each element, and whether all of its indices are in range."""
        places, valid = self.base, np.True_
        for index, length, stride in zip(indices, self.lengths, self.strides, strict=True):
            inside = (index >= -length) & (index < length) & (index == np.floor(index))
            places, valid = places + np.where(inside, index, 0).astype(np.int64) % length * stride, valid & inside
        return places, valid

    def compute(self, *inputs: Floats) -> Floats:
        places, valid = self.places(inputs[1:])
        return np.where(valid, np.take(inputs[0], places), np.nan)


@dataclass(eq=False, repr=False)
class Interpolation(Node):
    """Straight lines between constant points, and level beyond the first and the last."""

    xs: Floats
    ys: Floats

    @property
    def slopes(self) -> Floats:
        """Before the first point, between each two, and after the last."""
        return np.concatenate([[0.0], np.diff(self.ys) / np.diff(self.xs), [0.0]])

    def compute(self, *inputs: Floats) -> Floats:
        return np.where(np.isnan(inputs[0]), np.nan, np.interp(inputs[0], self.xs, self.ys))


def is_linear_in_inputs(node: Node) -> bool:
    """Whether it is a constant plus multiples of its inputs, whatever those are."""
    match node:
        case Map(function=f.MULTIPLY):
            return any(isinstance(part, Constant) for part in node.inputs)
        case Map(function=f.DIVIDE):
            return isinstance(node.inputs[1], Constant)
        case Map(function=f.WHERE):
            return isinstance(node.inputs[0], Constant)
        case Map() | Reduce() | Scan():
            return node.function in (f.ADD, f.SUBTRACT, f.NEGATIVE)
    return isinstance(node, Input | Take | Join | Product)


def in_order(outputs: Iterable[Node], parts: Callable[[Node], Sequence[Node]] = lambda node: node.inputs) -> list[Node]:
    """The outputs and all that they are made of, each after its inputs."""
    found = set(outputs)
    unvisited = list(found)
    while unvisited:
        for part in parts(unvisited.pop()):
            if part not in found:
                found.add(part)
                unvisited.append(part)
    return sorted(found, key=lambda node: node.number)


def values_at(nodes: Sequence[Node], point: Floats) -> dict[Node, Floats]:
    """The value of each of `nodes`, which are in order, for one solution."""
    values: dict[Node, Floats] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if isinstance(node, Input):
                values[node] = point[node.columns].reshape(node.shape)
            else:
                values[node] = node.compute(*[values[part] for part in node.inputs])
    return values


def positions_in(shape: Shape) -> Integers:
    """An array of this shape in which each element is its own flat position."""
    return np.arange(math.prod(shape)).reshape(shape)
