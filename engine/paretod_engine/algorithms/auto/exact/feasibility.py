"""While nothing is feasible: solutions of the constraints that are linear, or the proof that there are none."""

import functools
from collections.abc import Sequence

import numpy as np

from paretod_engine.algorithms.auto.method import Method
from paretod_engine.algorithms.auto.notices import conflict_notice
from paretod_engine.arrays import Vector
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.propagation import tightened
from paretod_engine.linear.session import Heuristics, Meter, Session, Status
from paretod_engine.runtime.rng import uniforms
from paretod_engine.scalarisation import Goal
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

_STARTS, _EFFORT, _CONFLICT_WORK = 8, 0.5, 4.0
# After a proof the search goes on for a while, to show how near one can come.
_LEAST_GENERATIONS = 40
_MOST_CONSTRAINTS_TRIED_ALONE = 60


class Feasibility(Method):
    """Finds feasible starts with the solver, or else a small set of constraints that conflict (a deletion filter)."""

    name = "feasible starts (HiGHS)"

    @functools.cached_property
    def _linear(self) -> list[int]:
        """The constraints that have a linear form."""
        everything = list(range(len(self.problem.constraint_texts)))
        if self.problem.linear_constraints(everything) is not None:
            return everything
        if len(everything) > _MOST_CONSTRAINTS_TRIED_ALONE:
            return []
        return [place for place in everything if self.problem.linear_constraints([place]) is not None]

    def step(self, state: State, front: Solutions) -> Solutions | None:
        memory, generation = state.memory, state.generation + 1
        if "feasibility.conflict" in memory:
            memory.keep("feasibility.nearest", front)
            return None
        # Generations 0, 1, 4, 16 and so on.
        due = generation == 0 or np.log2(generation) % 2 == 0
        if front.violations[0] == 0 or not due or not self._linear:
            return None
        if (model := self.problem.linear_constraints(self._linear)) is None:
            return None
        meter, model, width = Meter(state.must_stop), tightened(model), self.space.size
        found, effort = list[Vector](), _EFFORT * (1 + np.log2(1 + generation) / 2)
        while len(found) < _STARTS and meter.spent < _EFFORT and not state.must_stop():
            # Costs on bounded columns only, so that there is an optimum. The first try just looks for any solution.
            costs = np.zeros((1, len(model.whole)))
            bounded = np.isfinite(model.bounds[:, :width]).all(axis=0) * bool(found or generation > 16)
            costs[0, :width] = (uniforms(state.rng, 1, width)[0] - 0.5) * bounded
            session = Session(model._replace(costs=costs, offsets=np.zeros(1)), meter, relaxed=False)
            heuristics = Heuristics.ALL if generation > 0 else Heuristics.QUICKEST
            answer = session.solve(Goal.weighted_sum(np.ones(1)), 0.1 if found else effort, heuristics=heuristics)
            if answer.values is None:
                if answer.status is Status.INFEASIBLE and self._is_infeasible(self._linear, meter):
                    memory["feasibility.conflict"] = np.array(self._conflict(meter), np.int64)
                    memory.keep("feasibility.nearest", front)
                break
            found.append(np.where(model.whole, np.rint(answer.values), answer.values)[:width])
        if not found:
            return None
        memory["feasibility.used"] = np.ones(1)
        return self.evaluate(state, self.genes_near(np.array(found)))

    def _is_infeasible(self, constraints: Sequence[int], meter: Meter) -> bool:
        """Proven so, even with all the tolerance that equalities have."""
        model: LinearModel | None = self.problem.linear_constraints(constraints, tolerant=True)
        if model is None or not model.faithful:
            return False
        model, goal = tightened(model), Goal(np.empty(0), np.empty(0))
        if Session(model, meter, relaxed=True).solve(goal, 2 * _EFFORT).status is Status.INFEASIBLE:
            return True
        session = Session(model, meter, relaxed=False)
        if not session.is_reliable:
            return False
        return session.solve(goal, 2 * _EFFORT, heuristics=Heuristics.QUICKEST).status is Status.INFEASIBLE

    def _conflict(self, meter: Meter) -> list[int]:
        """Drop ever smaller groups of constraints for as long as the rest is still infeasible."""
        kept, group = self._linear, max(1, len(self._linear) // 2)
        while group:
            first = 0
            while first < len(kept) and meter.spent < _CONFLICT_WORK and not meter.out_of_time():
                rest, meter.spent = kept[:first] + kept[first + group :], meter.spent + 0.005
                kept, first = (rest, first) if self._is_infeasible(rest, meter) else (kept, first + group)
            group //= 2
        return kept

    def final_front(self, state: State) -> Solutions | None:
        if "feasibility.conflict" not in state.memory or state.generation < _LEAST_GENERATIONS:
            return None
        nearest = state.memory.solutions("feasibility.nearest")
        return nearest if nearest.violations[0] > 0 else None

    def verdict(self, state: State, front: Solutions) -> Verdict | None:
        if "feasibility.conflict" not in state.memory or not front.violations.all():
            return Verdict(self.name) if "feasibility.used" in state.memory else None
        notice = conflict_notice(self.problem, state.memory["feasibility.conflict"])
        return Verdict("mixed-integer programming (HiGHS)", "infeasible", notices=[notice])
