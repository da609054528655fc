"""Rankings, as plain data and NumPy arrays."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_client.values.arrays import Floats


@dataclass(frozen=True, eq=False)
class Choice:
    """A ranking and its winner, from `Job.select`. Positions count from 0.

    Attributes:
        best: The position of the best row.
        objectives: The best row's objectives, by name.
        variables: The best row's variables, by name. Empty for a table that is not a result.
        top: The positions of the best rows, best first. There are as many as `top` asked for, at most.
        scores: A NumPy array of each row's score. Larger is better, and under TOPSIS it runs from 0 to 1.
        ranks: A NumPy array of each row's rank. 1 is best, and a row that was not ranked has rank and score 0.
        weights: The weights that were used, by name, summing to 1. Empty for the knee.
        weight_ranges: How low and how high each weight may go, the others keeping their ratios, while the best row
            stays the best. Empty unless asked for.
        notices: Sentences on what was guessed or left out in the result or the table, and then on the ranking.
    """

    best: int
    top: list[int]
    weights: dict[str, float]
    weight_ranges: dict[str, tuple[float, float]]
    objectives: dict[str, float]
    variables: dict[str, Any]
    scores: Floats = field(repr=False)
    ranks: NDArray[np.int64] = field(repr=False)
    _values: Floats = field(repr=False)
    notices: list[str] = field(default_factory=list)
    # The row that the last notice says min-max would choose, if it does.
    _min_max_best: int | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Give the ranking as plain Python values.

        Returns:
            A dict of the attributes, with lists for arrays.
        """
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"scores": self.scores.tolist(), "ranks": self.ranks.tolist()}


@dataclass(frozen=True, eq=False)
class TableChoice(Choice):
    """The `Choice` that `Client.select` returns.

    Attributes:
        label: The best row's label, or None if the rows have no labels.
    """

    label: str | None = None
    _labels: list[str] | None = field(default=None, repr=False)
    _understood: str = field(default="", repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Give the ranking as plain Python values.

        Returns:
            The object that `paretod select --json` prints: that of a `Choice`, the names of the `criteria`, and the
            `label` if there is one.
        """
        given = {key: value for key, value in super().to_dict().items() if key != "label" or value is not None}
        return given | {"criteria": list(self.objectives)}
