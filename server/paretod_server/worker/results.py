"""From the engine's fronts and snapshots to messages."""

from dataclasses import asdict

from paretod.v1 import job_pb2
from paretod_engine.arrays import Matrix
from paretod_engine.external import ask_tell
from paretod_engine.external.problem import ExternalProblem
from paretod_engine.problem import Problem
from paretod_engine.run_setup import RunSetup
from paretod_engine.snapshots import Front, Snapshot, verdict_on
from paretod_engine.state import Conclusion, State
from paretod_server.execution.tasks import TakenSnapshot
from paretod_server.wire.arrays import write_array
from paretod_server.wire.messages import set_fields
from paretod_server.wire.variables import write_variables

_STUCK = (
    "The job ended early because the search found no further point that meets the known constraints. "
    "That does not prove that there is none."
)


def _write_front(message: job_pb2.Front, problem: Problem, front: Front, with_variables: bool) -> None:
    write_array(message.objectives, front.objectives)
    message.feasible = front.feasible
    if not front.feasible and len(front.genes):
        message.violation = front.violation
    if with_variables:
        write_variables(message.variables, problem.space.variables, problem.space.decode(front.genes))


def snapshot_message(problem: Problem, snapshot: Snapshot, with_variables: bool) -> TakenSnapshot:
    # Tied to the generation, a sequence number means the same after a job is resumed from an older checkpoint.
    message = job_pb2.Snapshot(
        sequence=snapshot.generation + 1,
        generation=snapshot.generation,
        evaluations=snapshot.evaluations,
        progress=snapshot.progress,
        feasible_share=snapshot.feasible_share,
        hypervolume=snapshot.hypervolume,
        hypervolume_estimated=snapshot.hypervolume_estimated,
        reference_point=None if snapshot.reference_point is None else snapshot.reference_point.tolist(),
    )
    if snapshot.indicators:
        message.indicators.update(snapshot.indicators)
    _write_front(message.front, problem, snapshot.front, with_variables)
    return TakenSnapshot(message.sequence, message.SerializeToString())


def write_plan_details(message: job_pb2.ModelReport, problem: Problem, genes: Matrix) -> None:
    if details := problem.plan_details(genes):
        set_fields(getattr(message, details.model), details.fields)


def result_message(setup: RunSetup, state: State, front: Front) -> job_pb2.Result:
    problem, message = setup.problem, job_pb2.Result()
    _write_front(message.front, problem, front, with_variables=True)
    write_plan_details(message.report, problem, front.genes)
    verdict = verdict_on(setup, state, front)
    message.notices.extend([*problem.notices, *problem.space.notices(front.genes), *verdict.notices])
    message.notices.extend([_STUCK] * (state.conclusion == Conclusion.STUCK))
    message.method, message.proof = verdict.method, job_pb2.Proof.Value(f"PROOF_{verdict.proof.upper()}")
    set_fields(message, {name: value for name in ("gap", "complete") if (value := getattr(verdict, name)) is not None})
    if front.feasible and (compromise := setup.algorithm.compromise(state)):
        set_fields(message.compromise, compromise._asdict())
    if not front.feasible and len(front.genes):
        is_external = isinstance(problem, ExternalProblem)
        found = (
            ask_tell.broken_constraints(problem.space, state, front.genes)
            if is_external
            else problem.broken_constraints(front.genes)
        )
        for broken in found:
            message.broken_constraints.add(**asdict(broken))
    return message
