"""From a JobSpec message to the engine's setup."""

from paretod.v1 import job_pb2
from paretod_engine.limits import Limits
from paretod_engine.run_setup import Options, RunSetup
from paretod_engine.stopping import Stop
from paretod_server.wire.arrays import optional_array
from paretod_server.wire.assignments import read_assignments
from paretod_server.wire.messages import given_fields
from paretod_server.wire.tables import optional_matrix
from paretod_server.worker.indicators import indicator_names
from paretod_server.worker.problems import read_problem


def read_setup(spec: job_pb2.JobSpec, limits: Limits) -> RunSetup:
    problem = read_problem(spec.problem, limits)
    algorithm = spec.algorithm.WhichOneof("kind") or "auto"
    options = Options(
        algorithm=algorithm,
        settings=given_fields(getattr(spec.algorithm, algorithm), f"algorithm.{algorithm}"),
        population=spec.population if spec.HasField("population") else None,
        front_size=spec.front_size if spec.HasField("front_size") else None,
        stop=Stop(**given_fields(spec.stop, "stop")),
        seed=spec.seed,
        initial=read_assignments(spec.initial, "initial", limits),
        snapshot_every=spec.snapshot_every if spec.HasField("snapshot_every") else None,
        snapshot_variables=spec.snapshot_variables,
        reference_point=optional_array(spec, "reference_point", ""),
        indicators=indicator_names(spec.indicators),
        reference_front=optional_matrix(spec, "reference_front", len(problem.objectives)),
    )
    limits.check(
        "run_seconds", 0 if spec.problem.HasField("external") else spec.stop.seconds, "stop.seconds", "the time"
    )
    return RunSetup(problem, options, limits)
