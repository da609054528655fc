"""From a graph to a program for the machine.

An array that is kept is an array of register numbers, so slicing it costs nothing when the program runs. One that
serves a single loop is never kept: its elements are worked out inside that loop, in registers that stay in the cache.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paretod_engine.arrays import Floats, Integers
from paretod_engine.formula.evaluation import library_calls
from paretod_engine.formula.evaluation.fusion import Fusion, fits_a_loop
from paretod_engine.formula.evaluation.instructions import LINE_LENGTH, LISTED, LOOP_LENGTH, OP, Op
from paretod_engine.formula.evaluation.library_calls import LibraryCall
from paretod_engine.formula.evaluation.program import Program
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import (
    Constant,
    Input,
    Join,
    Lookup,
    Map,
    Node,
    Product,
    Reduce,
    Scan,
    Shape,
    Take,
    positions_in,
)

# A start, and a step for each element.
Operand = tuple[int, int]

_NONE: Operand = (0, 0)
# In multiples of the time of an addition.
_COSTS = dict.fromkeys((Op.EXP, Op.LOG, Op.SIN, Op.COS), 6) | dict.fromkeys(range(Op.POWER, Op.WEIGHTED_SUM), 100)


def assemble(outputs: Sequence[Node], variable_count: int) -> Program:
    """The program for some nodes. The variables are the first registers."""
    return _Assembler(outputs, variable_count).program()


class _Pool:
    """A flat array, built piece by piece, that instructions point into."""

    def __init__(self, dtype: type) -> None:
        self._pieces: list[Any] = [np.empty(0, dtype)]
        self._starts: dict[int, int] = {}
        self._length = 0

    def add(self, array: Any) -> int:
        """Where the array's elements start. A table that is used twice is stored once."""
        if id(array) not in self._starts:
            self._starts[id(array)] = self._length
            # Holding the array keeps its id from being reused.
            self._pieces.append(array)
            self._length += array.size
        return self._starts[id(array)]

    def joined(self) -> Any:
        return np.concatenate(self._pieces, axis=None, dtype=self._pieces[0].dtype)


class _Assembler:
    def __init__(self, outputs: Sequence[Node], variable_count: int) -> None:
        self._outputs = outputs
        self._fusion = Fusion(outputs)
        self._register_count = variable_count
        self._kept: dict[Node, Integers] = {}
        self._operands, self._constants = _Pool(np.int64), _Pool(np.float64)
        self._code: list[tuple[int, ...]] = []
        self._loops: list[tuple[int, int, int]] = []
        self._calls: list[tuple[int, LibraryCall]] = []
        self._work = float(variable_count)
        # Registers for what lives only within a loop. Every loop uses the same ones.
        self._temporaries: list[int] = []
        self._literals: dict[bytes, Integers] = {}
        # The present loop: its shape, its instructions, where its own nodes are, and how many temporaries it has.
        self._shape: Shape = ()
        self._body: list[tuple[int, ...]] = []
        self._local: dict[Node, Operand] = {}
        self._used = 0

    def program(self) -> Program:
        members = self._fusion.loops()
        for node in self._fusion.nodes:
            if node in members:
                self._kept[node] = self._keep(node, members[node])
        outputs = np.concatenate([self._registers(node) for node in self._outputs], axis=None)
        code = np.array(self._code, np.int64).reshape(-1, LINE_LENGTH)
        loops = np.array(self._loops, np.int64).reshape(-1, LOOP_LENGTH)
        pools = self._operands.joined(), self._constants.joined()
        return Program(code, loops, *pools, outputs, self._register_count, self._calls, self._work)

    def _keep(self, node: Node, members: list[Node]) -> Integers:
        match node:
            case Input():
                return node.start + positions_in(node.shape)
            case Take():
                return np.take(self._registers(node.inputs[0]), node.positions)
            case Join():
                return np.concatenate([self._registers(part) for part in node.inputs], axis=None).reshape(node.shape)
            case Reduce():
                return self._reduce(node, members)
            case Scan():
                return self._scan(node, members)
        if not fits_a_loop(node):
            return self._call_library(node)
        targets = self._allocate(node.shape)
        self._begin(node.shape, members)
        self._work_out(node, self._each(targets))
        self._end()
        return targets

    def _reduce(self, node: Reduce, members: list[Node]) -> Integers:
        source, targets = node.inputs[0], self._allocate(node.shape)
        if node.function is f.ADD and (linear := self._weighted_terms(source, members)):
            terms, weights = linear
            starts = node.length * np.arange(node.size)
            self._begin(node.shape, [])
            listed, scaled = self._operands.add(terms) + starts, self._constants.add(weights)
            scales = self._each(scaled + starts)
            self._emit(Op.WEIGHTED_SUM, self._each(targets), self._each(listed), (node.length, 0), scales)
            self._work += terms.size / 2
        else:
            self._load(targets, np.array(f.IDENTITIES[node.function]))
            self._begin(source.shape, members)
            into = self._each(np.repeat(targets, node.length)) if node.shape else (int(targets), 0)
            self._emit(Op[f"{node.function.name.upper()}_INTO"], into, self._read(source))
        self._end()
        return targets

    def _weighted_terms(self, source: Node, members: list[Node]) -> tuple[Integers, Floats] | None:
        """The registers and weights of a sum that needs nothing else worked out."""
        if not members:
            return self._registers(source), np.ones(source.size)
        if members == [source] and isinstance(source, Map) and source.function is f.MULTIPLY:
            for weights, terms in (source.inputs, source.inputs[::-1]):
                if isinstance(weights, Constant):
                    return _spread(self._registers(terms), source.shape), _spread(weights.values, source.shape)
        return None

    def _scan(self, node: Scan, members: list[Node]) -> Integers:
        targets = self._allocate(node.shape)
        earlier = targets - 1
        earlier[..., 0] = self._literal(np.array(f.IDENTITIES[node.function]))
        self._begin(node.shape, members)
        op = Op[node.function.name.upper()]
        self._emit(op, self._each(targets), self._each(earlier), self._read(node.inputs[0]))
        self._end()
        return targets

    def _call_library(self, node: Node) -> Integers:
        """Libraries work on consecutive registers."""
        sources = self._registers(node.inputs[0])
        if (np.diff(sources.ravel()) != 1).any():
            scattered, sources = sources, self._allocate(sources.shape)
            self._begin(sources.shape, [])
            self._emit(Op.COPY, self._each(sources), self._each(scattered))
            self._end()
        targets = self._allocate(node.shape)
        is_form = isinstance(node, Product) and self._fusion.is_quadratic_form(node)
        call = library_calls.call_for(node, int(sources.flat[0]), int(targets.flat[0]), is_form)
        self._calls.append((len(self._loops), call))
        self._work += call.work
        return targets

    def _work_out(self, node: Node, target: Operand) -> None:
        if isinstance(node, Map):
            self._emit(Op[node.function.name.upper()], target, *map(self._read, node.inputs))
        elif isinstance(node, Lookup):
            self._look_up(node, target)
        else:
            assert isinstance(node, Product)
            self._multiply(node, target)

    def _look_up(self, node: Lookup, target: Operand) -> None:
        table, offset = node.inputs[0], None
        for index, length, stride in zip(node.inputs[1:], node.lengths, node.strides, strict=True):
            part = self._emit(Op.OFFSET, self._temporary(), self._read(index), (length, 0), (stride, 0))
            offset = self._emit(Op.ADD, self._temporary(), offset, part) if offset else part
        assert offset
        if isinstance(table, Constant):
            self._emit(Op.CONSTANT_AT, target, offset, self._each(self._constants.add(table.values) + node.base))
        else:
            self._emit(Op.REGISTER_AT, target, offset, self._each(self._operands.add(self._kept[table]) + node.base))

    def _multiply(self, node: Product, target: Operand) -> None:
        matrix = node.matrix
        # A row of registers for each column of the input.
        sources = self._registers(node.inputs[0]).reshape(matrix.shape[1], -1).T
        if isinstance(matrix, np.ndarray):
            terms, weights = sources, matrix
            firsts, counts = np.arange(len(matrix)) * matrix.shape[1], np.full(len(matrix), matrix.shape[1])
            listed = np.zeros_like(firsts)
        else:
            terms, weights = sources[:, matrix.indices], matrix.data
            listed = firsts = matrix.indptr[:-1].astype(np.int64)
            counts = np.diff(matrix.indptr).astype(np.int64)
        listed = self._operands.add(terms) + listed[:, None] + np.arange(len(terms)) * terms.shape[1]
        counts, firsts = (np.repeat(row, len(terms)) for row in (counts, self._constants.add(weights) + firsts))
        self._emit(Op.WEIGHTED_SUM, target, self._each(listed), self._each(counts), self._each(firsts))
        self._work += float(counts.sum()) / 2

    def _read(self, node: Node) -> Operand:
        """Where the present loop finds the node's element."""
        if node not in self._local:
            if isinstance(node, Constant) and node.size > 1:
                places = self._constants.add(node.values) + positions_in(node.shape)
                self._local[node] = self._emit(Op.LOAD, self._temporary(), self._each(_spread(places, self._shape)))
            elif node.size == 1:
                self._local[node] = int(self._registers(node).flat[0]), 0
            else:
                self._local[node] = self._each(_spread(self._registers(node), self._shape))
        return self._local[node]

    def _registers(self, node: Node) -> Integers:
        if isinstance(node, Constant) and node not in self._kept:
            self._kept[node] = self._literal(node.values)
        return np.asarray(self._kept[node])

    def _literal(self, values: Floats) -> Integers:
        """Registers that are filled before the present loop."""
        key = None if values.shape else values.tobytes()
        if key in self._literals:
            return self._literals[key]
        registers = self._allocate(values.shape)
        self._load(registers, values)
        if key:
            self._literals[key] = registers
        return registers

    def _load(self, registers: Integers, values: Floats) -> None:
        if registers.size:
            target, source = (int(registers.flat[0]), 1), (self._constants.add(values), int(values.size > 1))
            self._code.append((Op.LOAD, *target, *source, *_NONE, *_NONE))
            self._loops.append((len(self._code) - 1, len(self._code), registers.size))

    def _allocate(self, shape: Shape) -> Integers:
        registers = np.asarray(self._register_count + positions_in(shape))
        self._register_count += registers.size
        return registers

    def _temporary(self) -> Operand:
        if self._used == len(self._temporaries):
            self._temporaries.append(self._register_count)
            self._register_count += 1
        self._used += 1
        return self._temporaries[self._used - 1], 0

    def _each(self, numbers: Integers) -> Operand:
        """An operand that gives these numbers for the loop's elements in turn."""
        flat = np.ravel(numbers)
        if len(flat) == 1:
            return int(flat[0]), 0
        if (flat[1:] - flat[:-1] == (step := int(flat[1] - flat[0]))).all():
            return int(flat[0]), step
        return self._operands.add(flat), LISTED

    def _begin(self, shape: Shape, members: list[Node]) -> None:
        self._shape, self._body, self._local, self._used = shape, [], {}, 0
        for member in members:
            self._work_out(member, place := self._temporary())
            self._local[member] = place

    def _emit(self, op: Op, target: Operand, a: Operand, b: Operand = _NONE, c: Operand = _NONE) -> Operand:
        self._body.append((op, *target, *a, *b, *c))
        return target

    def _end(self) -> None:
        count = int(np.prod(self._shape))
        self._loops.append((len(self._code), len(self._code) + len(self._body), count))
        self._code += self._body
        self._work += count * sum(_COSTS.get(line[OP], 1) for line in self._body)


def _spread(array: Any, shape: Shape) -> Any:
    return array if array.shape == shape else np.broadcast_to(array, shape)
