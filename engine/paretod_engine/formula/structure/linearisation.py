"""Formulas as a mixed-integer linear model, where they can be made one.

Every solution of the formulas is one of the model, with the same objectives. So the model's bounds hold for the
formulas, and what it cannot solve, they cannot either. The reverse may fail on a boundary, such as that of `x > 0`,
which is one reason why the formulas judge every solution.
"""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from paretod_engine.arrays import Floats, Integers, Vector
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
    Sort,
    Take,
    in_order,
)
from paretod_engine.formula.language.constraints import Relation
from paretod_engine.formula.structure.affine import Affine, AffineReader, TooManyTerms
from paretod_engine.formula.structure.columns import Columns, NotLinear
from paretod_engine.formula.structure.tables import MOST_LEVELS, Tables, levels_of
from paretod_engine.formula.violations import ROUNDING
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.propagation import implied_bounds, padded_bounds
from paretod_engine.space import Space
from paretod_engine.variables import Domain, Variable

_MOST_TERMS = 5e6
# Each product with a level is a column and several rows, and makes the relaxation weaker.
_MOST_PRODUCTS = 20_000
# For an integer with more levels than this, a kink or a step is cheaper than a table.
_FEW_LEVELS = 8
_LONGEST_SORT = 40
_TOLERANCE_FOR_ROUNDING, _WIDE_ROW = 1e-6, 1e5
_PIECEWISE = (f.ABS, f.MINIMUM, f.MAXIMUM, f.WHERE, f.SIGN, f.FLOOR, f.CEIL, f.RINT, f.MOD, *f.COMPARISONS)


class _Table(NamedTuple):
    """Each element has a row of binaries, of which one is 1, and the value that goes with each."""

    picks: Integers
    values: Floats


def linearised(
    space: Space, objectives: Sequence[Node], relations: Sequence[Relation], tolerance: float, tolerant: bool = False
) -> LinearModel | None:
    """The first columns are the variables' values.

    A `tolerance` that is meant for rounding alone is not spent on real variables, unless the model is to be `tolerant`.
    """
    with contextlib.suppress(NotLinear, TooManyTerms), np.errstate(all="ignore"):
        return _Lineariser(space, objectives, relations, tolerance, tolerant).model()
    return None


class _Lineariser(AffineReader):
    def __init__(
        self, space: Space, objectives: Sequence[Node], relations: Sequence[Relation], tolerance: float, tolerant: bool
    ) -> None:
        super().__init__(_MOST_TERMS)
        self._tolerance, self._tolerant = tolerance, tolerant
        self._space, self._objectives, self._relations = space, objectives, relations
        self._nodes = in_order([*objectives, *(relation.excess for relation in relations)])
        self._tables = Tables(space, self._nodes)
        sizes = [variable.size for variable in space.variables]
        counted = [v.domain in (Domain.INTEGER, Domain.BINARY, Domain.CHOICE) for v in space.variables]
        whole = np.repeat([variable.whole for variable in space.variables], sizes)
        self._columns = Columns(space.value_bounds, np.repeat(counted, sizes), whole)
        self._picks: dict[str, Integers] = {}
        self._products = 0
        # Ruling out a level at which a table has no value is wrong if something could hide the failure.
        self._rules_out = self._can_hide = False

    def model(self) -> LinearModel:
        columns = self._columns
        for variable in self._space.variables:
            if variable.domain in (Domain.DISCRETE, Domain.PERMUTATION):
                self._picks_of(variable)
        plain = [relation for relation in self._relations if relation.excess.linear]
        self._require(plain)
        if not all(node.linear for node in self._nodes):
            # Tighter bounds give smaller constants in what follows, and decide some comparisons outright.
            so_far = columns.written(Affine.fixed(np.empty(0)))
            columns.bounds = padded_bounds(so_far, implied_bounds(so_far))
        self._require([relation for relation in self._relations if not relation.excess.linear])
        model = columns.model(self.read(self._objectives))
        return model._replace(faithful=not (self._rules_out and self._can_hide))

    def _require(self, relations: Sequence[Relation]) -> None:
        for excess, is_equality in relations:
            form = self.read([excess])
            if is_equality:
                self._columns.zero(form, self._slack(form))
            else:
                self._columns.at_most_zero(form if excess.whole else self._forgiven(form))

    def _forgiven(self, form: Affine) -> Affine:
        """What is forgiven for rounding can be a whole step of a variable, if a row's terms differ enough in size."""
        if not (entries := abs(form.matrix)).nnz:
            return form
        entries.eliminate_zeros()
        rows, bounds = np.repeat(np.arange(form.size), np.diff(entries.indptr)), self._columns.bounds
        least, most = np.full(form.size, np.inf), abs(form.constants)
        np.minimum.at(least, rows, np.where(self._columns.whole[entries.indices], entries.data, np.inf))
        has_real = np.bincount(rows, ~self._columns.whole[entries.indices], form.size) > 0
        np.maximum.at(most, rows, entries.data)
        shares = np.where((most > _WIDE_ROW * least) & np.isfinite(most) & ~has_real, ROUNDING, 0.0)
        if not shares.any():
            return form
        entries.data *= np.where(bounds[0, entries.indices] >= 0, 1.0, 0.0)
        return form.minus(Affine(entries, np.nan_to_num(abs(form.constants))).times(shares))

    def _slack(self, form: Affine) -> Vector:
        if self._tolerant:
            return np.full(form.size, self._tolerance)
        has_real = abs(form.matrix) @ (1.0 * ~self._columns.whole[: form.matrix.shape[1]]) > 0
        exact = np.where(
            has_real, self._tolerance <= _TOLERANCE_FOR_ROUNDING, self._columns.is_whole(form) & (self._tolerance < 1)
        )
        return np.where(exact, 0.0, self._tolerance * np.where(has_real, 1 - 1e-6, 1.0))

    def needs(self, node: Node) -> Sequence[Node]:
        """A table stands for all that it is made of."""
        if self._is_tabled(node):
            return ()
        if isinstance(node, Lookup) or (isinstance(node, Map) and node.function is f.DIVIDE):
            return [part for part in node.inputs if part is node.inputs[0] or part not in self._tables.dependences]
        return node.inputs

    def form_from_inputs(self, node: Node) -> Affine:
        if self._is_tabled(node):
            return self._form_of_table(self._table(node))
        if _is_linear_in_inputs(node):
            return super().form_from_inputs(node)
        self._can_hide = True
        match node:
            case Map():
                return self._nonlinear_map(node)
            case Reduce(function=f.MAXIMUM):
                return self._columns.maximum(self.form_of(node.inputs[0]), node.length)
            case Reduce() if node.function is f.MINIMUM or self._columns.is_binary(self.form_of(node.inputs[0])):
                return self._columns.maximum(self.form_of(node.inputs[0]).times(-1.0), node.length).times(-1.0)
            case Scan():
                sign = 1.0 if node.function is f.MAXIMUM else -1.0
                return self._running_maximum(self.form_of(node.inputs[0]).times(sign), node.length).times(sign)
            case Sort() if node.length <= _LONGEST_SORT:
                return self._sorted(self.form_of(node.inputs[0]), node.length)
            case Interpolation():
                return self._interpolated(node)
            case Lookup():
                return self._looked_up(node)
        raise NotLinear

    def _is_tabled(self, node: Node) -> bool:
        if node.linear or (dependence := self._tables.dependences.get(node)) is None:
            return False
        if dependence.variable.domain is not Domain.INTEGER or isinstance(node, Lookup):
            return True
        if _is_linear_in_inputs(node):
            return False
        lower, upper = dependence.variable.bounds()
        piecewise = isinstance(node, Interpolation) or (isinstance(node, Map) and node.function in _PIECEWISE)
        return not (piecewise and (upper - lower).max() >= _FEW_LEVELS and all(part.finite for part in node.inputs))

    def _picks_of(self, variable: Variable) -> Integers:
        if variable.name not in self._picks:
            self.afford(variable.size * (variable.row_length if variable.domain is Domain.PERMUTATION else 1))
            levels, own = levels_of(variable).T, np.arange(self._space.size)[self._space.columns[variable.name]]
            picks = self._one_hot(Affine.of_columns(own), levels)
            if variable.domain is Domain.PERMUTATION:
                length = variable.row_length
                by_item = picks.reshape(-1, length, length).transpose(0, 2, 1)
                self._columns.zero(Affine.of_columns(by_item).sums(length).plus(-1.0))
            self._picks[variable.name] = picks
        return self._picks[variable.name]

    def _one_hot(self, form: Affine, levels: Floats) -> Integers:
        return self._columns.one_hot(form, levels, np.diff(levels, axis=1, prepend=-np.inf) > 0)

    def _table(self, node: Node, shape: tuple[int, ...] | None = None) -> _Table:
        """Of a node that depends on one discrete variable, or else of a whole number with a small range."""
        if dependence := self._tables.dependences.get(node):
            values = self._tables.table(node)
            picks = self._picks_of(dependence.variable)[np.ravel(dependence.elements)]
            table = _Table(picks, values.reshape(len(values), -1).T)
        else:
            form = self.form_of(node)
            lower, upper = self._columns.range_of(form)
            if not ((upper - lower).max() < MOST_LEVELS and self._columns.is_whole(form).all()):
                raise NotLinear
            lower, upper = np.ceil(lower)[:, None], np.floor(upper)[:, None]
            levels = np.minimum(lower + np.arange((upper - lower).max() + 1), upper)
            table = _Table(self._one_hot(form, levels), levels)
        rows = np.broadcast_to(np.arange(node.size).reshape(node.shape), node.shape if shape is None else shape).ravel()
        return _Table(table.picks[rows], table.values[rows])

    def _form_of_table(self, table: _Table) -> Affine:
        failed = ~np.isfinite(table.values)
        if failed.any():
            self._rules_out = True
            self._columns.bounds[1, table.picks[failed]] = 0.0
        values = np.where(failed, 0.0, table.values)
        form = Affine.of_columns(table.picks).times(values.ravel()).sums(values.shape[1])
        form.matrix.eliminate_zeros()
        return self._columns.with_range(form, values.min(axis=1), values.max(axis=1))

    def _nonlinear_map(self, node: Map) -> Affine:
        columns, function, inputs = self._columns, node.function, node.inputs
        if function is f.DIVIDE:
            table = self._table(inputs[1], node.shape)
            return self._times_table(table._replace(values=1 / table.values), self.form_of(inputs[0], node.shape))
        a, *others = (self.form_of(part, node.shape) for part in inputs)
        match function:
            case f.MAXIMUM:
                return self._greater(a, others[0])
            case f.MINIMUM:
                return self._greater(a.times(-1.0), others[0].times(-1.0)).times(-1.0)
            case f.ABS:
                return self._greater(a, a.times(-1.0))
            case f.LESS_EQUAL:
                return columns.indicator(a.minus(others[0]))
            case f.LESS:
                return _negated(columns.indicator(others[0].minus(a)))
            case f.EQUAL:
                return self._is_zero(a.minus(others[0]))
            case f.NOT_EQUAL:
                return _negated(self._is_zero(a.minus(others[0])))
            case f.SIGN:
                return columns.indicator(a.times(-1.0)).minus(columns.indicator(a))
            case f.WHERE:
                switch = a if columns.is_binary(a) else _negated(self._is_zero(a))
                return self._switched(switch, others[0]).plus(self._switched(_negated(switch), others[1]))
            case f.MULTIPLY:
                return self._product(node, a, others[0])
            case f.SQUARE if columns.is_binary(a):
                return a
            case f.FLOOR | f.CEIL | f.RINT:
                return self._rounded(node)
            case f.MOD if isinstance(inputs[1], Constant) and (others[0].constants > 0).all():
                return a.minus(columns.floor(a, others[0].constants).times(others[0].constants))
        varying = [part for part in inputs if not isinstance(part, Constant)]
        if len(varying) > 1:
            raise NotLinear
        table = self._table(varying[0], node.shape)
        given = [self.form_of(p, node.shape).constants[:, None] if p not in varying else table.values for p in inputs]
        return self._form_of_table(table._replace(values=function(*given)))

    def _greater(self, a: Affine, b: Affine) -> Affine:
        return self._columns.maximum(Affine.joined([a, b]).take(np.arange(2 * a.size).reshape(2, -1).T), 2)

    def _is_zero(self, form: Affine) -> Affine:
        columns = self._columns
        if columns.is_binary(form):
            return _negated(form)
        both = columns.indicator(form).plus(columns.indicator(form.times(-1.0))).plus(-1.0)
        return columns.with_range(both, np.zeros(form.size), np.ones(form.size), enforce=True)

    def _product(self, node: Map, a: Affine, b: Affine) -> Affine:
        for switch, other in ((a, b), (b, a)):
            if self._columns.is_binary(switch):
                self._count_products(switch.size)
                return self._columns.gated(switch, other)
        for terms, other in sorted(((a, b), (b, a)), key=lambda pair: pair[0].matrix.nnz):
            tabled = node.inputs[terms is b] in self._tables.dependences
            if self._is_sum_of_binaries(terms) and not tabled:
                return self._distributed(terms, other)
        # The factor with fewer levels is taken apart.
        spans = [float(np.ptp(self._columns.range_of(form), axis=0).max()) for form in (a, b)]
        for place in sorted((0, 1), key=lambda p: (node.inputs[p] not in self._tables.dependences, spans[p])):
            with contextlib.suppress(NotLinear):
                return self._times_table(self._table(node.inputs[place], node.shape), (b, a)[place])
        raise NotLinear

    def _is_sum_of_binaries(self, form: Affine) -> bool:
        used, columns = form.matrix.indices, self._columns
        return bool((columns.whole[used] & (columns.bounds[0, used] >= 0) & (columns.bounds[1, used] <= 1)).all())

    def _switched(self, switch: Affine, form: Affine) -> Affine:
        """A price that is picked by a few nested conditions stays a sum of binaries, and so can multiply an amount."""
        few = 0 < np.diff(form.matrix.indptr).max() <= _FEW_LEVELS and self._is_sum_of_binaries(form)
        return self._distributed(form, switch) if few else self._columns.gated(switch, form)

    def _distributed(self, terms: Affine, other: Affine) -> Affine:
        """The product of a weighted sum of binaries with anything, term by term."""
        matrix, plain = terms.matrix, other.times(terms.constants)
        self._count_products(matrix.nnz)
        if not matrix.nnz:
            return plain
        owners = np.repeat(np.arange(terms.size), np.diff(matrix.indptr))
        gated = self._columns.gated(Affine.of_columns(matrix.indices), other.take(owners))
        weights = sparse.csr_array((matrix.data, np.arange(matrix.nnz), matrix.indptr), shape=(terms.size, matrix.nnz))
        return gated.combined(weights).plus(plain)

    def _count_products(self, count: int) -> None:
        self._products += count
        if self._products > _MOST_PRODUCTS:
            raise TooManyTerms

    def _times_table(self, table: _Table, form: Affine) -> Affine:
        """The form is split into a share for each level, which is tighter than gating it level by level."""
        columns, (count, levels) = self._columns, table.values.shape
        self._count_products(count * levels)
        self._form_of_table(table)
        lower, upper = (np.repeat(end, levels) for end in columns.range_of(form))
        whole = np.repeat(columns.is_whole(form), levels)
        shares = Affine.of_columns(columns.add(np.minimum(lower, 0), np.maximum(upper, 0), whole=whole))
        picks, values = Affine.of_columns(table.picks), np.nan_to_num(table.values, posinf=0, neginf=0).ravel()
        columns.at_most_zero(picks.times(lower).minus(shares))
        columns.at_most_zero(shares.minus(picks.times(upper)))
        columns.zero(shares.sums(levels).minus(form))
        return shares.times(values).sums(levels)

    def _rounded(self, node: Map) -> Affine:
        source, divisor = node.inputs[0], np.ones(node.size)
        if isinstance(source, Map) and source.function is f.DIVIDE and isinstance(source.inputs[1], Constant):
            given = self.form_of(source.inputs[1], node.shape).constants
            source, divisor = (source.inputs[0], given) if (given > 0).all() else (source, divisor)
        form = self.read([source]).take(np.broadcast_to(np.arange(source.size).reshape(source.shape), node.shape))
        if node.function is f.RINT:
            return self._columns.floor(form.plus(divisor / 2), divisor, ties_open=True)
        sign = 1.0 if node.function is f.FLOOR else -1.0
        return self._columns.floor(form.times(sign), divisor).times(sign)

    def _running_maximum(self, form: Affine, length: int) -> Affine:
        lower, upper = (np.maximum.accumulate(e.reshape(-1, length), axis=1) for e in self._columns.range_of(form))
        own = self._columns.add(lower.ravel(), upper.ravel(), whole=bool(self._columns.is_whole(form).all()))
        places = np.arange(form.size)
        # The first of a run has itself as both candidates.
        pairs = np.column_stack([places, np.where(places % length, form.size + places - 1, places)])
        candidates = Affine.joined([form, Affine.of_columns(own)]).take(pairs)
        self._columns.define_maximum(own, candidates, np.ones(2 * form.size, np.bool_), chained=True)
        return Affine.of_columns(own)

    def _sorted(self, form: Affine, length: int) -> Affine:
        """The k-th largest is the sum of the k largest less that of the k - 1 largest."""
        totals = [Affine.fixed(np.zeros(form.size // length))]
        totals += [self._columns.sum_of_largest(form, length, count) for count in range(1, length + 1)]
        ascending = Affine.joined([totals[k].minus(totals[k - 1]) for k in range(length, 0, -1)])
        return ascending.take(np.arange(form.size).reshape(length, -1).T)

    def _interpolated(self, node: Interpolation) -> Affine:
        """A sum of hinges, one at each change of slope."""
        form, count = self.form_of(node.inputs[0]), len(node.xs)
        self.afford(node.size * count * 10)
        bends = np.diff(np.concatenate([[0.0], np.diff(node.ys) / np.diff(node.xs), [0.0]]))
        beyond = form.take(np.repeat(np.arange(node.size), count)).plus(-np.tile(node.xs, node.size))
        hinges = self._greater(beyond, Affine.fixed(np.zeros(beyond.size)))
        total = hinges.times(np.tile(bends, node.size)).sums(count).plus(float(node.ys[0]))
        return self._columns.with_range(total, np.full(node.size, node.ys.min()), np.full(node.size, node.ys.max()))

    def _looked_up(self, node: Lookup) -> Affine:
        """The last index picks among the entries. Each earlier one then picks among those sums."""
        source, tables = node.inputs[0], [self._table(index) for index in node.inputs[1:]]
        counts = [table.values.shape[1] for table in tables]
        self.afford(node.size * np.prod(counts, dtype=float))
        places = np.ravel(node.base)
        for table, length, stride in zip(tables, node.lengths, node.strides, strict=True):
            inside = (table.values >= -length) & (table.values < length) & (table.values == np.floor(table.values))
            self._form_of_table(table._replace(values=np.where(inside, 0.0, np.nan)))
            offsets = np.where(inside, table.values, 0).astype(np.int64) % length * stride
            places = places[..., None] + offsets.reshape(node.size, *[1] * (places.ndim - 1), -1)
        if isinstance(source, Constant):
            last, rows = tables.pop(), np.take(source.values, places).reshape(-1, counts[-1])
            if tables and not np.isfinite(rows).all():
                raise NotLinear
            form = self._form_of_table(_Table(np.repeat(last.picks, len(rows) // node.size, axis=0), rows))
        else:
            form = self.form_of(source).take(places)
        for table in reversed(tables):
            self._count_products(form.size)
            levels = table.picks.shape[1]
            picks = Affine.of_columns(np.repeat(table.picks, form.size // table.picks.size, axis=0))
            lower, upper = (end.reshape(-1, levels) for end in self._columns.range_of(form))
            total = self._columns.gated(picks, form).sums(levels)
            form = self._columns.with_range(total, lower.min(axis=1), upper.max(axis=1))
        return form


def _negated(switch: Affine) -> Affine:
    return switch.times(-1.0).plus(1.0)


def _is_linear_in_inputs(node: Node) -> bool:
    if isinstance(node, Map):
        fixed = [isinstance(part, Constant) for part in node.inputs]
        scales = {f.MULTIPLY: any(fixed), f.DIVIDE: fixed[-1], f.WHERE: fixed[0]}
        return scales.get(node.function, node.function in (f.ADD, f.SUBTRACT, f.NEGATIVE))
    return isinstance(node, Input | Take | Join | Product) or (
        isinstance(node, Reduce | Scan) and node.function is f.ADD
    )
