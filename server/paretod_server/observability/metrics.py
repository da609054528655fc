"""Prometheus metrics. All are recorded in the server process."""

from prometheus_client import Counter, Gauge, Histogram

from paretod.v1 import algorithm_pb2, service_pb2

_SHORT = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_LONG = (0.01, 0.05, 0.25, 1, 5, 15, 60, 300, 1800, 7200, 43200)

EVALUATIONS = Counter("paretod_evaluations", "Solutions evaluated.", ["algorithm"])
FAILED_EVALUATIONS = Counter("paretod_failed_evaluations", "Evaluations that gave NaN or infinity.", ["algorithm"])
GENERATIONS = Counter("paretod_generations", "Generations completed after the initial one.", ["algorithm"])
ACTIVE_JOBS = Gauge("paretod_jobs_active", "Jobs that are queued or running.", ["state", "algorithm"])
ENDED_JOBS = Counter("paretod_jobs", "Jobs that have succeeded, failed or been cancelled.", ["state", "algorithm"])
JOB_DURATION = Histogram("paretod_job_duration_seconds", "From creation to end.", ["algorithm"], buckets=_LONG)
QUEUE_DEPTH = Gauge("paretod_queue_depth", "Slices and other tasks that wait for a worker.")
QUEUE_WAIT = Histogram("paretod_queue_wait_seconds", "How long a task waited for a worker.", buckets=_SHORT)
WORKERS = Gauge("paretod_workers", "Workers that are warm.")
BUSY_WORKERS = Gauge("paretod_workers_busy", "Workers that are running a task.")
WORKER_RESTARTS = Counter("paretod_worker_restarts", "Workers that died or were killed, and were replaced.")
SPEC_TRANSFERS = Counter("paretod_large_spec_transfers", "Times that a spec over 64 KiB was sent to a worker.")
STORE_ERRORS = Counter("paretod_store_errors", "Database operations that failed.")
OPEN_STREAMS = Gauge("paretod_open_streams", "Solve, WatchJob and Ask calls in progress.")
RPCS = Counter("paretod_rpcs", "Calls that have ended.", ["method", "code"])
RPC_DURATION = Histogram("paretod_rpc_duration_seconds", "Length of a call.", ["method", "code"], buckets=_SHORT)

_CODES = (
    *("OK", "CANCELLED", "INVALID_ARGUMENT", "DEADLINE_EXCEEDED", "NOT_FOUND", "ALREADY_EXISTS"),
    *("RESOURCE_EXHAUSTED", "FAILED_PRECONDITION", "INTERNAL", "UNAVAILABLE", "UNAUTHENTICATED"),
)


def _start_at_zero() -> None:
    """`increase` and `rate` miss the first events of a series that appears only with them."""
    for algorithm in algorithm_pb2.Algorithm.DESCRIPTOR.fields_by_name:
        for metric in (EVALUATIONS, FAILED_EVALUATIONS, GENERATIONS, JOB_DURATION):
            metric.labels(algorithm)
        for state in ("queued", "running"):
            ACTIVE_JOBS.labels(state, algorithm)
        for state in ("succeeded", "failed", "cancelled"):
            ENDED_JOBS.labels(state, algorithm)
    for method in service_pb2.DESCRIPTOR.services_by_name["OptimizerService"].methods_by_name:
        start_method_at_zero(method)


def start_method_at_zero(method: str) -> None:
    RPC_DURATION.labels(method, "OK")
    for code in _CODES:
        RPCS.labels(method, code)


_start_at_zero()
