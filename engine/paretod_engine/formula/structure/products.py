"""Linear forms of products in which one factor takes few values: a binary, a sum of them, or a table of levels."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from paretod_engine.arrays import Floats, Integers
from paretod_engine.formula.structure.affine import Affine, TooManyTerms
from paretod_engine.formula.structure.columns import Columns

# Each product with a level is a column and several rows, and makes the relaxation weaker.
_MOST_PRODUCTS = 20_000
_FEW_BINARIES = 8


class Table(NamedTuple):
    """Each element has a row of binaries, of which one is 1, and the value that goes with each."""

    picks: Integers
    values: Floats


class Products:
    """Adds them to a model, and raises TooManyTerms once there are more than are worth solving."""

    def __init__(self, columns: Columns) -> None:
        self._columns, self._count = columns, 0
        # Whether a level has been ruled out, because a table has no value there.
        self.rules_out = False

    def form_of_table(self, table: Table) -> Affine:
        """The value of the level that is picked. A level that has no value is ruled out."""
        failed = ~np.isfinite(table.values)
        if failed.any():
            self.rules_out = True
            self._columns.bounds[1, table.picks[failed]] = 0.0
        values = np.where(failed, 0.0, table.values)
        form = Affine.of_columns(table.picks).times(values.ravel()).sums(values.shape[1])
        form.matrix.eliminate_zeros()
        return self._columns.with_range(form, values.min(axis=1), values.max(axis=1))

    def is_sum_of_binaries(self, form: Affine) -> bool:
        """Whether every column that it uses is 0 or 1."""
        used, columns = form.matrix.indices, self._columns
        return bool((columns.whole[used] & (columns.bounds[0, used] >= 0) & (columns.bounds[1, used] <= 1)).all())

    def switched(self, switch: Affine, form: Affine) -> Affine:
        """A price that is picked by a few nested conditions stays a sum of binaries, and so can multiply an amount."""
        few = 0 < np.diff(form.matrix.indptr).max() <= _FEW_BINARIES and self.is_sum_of_binaries(form)
        return self.distributed(form, switch) if few else self._columns.gated(switch, form)

    def distributed(self, terms: Affine, other: Affine) -> Affine:
        """The product of a weighted sum of binaries with anything, term by term."""
        matrix, plain = terms.matrix, other.times(terms.constants)
        self.count(matrix.nnz)
        if not matrix.nnz:
            return plain
        gated = self._columns.gated(Affine.of_columns(matrix.indices), other.take(terms.owners))
        weights = sparse.csr_array((matrix.data, np.arange(matrix.nnz), matrix.indptr), shape=(terms.size, matrix.nnz))
        return gated.combined(weights).plus(plain)

    def times_table(self, table: Table, form: Affine) -> Affine:
        """The form is split into a share for each level, which is tighter than gating it level by level."""
        columns, (count, levels) = self._columns, table.values.shape
        self.count(count * levels)
        self.form_of_table(table)
        lower, upper = (np.repeat(end, levels) for end in columns.range_of(form))
        whole = np.repeat(columns.is_whole(form), levels)
        shares = Affine.of_columns(columns.add(np.minimum(lower, 0), np.maximum(upper, 0), whole=whole))
        picks, values = Affine.of_columns(table.picks), np.nan_to_num(table.values, posinf=0, neginf=0).ravel()
        columns.at_most_zero(picks.times(lower).minus(shares))
        columns.at_most_zero(shares.minus(picks.times(upper)))
        columns.zero(shares.sums(levels).minus(form))
        return shares.times(values).sums(levels)

    def count(self, count: int) -> None:
        """Note so many more products, before they are made."""
        self._count += count
        if self._count > _MOST_PRODUCTS:
            raise TooManyTerms
