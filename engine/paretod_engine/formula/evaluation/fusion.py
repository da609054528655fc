"""Loop fusion: which nodes are kept as arrays, and which are worked out inside another's loop."""

from collections import defaultdict
from collections.abc import Sequence

from paretod_engine.formula.evaluation import library_calls
from paretod_engine.formula.graph import elementary as f
from paretod_engine.formula.graph.nodes import Constant, Lookup, Map, Node, Product, Reduce, Scan, in_order


class Fusion:
    """Decides by who uses each node."""

    def __init__(self, outputs: Sequence[Node]) -> None:
        self._outputs = set(outputs)
        self.nodes = in_order(outputs)
        self._users: dict[Node, set[Node]] = defaultdict(set)
        for node in self.nodes:
            for part in node.inputs:
                self._users[part].add(node)

    def loops(self) -> dict[Node, list[Node]]:
        """The nodes that are kept, each with those that are worked out inside its loop."""
        homes: dict[Node, Node] = {}
        members: dict[Node, list[Node]] = {}
        for node in reversed(self.nodes):
            if isinstance(node, Constant):
                continue
            wanted = {homes[user] if _reads_in_step(user, node) else None for user in self._users[node]}
            home = wanted.pop() if len(wanted) == 1 and node not in self._outputs and fits_a_loop(node) else None
            homes[node] = home or node
            members.setdefault(homes[node], []).append(node)
        # Each list runs backwards from the node that is kept.
        return {home: nodes[1:][::-1] for home, nodes in members.items()}

    def is_quadratic_form(self, node: Product) -> bool:
        """Whether this `m @ x` serves only `x @ m @ x`."""
        if node in self._outputs:
            return False
        (terms, *others), vector = self._users[node], node.inputs[0]
        if others or terms in self._outputs or not (node.finite and len(node.shape) == 1):
            return False
        if node.shape != vector.shape:
            return False
        is_product = isinstance(terms, Map) and terms.function is f.MULTIPLY and set(terms.inputs) == {node, vector}
        return is_product and all(isinstance(user, Reduce) and user.function is f.ADD for user in self._users[terms])


def fits_a_loop(node: Node) -> bool:
    """Whether the machine can work out its elements one at a time."""
    return isinstance(node, Map | Lookup) or (isinstance(node, Product) and not library_calls.suits(node))


def _reads_in_step(user: Node, node: Node) -> bool:
    """Whether the user needs the node's elements one at a time, in order."""
    if isinstance(user, Map | Lookup):
        return user.shape == node.shape and not (isinstance(user, Lookup) and user.inputs[0] is node)
    return isinstance(user, Reduce | Scan)
