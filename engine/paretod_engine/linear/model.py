"""A problem that is linear throughout."""

from typing import NamedTuple

from paretod_engine.arrays import Flags, Matrix, Vector
from paretod_engine.linear.rows import LinearRows


class LinearModel(NamedTuple):
    """Minimise each of costs @ x + offsets, where each row lies within its `row_bounds`, and x within `bounds`."""

    costs: Matrix
    offsets: Vector
    rows: LinearRows
    # Both have a row of lower and a row of upper bounds.
    row_bounds: Matrix
    bounds: Matrix
    whole: Flags

    def objectives(self, values: Matrix) -> Matrix:
        return values @ self.costs.T + self.offsets
