"""Formulas as the smooth methods see them."""

import numpy as np

from paretod_engine.arrays import Flags, Matrix, Vector
from paretod_engine.formula.compiler import Model
from paretod_engine.formula.derivatives import Derivatives
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import Constant, Map, Product, in_order, values_at
from paretod_engine.formula.language.constraints import Relation
from paretod_engine.formula.structure.affine import AffineReader, TooManyTerms
from paretod_engine.formula.structure.epigraph import without_kinks
from paretod_engine.formula.violations import TOLERANCE_FOR_ROUNDING
from paretod_engine.space import Space

_MOST_KINK_ROWS, _MOST_ENTRIES = 500, 1e7


class SmoothModel:
    """Linear constraints as a matrix, and all else with derivatives. Raises TooManyTerms if it is too large."""

    def __init__(self, space: Space, model: Model) -> None:
        self.space, self.tolerance, self.objective_count = space, model.equality_tolerance, len(model.objectives)
        objectives, relations, self._kinks = without_kinks(
            model.objectives, _relations_of(model), space.value_bounds, _MOST_KINK_ROWS
        )
        self._kink_nodes, extra = in_order(self._kinks), sum(node.size for node in self._kinks)
        self.width = space.size + extra
        if self.width * sum(excess.size for excess, _ in relations) > _MOST_ENTRIES:
            raise TooManyTerms
        linear = [relation for relation in relations if relation.excess.linear]
        curved = [relation for relation in relations if not relation.excess.linear]
        form = AffineReader(_MOST_ENTRIES).read([excess for excess, _ in linear])
        binds = np.isfinite(form.constants)
        self.matrix, self.constants = form.widened(self.width).toarray()[binds], form.constants[binds]
        self.linear_equalities, self.curved_equalities = (
            np.repeat([equal for _, equal in part], np.array([excess.size for excess, _ in part], int)).astype(np.bool_)
            for part in (linear, curved)
        )
        self.linear_equalities = self.linear_equalities[binds]
        outputs = [*objectives, *(excess for excess, _ in curved)]
        self.derivatives = Derivatives(outputs, self.width)
        self.bounds = np.column_stack([space.value_bounds, np.tile([[-np.inf], [np.inf]], extra)])
        self.is_real = np.append(space.is_real, np.ones(extra, np.bool_))
        logs = space.genes_where(lambda variable: variable.log)
        self.is_log = np.append(logs, np.zeros(extra, np.bool_))
        nodes = [node for node in in_order(outputs) if not isinstance(node, Constant)]
        # Signs are left out, so that maximising mirrors minimising.
        nodes = [node for node in nodes if not (isinstance(node, Map) and node.function is f.NEGATIVE)]
        numbers = sum(node.size + (node.matrix.size / 4 if isinstance(node, Product) else 0) for node in nodes)
        # Work is counted in about the seconds that it takes: that of a run, and of each of its rows of numbers.
        self.run_work, self.row_work = 6e-5 + 6e-6 * len(nodes), 3e-9 * numbers + 3e-10 * self.matrix.size

    def point_of(self, genes: Vector) -> Vector:
        point = self.space.decode(genes[None])[0]
        values = values_at(self._kink_nodes, point)
        return np.concatenate([point, *(values[node] for node in self._kinks)], axis=None)

    def broken(self, excess: Matrix, rows: Flags) -> Flags:
        """Of the excesses of some linear rows."""
        amounts = np.where(self.linear_equalities[rows], abs(excess) - self.tolerance, excess)
        broken: Flags = amounts > 1e-9 * (1 + abs(self.constants[rows]))
        return broken


def _relations_of(model: Model) -> list[Relation]:
    """An equality whose tolerance is meant for more than rounding is a band, which the optimum may use."""
    if model.equality_tolerance <= TOLERANCE_FOR_ROUNDING:
        return model.relations
    graph, relations = model.graph, [relation for relation in model.relations if not relation.is_equality]
    with graph.uncounted():
        reach = graph.constant(model.equality_tolerance * (1 - 1e-5))
        for excess in (relation.excess for relation in model.relations if relation.is_equality):
            sides = excess, graph.map(f.NEGATIVE, excess)
            relations += [Relation(graph.map(f.SUBTRACT, side, reach), False) for side in sides]
    return relations
