"""Keeping copies out of a generation, since evaluating one teaches nothing."""

import numpy as np

from paretod_engine.arrays import Hashes, Indices, Matrix, Rng, Vector
from paretod_engine.operators.mutation import DEFAULT_ETA, mutate_any_gene
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.prefetch import AHEAD, prefetch_item
from paretod_engine.runtime.rng import GOLDEN_GAMMA
from paretod_engine.runtime.sums import dot
from paretod_engine.space import SALT

# A space may be too small to hold a new point.
_ATTEMPTS = 20
_NUMBER_BITS = 30
_MEMO_SLOTS = 1 << 15


@helper
def hash_row(row: Vector, salts: Vector) -> np.uint64:
    word: np.uint64 = np.float64(dot(row, salts)).view(np.uint64)
    return (word ^ (word >> np.uint64(32))) * GOLDEN_GAMMA


@helper
def _mark(row: Vector, layout: Matrix) -> int:
    return int(hash_row(row, layout[SALT]) >> np.uint64(32))


@helper
def _insert(table: Indices, marks: Indices, known: Matrix, candidates: Matrix, member: int) -> bool:
    """Add a row to the hash table, unless an equal one is there. Candidates are numbered after the known rows.

    An entry holds a mark above its row's number, so that rows are compared only when their marks agree.
    """
    slot = marks[member] & (len(table) - 1)
    while table[slot] > 0:
        if table[slot] >> _NUMBER_BITS == marks[member]:
            holder = (table[slot] & ((1 << _NUMBER_BITS) - 1)) - 1
            row = known[member] if member < len(known) else candidates[member - len(known)]
            other = known[holder] if holder < len(known) else candidates[holder - len(known)]
            differences = 0
            for column in range(len(row)):
                differences += row[column] != other[column]
            if differences == 0:
                return False
        slot = (slot + 1) & (len(table) - 1)
    table[slot] = marks[member] << _NUMBER_BITS | (member + 1)
    return True


@helper
def _renew(
    rng: Rng, layout: Matrix, known: Matrix, candidates: Matrix, table: Indices, marks: Indices, renewed: Indices
) -> int:
    for member in range(len(marks)):
        marks[member] = _mark(known[member] if member < len(known) else candidates[member - len(known)], layout)
    count = 0
    for member in range(len(marks)):
        prefetch_item(table, marks[min(member + AHEAD, len(marks) - 1)] & (len(table) - 1))
        attempts, row = 0, member - len(known)
        while not _insert(table, marks, known, candidates, member) and row >= 0 and attempts < _ATTEMPTS:
            mutate_any_gene(rng, layout, candidates[row], DEFAULT_ETA)
            marks[member], attempts = _mark(candidates[row], layout), attempts + 1
        if attempts:
            renewed[count] = row
            count += 1
    return count


@kernel
def renew_duplicates(rng: Rng, layout: Matrix, known: Matrix, candidates: Matrix) -> Indices:
    """Mutate, in place, each candidate that repeats a known row or an earlier candidate.

    Returns their positions. By a hash table with linear probing: O(n d) expected.
    """
    marks, slots = np.empty(len(known) + len(candidates), np.int64), 64
    while slots < 4 * len(marks):
        slots *= 2
    renewed = np.empty(len(candidates), np.int64)
    return renewed[: _renew(rng, layout, known, candidates, np.zeros(slots, np.int64), marks, renewed)]


def new_memo() -> Hashes:
    """An empty table of the points that were tried, for `renew_remembered`."""
    return np.zeros(_MEMO_SLOTS, np.uint64)


@kernel
def renew_remembered(rng: Rng, layout: Matrix, memo: Hashes, candidates: Matrix) -> None:
    """Mutate, in place, each candidate that was tried before.

    The memo forgets a point when another takes its slot. A direct-mapped hash table: O(n d).
    """
    for row in range(len(candidates)):
        for _ in range(_ATTEMPTS):
            mark = hash_row(candidates[row], layout[SALT]) | np.uint64(1)
            slot = int(mark >> np.uint64(40)) & (len(memo) - 1)
            if memo[slot] != mark:
                memo[slot] = mark
                break
            mutate_any_gene(rng, layout, candidates[row], DEFAULT_ETA)
