"""The general search behind `auto`: decomposition beside dominance, with moves that are rewarded by success."""

import numpy as np

from paretod_engine.algorithms.auto import credit
from paretod_engine.algorithms.auto.coordinates import Coordinates
from paretod_engine.algorithms.auto.covariance import Covariance
from paretod_engine.algorithms.auto.elite import Elite
from paretod_engine.algorithms.auto.frames import frame_around
from paretod_engine.algorithms.auto.interpolation import Interpolation
from paretod_engine.algorithms.auto.moves import make_children
from paretod_engine.algorithms.auto.schedule import Epoch, epoch_of
from paretod_engine.algorithms.auto.scouts import Scouts
from paretod_engine.algorithms.auto.subproblems import choose_families, replace_members
from paretod_engine.algorithms.base import Algorithm, Settings
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.operators.crossover import blend_table
from paretod_engine.operators.duplicates import new_memo, renew_remembered
from paretod_engine.ranking.decomposition import ORIGIN, UNIT, even_subproblems, match_subproblems
from paretod_engine.runtime.rng import uniforms
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

_NEIGHBOURS, _REACH, _MOST_TAKEN = 20, 10, 3
_CROSSOVER_ETA = 15.0
# Of the parents, this share comes from the archive; and of those, this share from its ends, which widens the front.
_GUESTS, _GUESTS_FROM_ENDS = 0.3, 0.2
_ELITE_PER_FRONT_POINT, _ELITE_NUMBERS = 10, 1 << 19
# Constraints are relaxed at first, to the violation of this quantile of the start, and hold in full from half time.
_SLACK_QUANTILE, _SLACK_ENDS = 0.2, 0.5
_MOST_EXPLORATION, _INTERPOLATION_STARTS = 0.3, 0.4
# Interpolation needs no more than these last generations. Any earlier, it slows the filling of gaps in the front.
_GENERATIONS_TO_SETTLE = 600
_MOST_ADOPTED = 200


class AdaptiveSearch(Algorithm[Settings]):
    def prepare(self) -> None:
        self._width = len(self.problem.objectives)
        self._has_reals = bool(self.space.is_real.any())
        self._subproblems = even_subproblems(self._width, self.size, _NEIGHBOURS)
        capacity = min(
            _ELITE_PER_FRONT_POINT * self.front_size, max(2 * self.front_size, _ELITE_NUMBERS // self.space.size)
        )
        least_trade_off = 0.0 if self._width == 1 or not self._has_reals else 1e-4 if self._width == 2 else 1e-3
        self._elite = Elite(capacity, least_trade_off)
        self._coordinates = Coordinates(self.space, self.size)
        self._interpolation = Interpolation(self.space, self._width)
        self._scouts, self._covariance = Scouts(self._subproblems), Covariance(self.space, self._width, self.size)

    def has_started(self, state: State) -> bool:
        """The first release solved transportation without the search, so such a stored run has yet to start it."""
        return "credit" in state.memory

    def start(self, state: State, batch: Solutions) -> None:
        memory = state.memory
        if not self._has_reals:
            memory["memo"] = new_memo()
        memory.keep("elite", state.population)
        memory.keep("pending", state.population)
        self._begin_epoch(state, batch, self._epoch(state))

    def _begin_epoch(self, state: State, batch: Solutions, epoch: Epoch) -> None:
        self._record(state, batch, epoch)
        memory, violations = state.memory, batch.violations[batch.violations < np.inf]
        memory["slack"] = np.array([np.quantile(violations, _SLACK_QUANTILE) if len(violations) else 0.0])
        memory["credit"], memory["epoch"] = credit.new_credit(), np.array([epoch.first])
        state.population = batch.take(match_subproblems(*batch[1:], self._subproblems.weights, memory["frame"]))
        if self._has_reals and violations.any() and not self.problem.repairs:
            self._scouts.start(state, batch)

    def _epoch(self, state: State) -> Epoch:
        """A problem with its own repair gets good members from that, which a restart would throw away."""
        return epoch_of(state, restarts=self._has_reals and not self.problem.repairs and "epoch" in state.memory)

    def _restarts(self, state: State, epoch: Epoch) -> bool:
        return bool(epoch.first > state.memory.get("epoch", [np.inf])[0])

    def propose(self, state: State) -> Matrix:
        rng, memory, space, epoch = state.rng, state.memory, self.space, self._epoch(state)
        if not self.has_started(state) or self._restarts(state, epoch):
            return self.first_candidates(state, self.size)
        share, pool = epoch.share(state), state.population
        if not self._exploring(epoch, share):
            pool = pool.join(self._guests(state))
        violations = self._relaxed(state, pool.violations, share)
        families, homes = choose_families(rng, pool.objectives, violations, *self._subproblems, memory["frame"])
        genes = pool.genes
        if scouts := self._scouts.members(state, share):
            own_families, own_homes = self._scouts.families(state, scouts, share)
            families[1::2], homes[1::2] = own_families[1::2] + pool.size, own_homes[1::2]
            genes = np.concatenate([genes, scouts.genes])
        moves = credit.draw_moves(rng, memory["credit"], self._has_reals, self.size)
        children = make_children(rng, space.layout, space.all_real, genes, families, moves, blend_table(_CROSSOVER_ETA))
        if not self._has_reals:
            renew_remembered(rng, space.layout, memory["memo"], children)
        between, axes, shaped = self._unbred_children(state, epoch, violations[: self.size], scouts)
        moves = moves[: self.size - len(between) - len(axes) - len(shaped)]
        children[len(moves) :] = np.concatenate([between, axes, shaped])
        memory["homes"], memory["moves"] = homes, moves
        memory["sources"] = np.cumsum([len(moves), len(between), len(axes)])
        return children

    def _unbred_children(
        self, state: State, epoch: Epoch, violations: Vector, scouts: Solutions | None
    ) -> tuple[Matrix, Matrix, Matrix]:
        """Those by interpolation, along the axes, and from the learnt covariance. Each source decides on its number."""
        share = epoch.share(state)
        between = axes = shaped = state.population.genes[:0]
        if self._coordinates.applies:
            members = scouts or state.population
            counted = self._counted(state, members.violations, share, bool(scouts))
            axes = self._coordinates.samples(state, members, counted)
        # One weighting of a constrained front would draw every member into the first feasible part that it finds.
        if self._covariance.applies and not (scouts and self._width > 1):
            nearby = not self._exploring(epoch, 1.5 * share)
            shaped = self._covariance.samples(state, violations, epoch.length * (1 - share), nearby)
        if self._interpolates(state, epoch):
            room = self.size - len(axes) - len(shaped)
            between = self._interpolation.samples(state, room, state.generation - epoch.first)
        return between, axes, shaped

    def absorb(self, state: State, batch: Solutions) -> None:
        memory, epoch = state.memory, self._epoch(state)
        if not self.has_started(state):
            self.start(state, batch)
            return
        if self._restarts(state, epoch):
            self._begin_epoch(state, batch, epoch)
            return
        # Where the children of each source begin, after those that were bred. The first release bred them all.
        between, axes, shaped = memory["sources"].tolist() if "sources" in memory else [self.size] * 3
        if between < axes:
            self._interpolation.learn(state, batch, slice(between, axes))
        self._record(state, batch, epoch)
        share = epoch.share(state)
        objectives, violations = state.population.joint_scores(batch)
        reach = 0 if self._width == 1 or self._exploring(epoch, share) else min(_REACH, self.size)
        relaxed, frame, homes = self._relaxed(state, violations, share), memory["frame"], memory["homes"]
        scouts = self._scouts.members(state, share)
        if axes < shaped:
            tried, members = (
                part._replace(violations=self._counted(state, part.violations, share, bool(scouts)))
                for part in (batch.take(np.arange(axes, shaped)), scouts or state.population)
            )
            self._coordinates.learn(state, tried, members)
        if shaped < self.size:
            samples, rivals = batch.take(np.arange(shaped, self.size)), batch.take(np.arange(shaped))
            self._covariance.learn(state, samples, relaxed[self.size + shaped :], rivals)
            if self._exploring(epoch, share):
                # Only the archive takes them, or they would displace members that are meant to improve alone.
                relaxed[self.size + shaped :] = np.inf
        if scouts:
            self._scouts.absorb(state, scouts, batch, share)
        holders, gains = replace_members(objectives, relaxed, *self._subproblems, frame, homes, reach, _MOST_TAKEN)
        state.population = state.population.take_joint(batch, holders)
        credit.reward(memory["credit"], memory["moves"], gains[:between])

    def adopt(self, state: State, found: Solutions) -> None:
        """Take in solutions from elsewhere. Each takes the subproblem that it suits best of those where it wins."""
        self._record(state, found, self._epoch(state))
        found = found.take(np.arange(found.size)[-_MOST_ADOPTED:])
        frame, weights = state.memory["frame"], self._subproblems.weights
        objectives, violations = state.population.joint_scores(found)
        scaled, holders = (objectives - frame[ORIGIN]) * frame[UNIT], np.arange(self.size)
        for row in self.size + np.flatnonzero(found.violations < np.inf):
            with np.errstate(invalid="ignore"):
                costs, held = (scaled[row] * weights).max(axis=1), (scaled[holders] * weights).max(axis=1)
            beats = np.where(
                violations[holders] == violations[row], costs < held, violations[holders] > violations[row]
            )
            if beats.any():
                holders[np.where(beats, costs, np.inf).argmin()] = row
        state.population = state.population.take_joint(found, holders)

    def verdict(self, state: State, front: Solutions) -> Verdict:
        return Verdict("evolutionary search")

    def findings(self, state: State) -> Solutions:
        if not self.has_started(state):
            return state.population
        elite, pending = state.memory.solutions("elite"), state.memory.solutions("pending")
        return self._elite.merge(elite, pending) if pending.size else elite

    def _exploring(self, epoch: Epoch, share: float) -> bool:
        """An ample budget begins with each member on its own, so that an early lead cannot wipe out whole regions."""
        generations_per_variable = epoch.length / max(self.space.free_count, 1)
        return 0 < share < min((generations_per_variable - 20) / 150, _MOST_EXPLORATION)

    def _interpolates(self, state: State, epoch: Epoch) -> bool:
        """Only once the front has had time to take its shape, and scouts no longer need the children."""
        share = epoch.share(state)
        is_late = share > _INTERPOLATION_STARTS and (1 - share) * epoch.length < _GENERATIONS_TO_SETTLE
        return self._interpolation.applies and is_late and not self._scouts.members(state, share)

    def _guests(self, state: State) -> Solutions:
        elite = state.memory.solutions("elite")
        picks = (uniforms(state.rng, 1, int(_GUESTS * self.size))[0] * elite.size).astype(np.int64)
        from_ends = int(_GUESTS_FROM_ENDS * len(picks))
        picks[:from_ends] = state.memory["ends"][picks[:from_ends] % self._width]
        return elite.take(picks)

    def _counted(self, state: State, violations: Vector, share: float, by_scouts: bool) -> Vector:
        return (self._scouts.counted if by_scouts else self._relaxed)(state, violations, share)

    def _relaxed(self, state: State, violations: Vector, share: float) -> Vector:
        """Small violations count as none for a while, which lets the search cross and follow infeasible ground."""
        slack = state.memory["slack"][0] * max(0.0, 1 - share / _SLACK_ENDS) ** 4
        return np.where(violations <= slack, 0.0, violations) if slack else violations

    def _record(self, state: State, batch: Solutions, epoch: Epoch) -> None:
        """Offer the batch to the archive. A large archive takes several at once, which spreads the cost of sorting."""
        memory = state.memory
        elite, pending = memory.solutions("elite"), memory.solutions("pending").join(batch)
        if 2 * pending.size >= elite.size:
            elite, pending = self._elite.merge(elite, pending), pending.take(np.arange(0))
            memory.keep("elite", elite)
            memory["ends"] = elite.objectives.argmin(axis=0)
            memory["frame"] = self._frame(elite, state.population, batch)
            self._interpolation.forget_anchors(state)
            if self._interpolates(state, epoch):
                self._interpolation.choose_anchors(state, elite)
        memory.keep("pending", pending)

    def _frame(self, elite: Solutions, *others: Solutions) -> Matrix:
        """The archive's extent, or that of all points at hand while the archive is no front yet."""
        points = elite.objectives
        if elite.size <= self._width or elite.violations[0] > 0:
            points = np.concatenate(
                [solutions.objectives[solutions.violations < np.inf] for solutions in (elite, *others)]
            )
        columns = np.ascontiguousarray(points.T)
        return frame_around(columns.min(axis=1, initial=np.inf), columns.max(axis=1, initial=-np.inf))
