"""How far a front can be trusted."""

from collections.abc import Sequence
from typing import Literal, NamedTuple


class Verdict(NamedTuple):
    """What a result says of its own front."""

    # What found the front, in a few words.
    method: str
    # `optimal` says that every solution of the front is proven Pareto-optimal.
    proof: Literal["none", "optimal", "infeasible", "unbounded"] = "none"
    # The largest share by which any solution might still be beaten, where that is known.
    gap: float | None = None
    # Whether these are all the non-dominated points, where that is known.
    complete: bool | None = None
    notices: Sequence[str] = ()
