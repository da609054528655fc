"""A tournament tree: the position of the least of n changing keys, updated in O(log n)."""

from paretod_engine.arrays import Indices, Vector
from paretod_engine.runtime.jit import helper


@helper
def _play(tree: Indices, keys: Vector, node: int) -> None:
    left, right = tree[2 * node], tree[2 * node + 1]
    tree[node] = right if keys[right] < keys[left] else left


@helper
def build_tree(tree: Indices, keys: Vector) -> None:
    """Fill `tree`, twice as long as `keys`, so that its element 1 is the position of the least key."""
    for position in range(len(keys)):
        tree[len(keys) + position] = position
    for node in range(len(keys) - 1, 0, -1):
        _play(tree, keys, node)


@helper
def set_key(tree: Indices, keys: Vector, position: int, key: float) -> None:
    keys[position] = key
    node = (len(keys) + position) >> 1
    while node >= 1:
        _play(tree, keys, node)
        node >>= 1
