"""From a constraint's tree to expressions that must be 0, or at most 0."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

from paretod_engine.formula.errors import FormulaError, blamed_on
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import Node
from paretod_engine.formula.language import syntax
from paretod_engine.formula.language.functions import call
from paretod_engine.formula.language.lowering import Scope
from paretod_engine.formula.language.operators import apply_operator, truth
from paretod_engine.formula.language.syntax import Expression


class Relation(NamedTuple):
    """Every element of `excess` must be 0 if this is an equality, and otherwise at most 0."""

    excess: Node
    is_equality: bool


def relations_of(scope: Scope, tree: Expression, tolerance: float, end: int) -> Iterator[Relation]:
    """`end` is the position after the constraint's text."""
    if isinstance(tree, syntax.Connection) and tree.links[0].operator == "and":
        for part in _parts(tree):
            yield from relations_of(scope, part, tolerance, end)
    elif _quantifier(tree) == "all" and isinstance(tree, syntax.Call) and _is_condition(tree.arguments[0]):
        yield from relations_of(scope, tree.arguments[0], tolerance, end)
    elif isinstance(tree, syntax.Comparison):
        for left, link, right in scope.compared_pairs(tree):
            if link.operator not in ("<=", ">=", "=="):
                hint = "write '(a != b) == 1'" if link.operator == "!=" else f"write '{link.operator}='"
                raise FormulaError(f"a constraint uses <=, >= or ==; {hint}", link.position)
            with blamed_on(link.position):
                yield Relation(_difference(scope, left, link.operator, right), link.operator == "==")
    elif _is_condition(tree):
        yield Relation(_shortfall(scope, tree, tolerance), False)
    else:
        raise FormulaError("a constraint must compare two sides with <=, >= or ==", end)


def _parts(tree: syntax.Chain) -> list[Expression]:
    return [tree.first, *(link.operand for link in tree.links)]


def _quantifier(tree: Expression) -> str | None:
    is_one = isinstance(tree, syntax.Call) and len(tree.arguments) == 1 and tree.function.lower() in ("any", "all")
    return tree.function.lower() if is_one and isinstance(tree, syntax.Call) else None


def _is_condition(tree: Expression) -> bool:
    return isinstance(tree, syntax.Comparison | syntax.Connection | syntax.Not) or _quantifier(tree) is not None


def _difference(scope: Scope, left: Node, operator: str, right: Node) -> Node:
    return scope.graph.map(f.SUBTRACT, *((right, left) if operator == ">=" else (left, right)))


def _shortfall(scope: Scope, tree: Expression, tolerance: float) -> Node:
    """At most 0 where a condition holds. Where it can, it tells how far off it is, which guides the search."""
    graph = scope.graph
    with blamed_on(tree.position):
        if isinstance(tree, syntax.Connection):
            combine = f.MAXIMUM if tree.links[0].operator == "and" else f.MINIMUM
            parts = [_shortfall(scope, part, tolerance) for part in _parts(tree)]
            return functools.reduce(functools.partial(graph.map, combine), parts)
        if isinstance(tree, syntax.Call) and (quantifier := _quantifier(tree)):
            each = _shortfall(scope, tree.arguments[0], tolerance)
            if each.size:
                return call(graph, "max" if quantifier == "all" else "min", [each], scope.whole(tree.axis, "an axis"))
        if isinstance(tree, syntax.Comparison):
            parts = [_missed_by(scope, a, link.operator, b, tolerance) for a, link, b in scope.compared_pairs(tree)]
            return functools.reduce(functools.partial(graph.map, f.MAXIMUM), parts)
        return graph.map(f.SUBTRACT, graph.constant(1.0), truth(graph, scope.lower(tree)))


def _missed_by(scope: Scope, left: Node, operator: str, right: Node, tolerance: float) -> Node:
    graph = scope.graph
    if operator not in ("<=", ">=", "=="):
        return graph.map(f.SUBTRACT, graph.constant(1.0), apply_operator(graph, operator, left, right))
    excess = _difference(scope, left, operator, right)
    return graph.map(f.SUBTRACT, graph.map(f.ABS, excess), graph.constant(tolerance)) if operator == "==" else excess
