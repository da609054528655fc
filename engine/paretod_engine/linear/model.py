"""A problem that is linear throughout."""

from typing import NamedTuple

import numpy as np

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
    # The rows that the problem needs met with room to spare, as in `x > 0`.
    strict: Flags | None = None
    # Those of `whole`, and any that come out whole without the solver seeing to it.
    whole_valued: Flags | None = None
    # Whether every solution of the problem is one of the model. If not, the model proves nothing.
    faithful: bool = True

    @property
    def always_whole(self) -> Flags:
        """The columns that are whole in every solution of the problem."""
        return self.whole if self.whole_valued is None else self.whole_valued

    def with_rows(self, rows: LinearRows, row_bounds: Matrix) -> "LinearModel":
        own = self.rows
        joined = LinearRows(
            np.concatenate([own.starts, own.starts[-1] + rows.starts[1:]]),
            *(np.concatenate(parts) for parts in zip(own[1:], rows[1:], strict=True)),
        )
        strict = None if self.strict is None else np.append(self.strict, np.zeros(rows.size, np.bool_))
        return self._replace(rows=joined, row_bounds=np.column_stack([self.row_bounds, row_bounds]), strict=strict)

    def objectives(self, values: Matrix) -> Matrix:
        return values @ self.costs.T + self.offsets
