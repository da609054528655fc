"""Reading objectives of a permutation as sums of terms that each depend on one or two of its positions.

Sums and constant factors are followed down from the objective. Below them, the graph tells which positions an element
depends on, and evaluating it for all items gives its table. Elements share a table if they agree with it on some random
orders, so a reading serves to propose solutions, and proves nothing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paretod_engine.arrays import Integers, Matrix, Vector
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
    Take,
    in_order,
    positions_in,
    values_at,
)
from paretod_engine.problem import OrderCost, PairCosts
from paretod_engine.runtime.rng import seeded, shuffled
from paretod_engine.space import Space
from paretod_engine.variables import Domain

_MOST_ITEMS, _MOST_NUMBERS, _MOST_TABLES, _LONGEST_RUN, _SAMPLES = 2000, 2e7, 12, 8, 6
_MOST_NODES, _MOST_READ = 5000, 4e8


class _Unreadable(Exception):
    """The objective has another form, or is too large to read."""


def order_costs(space: Space, objectives: Sequence[Node]) -> list[OrderCost | None]:
    """For each objective its form, or None. Empty unless the only variable is one permutation."""
    variable = space.variables[0]
    if variable.domain is not Domain.PERMUTATION or variable.row_length != space.size or space.size > _MOST_ITEMS:
        return []
    costs: list[OrderCost | None] = []
    for objective in objectives:
        try:
            with np.errstate(all="ignore"):
                costs.append(_Reader(space.size, objective).read())
        except (_Unreadable, RecursionError):
            costs.append(None)
    return costs


def _spread(node: Node, part: Node) -> Integers:
    """The element of a broadcast input that each element of the node reads."""
    return np.broadcast_to(positions_in(part.shape), node.shape).ravel()


def _passed_down(node: Node, weights: Vector) -> list[tuple[Node, Any]] | None:
    """The weights of the inputs' elements, if the node is linear in them."""
    parts = node.inputs
    match node:
        case Take():
            return [(parts[0], np.bincount(node.positions.ravel(), weights, parts[0].size))]
        case Join():
            return list(zip(parts, np.split(weights, np.cumsum([part.size for part in parts])[:-1]), strict=True))
        case Reduce(function=f.ADD):
            return [(parts[0], np.repeat(weights, node.length))]
        case Product():
            return [(parts[0], np.ravel(node.matrix.T @ weights.reshape(node.shape[0], -1)))]
        case Map(function=f.ADD | f.SUBTRACT | f.NEGATIVE):
            factors: list[Any] = [1.0, 1.0] if node.function is f.ADD else [1.0, -1.0][-len(parts) :]
        case Map(function=f.MULTIPLY, inputs=(Constant() as factor, _) | (_, Constant() as factor)):
            factors = [np.broadcast_to(factor.values, node.shape).ravel()] * 2
        case Map(function=f.DIVIDE, inputs=(_, Constant() as factor)):
            factors = [1 / np.broadcast_to(factor.values, node.shape).ravel()] * 2
        case _:
            return None
    pairs = zip(parts, factors, strict=True)
    return [(part, np.bincount(_spread(node, part), weights * factor, part.size)) for part, factor in pairs]


class _Reader:
    def __init__(self, size: int, objective: Node) -> None:
        self._size, self._nodes, self._read = size, in_order([objective]), 0
        numbers = sum(node.size for node in self._nodes if not isinstance(node, Constant))
        if len(self._nodes) > _MOST_NODES or numbers > _MOST_NUMBERS / _SAMPLES:
            raise _Unreadable
        rng = seeded(0)
        self._orders = np.array([shuffled(rng, size) for _ in range(_SAMPLES)])
        self._samples = [values_at(self._nodes, order.astype(np.float64)) for order in self._orders]
        self._singles = np.zeros((size, size))
        self._tables: list[tuple[Matrix, list[tuple[Integers, Integers, Vector]]]] = []
        self._spans: dict[Node, Integers] = {}

    def read(self) -> OrderCost:
        weights: dict[Node, Any] = {self._nodes[-1]: np.ones(1)}
        for node in reversed(self._nodes):
            if node in weights and not isinstance(node, Constant):
                if (passed := _passed_down(node, weights[node])) is None:
                    self._add_terms(node, weights[node])
                for part, share in passed or ():
                    weights[part] = weights.get(part, 0.0) + share
        pairs = []
        for table, uses in self._tables:
            firsts, seconds, factors = map(np.concatenate, zip(*uses, strict=True))
            # An infinite cost forbids a pair. One that outweighs all others does too, and can be subtracted.
            forbidding = 2 * self._size * abs(table[table < np.inf]).max() + 1
            pairs.append(PairCosts(firsts, seconds, factors, np.minimum(table, forbidding)))
        if not all(np.isfinite(numbers).all() for numbers in (self._singles, *(pair.weights for pair in pairs))):
            raise _Unreadable
        return OrderCost(self._singles, pairs)

    def _add_terms(self, node: Node, weights: Vector) -> None:
        (firsts, seconds), items = self._span(node), np.arange(self._size)
        seen = np.array([np.ravel(sample[node]) for sample in self._samples])
        if len(lone := np.flatnonzero((weights != 0) & (firsts == seconds))):
            self._afford(len(lone) * self._size * _SAMPLES)
            values = self._value(node, lone[:, None], -1, items, items) + np.zeros((len(lone), self._size))
            if not np.allclose(values[np.arange(len(lone)), self._orders[:, firsts[lone]]], seen[:, lone], 1e-9, 0):
                raise _Unreadable
            np.add.at(self._singles, firsts[lone], weights[lone, None] * values)
        left, place = np.flatnonzero((weights != 0) & (firsts < seconds)), 0
        while len(left):
            if place == len(self._tables):
                self._tables.append((self._table(node, left[0], firsts[left[0]]), []))
            table, uses = self._tables[place]
            for one, other in ((firsts, seconds), (seconds, firsts)):
                told = table[self._orders[:, one[left]], self._orders[:, other[left]]]
                fits = np.isclose(told, seen[:, left], 1e-9, 0).all(axis=0)
                uses.append((one[left[fits]], other[left[fits]], weights[left[fits]]))
                left = left[~fits]
            if (place := place + 1) > _MOST_TABLES:
                raise _Unreadable

    def _table(self, node: Node, element: int, first: int) -> Matrix:
        items = np.arange(self._size)
        table: Matrix = self._value(node, np.array(element), first, items[:, None], items) + np.zeros((self._size,) * 2)
        np.fill_diagonal(table, 0.0)
        if not (table > -np.inf).all():
            raise _Unreadable
        return table

    def _afford(self, numbers: int) -> None:
        self._read += numbers + 10_000
        if self._read > _MOST_READ:
            raise _Unreadable

    def _span(self, node: Node) -> Integers:
        """Two rows: the first and the last position that each element depends on. The size and -1, if on none."""
        if node not in self._spans:
            self._spans[node] = self._new_span(node)
        return self._spans[node]

    def _new_span(self, node: Node) -> Integers:
        parts = node.inputs
        match node:
            case Constant():
                return np.broadcast_to([[self._size], [-1]], (2, node.size))
            case Input():
                return np.tile(np.arange(node.size), (2, 1))
            case Take():
                return self._span(parts[0])[:, node.positions.ravel()]
            case Join():
                return np.concatenate([self._span(part) for part in parts], axis=1)
            case Map() | Interpolation():
                spans = np.array([self._span(part)[:, _spread(node, part)] for part in parts])
            case Reduce() if node.length <= _LONGEST_RUN:
                spans = self._span(parts[0]).reshape(2, -1, node.length).transpose(2, 0, 1)
            case Lookup():
                # The two ends of what can be looked up stand for all of it.
                reach = sum((length - 1) * stride for length, stride in zip(node.lengths, node.strides, strict=True))
                ends = [self._span(parts[0])[:, node.base.ravel() + shift] for shift in (0, reach)]
                spans = np.array([*ends, *(self._span(part) for part in parts[1:])])
            case _:
                raise _Unreadable
        first, last = spans[:, 0].min(axis=0), spans[:, 1].max(axis=0)
        if ((spans > first) & (spans < last)).any():
            raise _Unreadable
        return np.array([first, last])

    def _value(self, node: Node, elements: Any, first: int, there: Integers, elsewhere: Integers) -> Any:
        """Of some elements, if position `first` holds the item `there`, and every other the item `elsewhere`."""

        def of(part: Node, places: Any) -> Any:
            values = self._value(part, places, first, there, elsewhere)
            self._afford(np.size(values))
            return values

        parts = node.inputs
        match node:
            case Constant():
                return node.values.flat[elements]
            case Input():
                at_first = np.asarray(elements == first)
                return 1.0 * (there if at_first.all() else np.where(at_first, there, elsewhere))
            case Take():
                return of(parts[0], node.positions.flat[elements])
            case Join():
                joined, start = np.zeros(()), 0
                for part in parts:
                    if np.any(inside := (elements >= start) & (elements < start + part.size)):
                        joined = np.where(inside, of(part, np.clip(elements - start, 0, part.size - 1)), joined)
                    start += part.size
                return joined
            case Reduce():
                run = np.broadcast_arrays(*(of(parts[0], elements * node.length + k) for k in range(node.length)))
                ufunc: Any = node.function.numpy
                return ufunc.reduce(run)
            case Lookup():
                chosen = Lookup((), (), np.asarray(node.base.flat[elements]), node.lengths, node.strides)
                places, valid = chosen.places([of(part, elements) for part in parts[1:]])
                return np.where(valid, of(parts[0], places), np.nan)
        return node.compute(*(of(part, _spread(node, part)[elements]) for part in parts))
