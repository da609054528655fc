"""Formulas as a mixed-integer linear model, where they can be made one.

Every solution of the formulas is one of the model, with the same objectives. So the model's bounds hold for the
formulas, and what it cannot solve, they cannot either. The reverse may fail on a boundary, such as that of `x > 0`,
which is one reason why the formulas judge every solution.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Floats, Integers
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import (
    Constant,
    Interpolation,
    Lookup,
    Map,
    Node,
    Reduce,
    Scan,
    Sort,
    in_order,
    is_linear_in_inputs,
)
from paretod_engine.formula.language.constraints import Relation
from paretod_engine.formula.structure import piecewise, tolerances
from paretod_engine.formula.structure.affine import Affine, AffineReader, TooManyTerms
from paretod_engine.formula.structure.columns import Columns, NotLinear
from paretod_engine.formula.structure.products import Products, Table
from paretod_engine.formula.structure.tables import MOST_LEVELS, Tables, levels_of
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.propagation import implied_bounds, padded_bounds
from paretod_engine.space import Space
from paretod_engine.variables import Domain, Variable

_MOST_TERMS = 5e6
# For an integer with more levels than this, a kink or a step is cheaper than a table.
_FEW_LEVELS = 8
_LONGEST_SORT, _TERMS_PER_HINGE = 40, 10
_PIECEWISE = (f.ABS, f.MINIMUM, f.MAXIMUM, f.WHERE, f.SIGN, f.FLOOR, f.CEIL, f.RINT, f.MOD, *f.COMPARISONS)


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
        inequalities = [] if tolerant else [excess for excess, is_equality in relations if not is_equality]
        self._softened = tolerances.softened_equalities(inequalities, tolerance).difference(in_order(objectives))
        self._tables = Tables(space, self._nodes)
        integral, whole = space.genes_where(lambda v: v.steps_by_one), space.genes_where(lambda v: v.whole)
        self._columns = Columns(space.value_bounds, integral, whole)
        self._picks: dict[str, Integers] = {}
        self._products = Products(self._columns)
        # Whether something could hide a failure. Ruling out a level at which a table has no value is then wrong.
        self._can_hide = False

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
        return model._replace(faithful=not (self._products.rules_out and self._can_hide))

    def _require(self, relations: Sequence[Relation]) -> None:
        for excess, is_equality in relations:
            form = self.read([excess])
            if is_equality:
                slack = self._tolerance if self._tolerant else tolerances.slack(self._columns, form, self._tolerance)
                self._columns.zero(form, slack)
            else:
                self._columns.at_most_zero(form if excess.whole else tolerances.forgiven(self._columns, form))

    def needs(self, node: Node) -> Sequence[Node]:
        """A table stands for all that it is made of."""
        if self._is_tabled(node):
            return ()
        if isinstance(node, Lookup) or (isinstance(node, Map) and node.function is f.DIVIDE):
            return [part for part in node.inputs if part is node.inputs[0] or part not in self._tables.dependences]
        return node.inputs

    def form_from_inputs(self, node: Node) -> Affine:
        if self._is_tabled(node):
            return self._products.form_of_table(self._table(node))
        if node in self._softened:
            return self.form_of(node.inputs[0], node.shape)
        if is_linear_in_inputs(node):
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
                signed = self.form_of(node.inputs[0]).times(sign)
                return piecewise.running_maximum(self._columns, signed, node.length).times(sign)
            case Sort() if node.length <= _LONGEST_SORT:
                return piecewise.ascending(self._columns, self.form_of(node.inputs[0]), node.length)
            case Interpolation():
                self.afford(node.size * len(node.xs) * _TERMS_PER_HINGE)
                return piecewise.interpolated(self._columns, node, self.form_of(node.inputs[0]))
            case Lookup():
                return self._looked_up(node)
        raise NotLinear

    def _is_tabled(self, node: Node) -> bool:
        if node.linear or (dependence := self._tables.dependences.get(node)) is None:
            return False
        if dependence.variable.domain is not Domain.INTEGER or isinstance(node, Lookup):
            return True
        if is_linear_in_inputs(node):
            return False
        lower, upper = dependence.variable.bounds()
        is_piecewise = isinstance(node, Interpolation) or (isinstance(node, Map) and node.function in _PIECEWISE)
        return not (is_piecewise and (upper - lower).max() >= _FEW_LEVELS and all(part.finite for part in node.inputs))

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

    def _table(self, node: Node, shape: tuple[int, ...] | None = None) -> Table:
        """Of a node that depends on one discrete variable, or else of a whole number with a small range."""
        if dependence := self._tables.dependences.get(node):
            values = self._tables.table(node)
            picks = self._picks_of(dependence.variable)[np.ravel(dependence.elements)]
            table = Table(picks, values.reshape(len(values), -1).T)
        else:
            form = self.form_of(node)
            lower, upper = self._columns.range_of(form)
            if not ((upper - lower).max() < MOST_LEVELS and self._columns.is_whole(form).all()):
                raise NotLinear
            lower, upper = np.ceil(lower)[:, None], np.floor(upper)[:, None]
            levels = np.minimum(lower + np.arange((upper - lower).max() + 1), upper)
            table = Table(self._one_hot(form, levels), levels)
        rows = np.broadcast_to(np.arange(node.size).reshape(node.shape), node.shape if shape is None else shape).ravel()
        return Table(table.picks[rows], table.values[rows])

    def _nonlinear_map(self, node: Map) -> Affine:
        columns, function, inputs = self._columns, node.function, node.inputs
        if function is f.DIVIDE:
            table = self._table(inputs[1], node.shape)
            return self._products.times_table(
                table._replace(values=1 / table.values), self.form_of(inputs[0], node.shape)
            )
        a, *others = (self.form_of(part, node.shape) for part in inputs)
        match function:
            case f.MAXIMUM:
                return piecewise.greater(columns, a, others[0])
            case f.MINIMUM:
                return piecewise.greater(columns, a.times(-1.0), others[0].times(-1.0)).times(-1.0)
            case f.ABS:
                return piecewise.greater(columns, a, a.times(-1.0))
            case f.LESS_EQUAL:
                return columns.indicator(a.minus(others[0]))
            case f.LESS:
                return columns.indicator(others[0].minus(a)).complement()
            case f.EQUAL:
                return piecewise.is_zero(columns, a.minus(others[0]))
            case f.NOT_EQUAL:
                return piecewise.is_zero(columns, a.minus(others[0])).complement()
            case f.SIGN:
                return columns.indicator(a.times(-1.0)).minus(columns.indicator(a))
            case f.WHERE:
                switch = a if columns.is_binary(a) else piecewise.is_zero(columns, a).complement()
                return self._products.switched(switch, others[0]).plus(
                    self._products.switched(switch.complement(), others[1])
                )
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
        return self._products.form_of_table(table._replace(values=function(*given)))

    def _product(self, node: Map, a: Affine, b: Affine) -> Affine:
        for switch, other in ((a, b), (b, a)):
            if self._columns.is_binary(switch):
                self._products.count(switch.size)
                return self._columns.gated(switch, other)
        for terms, other in sorted(((a, b), (b, a)), key=lambda pair: pair[0].matrix.nnz):
            tabled = node.inputs[terms is b] in self._tables.dependences
            if self._products.is_sum_of_binaries(terms) and not tabled:
                return self._products.distributed(terms, other)
        # The factor with fewer levels is taken apart.
        spans = [float(np.ptp(self._columns.range_of(form), axis=0).max()) for form in (a, b)]
        for place in sorted((0, 1), key=lambda p: (node.inputs[p] not in self._tables.dependences, spans[p])):
            with contextlib.suppress(NotLinear):
                return self._products.times_table(self._table(node.inputs[place], node.shape), (b, a)[place])
        raise NotLinear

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

    def _looked_up(self, node: Lookup) -> Affine:
        """The last index picks among the entries. Each earlier one then picks among those sums."""
        source, tables = node.inputs[0], [self._table(index) for index in node.inputs[1:]]
        counts = [table.values.shape[1] for table in tables]
        self.afford(node.size * np.prod(counts, dtype=float))
        places = np.ravel(node.base)
        for table, length, stride in zip(tables, node.lengths, node.strides, strict=True):
            inside = (table.values >= -length) & (table.values < length) & (table.values == np.floor(table.values))
            self._products.form_of_table(table._replace(values=np.where(inside, 0.0, np.nan)))
            offsets = np.where(inside, table.values, 0).astype(np.int64) % length * stride
            places = places[..., None] + offsets.reshape(node.size, *[1] * (places.ndim - 1), -1)
        if isinstance(source, Constant):
            last, rows = tables.pop(), np.take(source.values, places).reshape(-1, counts[-1])
            if tables and not np.isfinite(rows).all():
                raise NotLinear
            form = self._products.form_of_table(Table(np.repeat(last.picks, len(rows) // node.size, axis=0), rows))
        else:
            form = self.form_of(source).take(places)
        for table in reversed(tables):
            self._products.count(form.size)
            levels = table.picks.shape[1]
            picks = Affine.of_columns(np.repeat(table.picks, form.size // table.picks.size, axis=0))
            lower, upper = (end.reshape(-1, levels) for end in self._columns.range_of(form))
            total = self._columns.gated(picks, form).sums(levels)
            form = self._columns.with_range(total, lower.min(axis=1), upper.max(axis=1))
        return form
