"""A second population for constrained problems, which at first ignores the constraints and is then drawn back to them.

It crosses infeasible ground that stops the first, and comes upon narrow feasible regions from their good side
(push and pull: Fan and others 2019). Both populations are offered every child.
"""

import numpy as np

from paretod_engine.algorithms.auto.frames import frame_around
from paretod_engine.algorithms.auto.subproblems import choose_families, replace_members
from paretod_engine.arrays import IndexMatrix, Indices, Vector
from paretod_engine.ranking.decomposition import Subproblems, match_subproblems
from paretod_engine.solutions import Solutions
from paretod_engine.state import State

# Shares of an epoch: until when constraints are ignored, and from when they hold in full.
_PUSH_ENDS, _PULL_ENDS = 0.5, 0.95
_REACH, _MOST_TAKEN, _POWER = 10, 2, 3


class Scouts:
    def __init__(self, subproblems: Subproblems) -> None:
        self._subproblems = subproblems

    def members(self, state: State, share: float) -> Solutions | None:
        """None once their work is done, and for a problem that has none."""
        return state.memory.solutions("scouts") if "scouts.genes" in state.memory and share < _PULL_ENDS else None

    def start(self, state: State, batch: Solutions) -> None:
        memory, failed = state.memory, np.where(batch.violations < np.inf, 0.0, np.inf)
        memory["scouts.frame"], memory["scouts.tolerance"] = memory["frame"].copy(), np.full(1, np.inf)
        memory.keep(
            "scouts",
            batch.take(match_subproblems(batch.objectives, failed, self._subproblems.weights, memory["frame"])),
        )

    def families(self, state: State, scouts: Solutions, share: float) -> tuple[IndexMatrix, Indices]:
        violations = self.counted(state, scouts.violations, share)
        return choose_families(
            state.rng, scouts.objectives, violations, *self._subproblems, state.memory["scouts.frame"]
        )

    def absorb(self, state: State, scouts: Solutions, batch: Solutions, share: float) -> None:
        memory, (objectives, violations) = state.memory, scouts.joint_scores(batch)
        good = scouts.violations < np.inf
        if share >= _PUSH_ENDS and memory["scouts.tolerance"][0] == np.inf:
            memory["scouts.tolerance"][0] = scouts.violations[good].max(initial=0.0)
        if good.any():
            least = objectives[violations < np.inf].min(axis=0)
            memory["scouts.frame"] = frame_around(least, scouts.objectives[good].max(axis=0))
        reach = min(_REACH, scouts.size) * (objectives.shape[1] > 1)
        counted, frame = self.counted(state, violations, share), memory["scouts.frame"]
        holders, _ = replace_members(
            objectives, counted, *self._subproblems, frame, memory["homes"], reach, _MOST_TAKEN
        )
        memory.keep("scouts", scouts.take_joint(batch, holders))

    def counted(self, state: State, violations: Vector, share: float) -> Vector:
        left = min(max((_PULL_ENDS - share) / (_PULL_ENDS - _PUSH_ENDS), 1e-9), 1.0)
        return np.where(
            (violations <= state.memory["scouts.tolerance"][0] * left**_POWER) & (violations < np.inf), 0.0, violations
        )
