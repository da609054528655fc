"""What callers see of a run: fronts and snapshots, in their own signs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paretod_engine import trend
from paretod_engine.arrays import Matrix, Vector
from paretod_engine.indicators.hypervolume import hypervolume, is_estimated
from paretod_engine.indicators.measures import measure
from paretod_engine.ranking.dominance import best_front
from paretod_engine.ranking.thinning import thin
from paretod_engine.run_setup import RunSetup
from paretod_engine.solutions import Solutions
from paretod_engine.state import State
from paretod_engine.verdict import Verdict

_REFERENCE_MARGIN = 0.1


class Front(NamedTuple):
    """The best solutions. All have the same violation, which is 0 if any solution is feasible."""

    genes: Matrix
    objectives: Matrix
    violation: float

    @property
    def feasible(self) -> bool:
        return self.violation == 0


class Snapshot(NamedTuple):
    """The front and the figures after one generation."""

    generation: int
    evaluations: int
    progress: float
    front: Front
    feasible_share: float
    hypervolume: float
    hypervolume_estimated: bool
    reference_point: Vector | None
    indicators: dict[str, float]


def whole_front(setup: RunSetup, state: State) -> Solutions:
    """Every non-dominated solution that the run holds, with its objectives minimised."""
    findings = _findings(setup, state)
    return findings.take(best_front(findings.objectives, findings.violations))


def _findings(setup: RunSetup, state: State) -> Solutions:
    if "estimates.genes" in state.memory:
        return state.memory.solutions("estimates")
    return setup.algorithm.findings(state) if state.generation >= 0 else state.population


def front_of(setup: RunSetup, state: State) -> Front:
    """The best solutions so far, at most `front_size` of them. None, if every evaluation has failed."""
    return _draw_front(setup, state, polish=True, with_genes=True)[0]


def _draw_front(setup: RunSetup, state: State, polish: bool, with_genes: bool) -> tuple[Front, Matrix]:
    """The front, and its objectives minimised."""
    genes, objectives, violations = _findings(setup, state)
    rows = best_front(objectives, violations)
    if len(rows) > setup.front_size:
        rows = rows[thin(objectives.take(rows, 0), setup.front_size, polish)]
    points = objectives.take(rows, 0)
    # Adding 0 turns the -0.0 of a maximised zero into 0.0.
    shown = (points * setup.problem.signs if setup.problem.maximises else points) + 0.0
    violation = float(violations[rows[0]]) if len(rows) else np.inf
    return Front(genes.take(rows, 0) if with_genes else np.empty((len(rows), 0)), shown, violation), points


def mark_trend(setup: RunSetup, state: State) -> None:
    front, points = _draw_front(setup, state, polish=False, with_genes=False)
    trend.mark(state, points, front.violation)


def verdict_on(setup: RunSetup, state: State, front: Front) -> Verdict:
    """What is proven of the front, or else what its trend suggests."""
    returned = Solutions(
        front.genes, front.objectives * setup.problem.signs, np.full(len(front.genes), front.violation)
    )
    verdict = setup.algorithm.verdict(state, returned)
    if verdict.proof != "none":
        return verdict
    has_stalled = setup.stop.nearest(state) == (1.0, "stall_generations")
    notices = [*verdict.notices, *trend.search_notices(state, returned, has_stalled), *trend.failure_notices(state)]
    return verdict._replace(notices=notices)


def choose_reference_point(setup: RunSetup, state: State, batch: Solutions) -> None:
    """Fix the caller's reference point, or else one a little beyond the first feasible solutions."""
    if setup.reference_point is not None:
        state.memory["reference_point"] = setup.reference_point
    elif len(feasible := batch.objectives[batch.violations == 0]):
        worst = feasible.max(axis=0)
        spans = worst - feasible.min(axis=0)
        margins = np.where(spans > 0, _REFERENCE_MARGIN * spans, np.where(worst != 0, np.abs(worst), 1.0))
        state.memory["reference_point"] = worst + margins


def take_snapshot(setup: RunSetup, state: State, final: bool) -> Snapshot:
    """A `final` front is spread more evenly, at more cost. Any other has genes only if the job has a use for them."""
    with_genes = final or setup.snapshot_variables or bool(setup.indicators)
    signs, (front, points) = setup.problem.signs, _draw_front(setup, state, final, with_genes)
    reference = state.memory.get("reference_point")
    estimated = is_estimated(setup.front_size, len(signs))
    volume, indicators = 0.0, {}
    if front.feasible and reference is not None:
        volume = hypervolume(points, reference, estimated)
        if setup.indicators:
            values = setup.problem.space.decode(front.genes)
            evidence = replace(
                setup.evidence, points=points, reference_point=reference, variables=values, estimated=estimated
            )
            indicators = {name: measure(name, evidence) for name in setup.indicators}
    return Snapshot(
        state.generation,
        state.evaluations,
        state.progress,
        front,
        1 - np.count_nonzero(state.population.violations) / state.population.size,
        volume,
        estimated,
        reference * signs if reference is not None and setup.problem.maximises else reference,
        indicators,
    )
