"""What is said and counted of a job's state, above all at its end."""

from prometheus_client import Gauge

from paretod.v1 import job_pb2
from paretod_engine.errors import InvalidInput
from paretod_server.config import Config
from paretod_server.execution.executor import MOST_LOST_WORKERS
from paretod_server.execution.tasks import TaskTimedOut, WorkerLost
from paretod_server.observability import metrics
from paretod_server.observability.logs import log
from paretod_server.store.database import StoreRejected


def state_label(job: job_pb2.Job) -> str:
    return job_pb2.JobState.Name(job.state).removeprefix("JOB_STATE_").lower()


def active_jobs(job: job_pb2.Job) -> Gauge:
    return metrics.ACTIVE_JOBS.labels(state_label(job), job.algorithm)


def _explain(error: Exception, job: job_pb2.Job, config: Config) -> str:
    """Why a job failed, for its caller."""
    match error:
        case WorkerLost():
            return f"the job killed its worker {MOST_LOST_WORKERS} times in a row, perhaps for lack of memory"
        case TaskTimedOut():
            return f"one generation took longer than the limit max_slice_seconds of {config.max_slice_seconds:g}"
        case InvalidInput():
            return str(error)
    log.error("job failed", job=job.id, exc_info=error)
    if isinstance(error, StoreRejected):
        return "the database cannot hold the job's state or result; try a smaller population"
    return "an internal error ended the job; the server's log has the details"


def ended_as(job: job_pb2.Job, ending: job_pb2.Job) -> job_pb2.Job:
    ended = job_pb2.Job()
    ended.CopyFrom(job)
    ended.MergeFrom(ending)
    ended.end_time.GetCurrentTime()
    return ended


def failed_by(error: Exception, job: job_pb2.Job, config: Config) -> job_pb2.Job:
    return ended_as(job, job_pb2.Job(state=job_pb2.JOB_STATE_FAILED, error=_explain(error, job, config)))


def count_end(job: job_pb2.Job) -> None:
    seconds = (job.end_time.ToNanoseconds() - job.create_time.ToNanoseconds()) / 1e9
    metrics.ENDED_JOBS.labels(state_label(job), job.algorithm).inc()
    metrics.JOB_DURATION.labels(job.algorithm).observe(seconds)
    log.info("job ended", job=job.id, state=state_label(job), evaluations=job.evaluations, seconds=seconds)
