"""Whether a search was still improving at its end, judged against its front at four fifths of the budget."""

import numpy as np

from paretod_engine.arrays import Matrix, Vector
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

_LATE = 0.8
# Shares of the front's extent, of the violation, and of the evaluations.
_TELLING_GAIN, _TELLING_FALL, _MANY_FAILURES = 0.001, 0.01, 0.1
_MOST_POINTS = 300
# The entries of `trend.mark`.
_GENERATION, _VIOLATION, _IS_LATE = range(3)
_GO_ON = "To go on, raise `stop`, or use `paretod jobs extend ID --generations N` or `job.extend(generations=N)`."


def mark_due(state: State) -> bool:
    """Twice in a run. The first mark serves one that is too short for the second."""
    return state.generation >= 0 and next_mark(state) <= state.progress < 1


def next_mark(state: State) -> float:
    """The progress at which the next mark falls due, or 1 if none does."""
    if "trend.mark" not in state.memory:
        return 0.0
    return 1.0 if state.memory["trend.mark"][_IS_LATE] else _LATE


def mark(state: State, objectives: Matrix, violation: float) -> None:
    state.memory["trend.objectives"] = _sample(objectives)
    state.memory["trend.mark"] = np.array([state.generation, violation, state.progress >= _LATE], np.float64)


def mark_due_on_extension(state: State) -> bool:
    """After a small extension, the mark that it has is still the nearest to four fifths."""
    return state.generation >= 0 and (state.progress < _LATE or "trend.mark" not in state.memory)


def failure_notices(state: State) -> list[str]:
    if not state.failed_evaluations or state.failed_evaluations < _MANY_FAILURES * state.evaluations:
        return []
    return [
        f"{state.failed_evaluations:,} of the {state.evaluations:,} evaluations failed or gave no finite number. "
        "Bounds that keep the variables where the problem is defined would put them to use."
    ]


def search_notices(state: State, front: Solutions, has_stalled: bool) -> list[str]:
    """For a front of which nothing is proven."""
    if not front.size:
        return []
    generation, violation, is_late = state.memory.get("trend.mark", (0, np.inf, False))
    ended = state.progress >= 1 and "trend.mark" in state.memory
    comparable = (is_late or ended) and not (has_stalled or state.conclusion)
    since = f"since generation {int(generation):,}"
    if (left := front.violations[0]) > 0:
        notice = "No feasible solution was found, which does not prove that there is none."
        if comparable and left < (1 - _TELLING_FALL) * violation:
            return [f"{notice} The violation was still falling {since}. {_GO_ON}"]
        return [f"{notice} Check the constraints that are broken, or give a feasible solution under `initial`."]
    if comparable and (violation > 0 or _has_gained(state, _sample(front.objectives))):
        return [f"The search was still improving {since}, so better solutions are likely. {_GO_ON}"]
    return []


def _has_gained(state: State, now: Matrix) -> bool:
    """Whether the front reaches much further beyond the marked one than the reverse, which drift does not."""
    before = state.memory["trend.objectives"]
    both = np.concatenate([before, now])
    best = both.min(axis=0)
    travelled = abs(state.memory.get("reference_point", best) - best)
    # A single point has no extent. Its size stands in, unless that is mostly a constant term.
    extent = np.minimum(0.05 * abs(best), 0.01 * travelled) if len(both) == 2 else np.ptp(both, axis=0)
    extent = np.maximum(extent, 1e-7 * travelled + 1e-10 * abs(best) + 1e-300)
    before, now = (before - best) / extent, (now - best) / extent
    return bool(_reach(now, before).mean() > 2 * _reach(before, now).mean() + _TELLING_GAIN)


def _reach(points: Matrix, others: Matrix) -> Vector:
    """How far the others must move to match each point (the additive epsilon)."""
    # NumPy is slow along a short last axis, so the objectives come first.
    shortfalls = np.subtract(others.T[:, None], points.T[:, :, None], order="C")
    distances: Vector = shortfalls.max(axis=0).min(axis=1).clip(0)
    return distances


def _sample(points: Matrix) -> Matrix:
    return np.ascontiguousarray(points[:: max(1, -(-len(points) // _MOST_POINTS))])
