"""Local search over the open facilities, in which a relaxation says which changes are worth trying."""

import numpy as np

from paretod_engine.arrays import Flags, Rng, Vector
from paretod_engine.logistics.facility.bound import Relaxation
from paretod_engine.logistics.facility.search import Draft, WeightedSearch
from paretod_engine.runtime.interruption import raise_if_interrupted
from paretod_engine.runtime.rng import uniforms

# Shares of the gap to the bound: how much worse a plan may be and still be taken, at first.
_TOLERANCE = 0.08
_ROUNDINGS = 0.2
# How many facilities one trial closes, and how many it opens: each entry is equally likely.
_CHANGES = (0, 1, 1, 1, 1, 1, 2, 2)


def guided(search: WeightedSearch, relaxation: Relaxation, draft: Draft, rng: Rng, trials: int, afresh: bool) -> Draft:
    """The best plan found. If `afresh`, the walk starts from the best of some random roundings of the relaxation."""
    openness, values, best = relaxation.openness, relaxation.values, draft
    roundings = int(_ROUNDINGS * trials) if afresh else 0
    for turn, levels in enumerate(0.05 + 0.9 * uniforms(rng, roundings, len(values))):
        trial = search.settled(search.covering(openness > levels, levels - openness), draft)
        draft = trial if turn == 0 or trial.cost < draft.cost else draft
    best = min(best, draft, key=lambda found: found.cost)
    sites, floor = search.used(draft.plan), relaxation.base + values[values < 0].sum()
    for turn, draws in enumerate(uniforms(rng, trials - roundings, 8)):
        raise_if_interrupted()
        gap = max(min(best.cost - floor, 0.05 * abs(floor)), 1e-6 * abs(floor), 1e-300)
        appeal = openness + 0.3 * np.exp(-(values - min(values[sites].max(), 0.0)).clip(0) / (0.3 * gap)) + 1e-9
        changed = search.covering(_changed(search, sites, draft, appeal, 1.1 - openness, draws), values)
        if relaxation.base + values[changed].sum() > draft.cost:
            continue
        trial = search.settled(changed, draft)
        if trial.cost <= draft.cost + _TOLERANCE * gap * (1 - turn / (trials - roundings)) * draws[7]:
            draft, sites = trial, search.used(trial.plan)
            best = draft if draft.cost < best.cost else best
    return best


def _changed(search: WeightedSearch, sites: Flags, draft: Draft, appeal: Vector, doubt: Vector, draws: Vector) -> Flags:
    """Close up to two facilities and open up to two, all in one part of the network."""
    changed, centre = sites.copy(), _drawn(doubt * sites, draws[0])
    nearness = 1 / (1.0 + search.ranks_for(draft.plan == centre) * sites.mean()) ** 3
    closings, openings = (_CHANGES[int(len(_CHANGES) * draw)] for draw in draws[1:3])
    for draw in draws[3 : 3 + openings]:
        changed[_drawn(appeal * nearness * ~changed, draw)] = True
    changed[centre] = not closings
    if closings == 2:
        changed[_drawn(doubt * nearness * (sites & changed), draws[5])] = False
    return changed


def _drawn(weights: Vector, draw: float) -> int:
    edges = weights.cumsum()
    return min(int(edges.searchsorted(draw * edges[-1], "right")), len(edges) - 1)
