"""What stays fixed while the front of a linear model is solved."""

import numpy as np

from paretod_engine.algorithms.auto.exact.region import Region
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.propagation import tightened
from paretod_engine.linear.scaling import scales_of, steps_of
from paretod_engine.state import State

# More points are solved than are returned, so that an even choice can be made.
_SPARE_FOR_TWO, _SPARE_IF_MIXED, _SPARE_IF_CHEAP, _SPARE_IF_DEAR = 1.15, 2.5, 4.0, 1.2
_CHEAP_COLUMNS, _MOST_POINTS, _LEAST_PER_OBJECTIVE = 2000, 6000, 8


class ExactForm:
    """The model, tightened and without its constant terms, and what its objectives are like."""

    def __init__(self, model: LinearModel, front_size: int) -> None:
        self.offsets = model.offsets
        self.model = model = tightened(model._replace(offsets=0 * model.offsets))
        self.width = len(model.costs)
        self.is_mixed = bool(model.whole.any())
        # For each objective: its step or 0, whether real variables enter it, and one of its smaller coefficients.
        self.steps = steps_of(model)
        self.continuous = np.asarray(model.costs[:, ~model.always_whole].any(axis=1))
        sizes = abs(model.costs) * scales_of(model)[1]
        self.typical = np.array([np.quantile(row[row > 0], 0.1, method="lower") if row.any() else 1.0 for row in sizes])
        self.is_continuous = bool(self.continuous.any())
        # How many points are enough.
        wanted = max(self._spare() * front_size + 1, _LEAST_PER_OBJECTIVE * self.width)
        self.quota = int(min(wanted, max(_MOST_POINTS, front_size + 1)))

    def region(self, state: State) -> Region:
        return Region(state.memory, self.steps, self.typical, self.continuous)

    def _spare(self) -> float:
        if self.width <= 2:
            return _SPARE_FOR_TWO
        if self.is_mixed:
            return _SPARE_IF_MIXED
        return _SPARE_IF_CHEAP if len(self.model.whole) <= _CHEAP_COLUMNS else _SPARE_IF_DEAR
