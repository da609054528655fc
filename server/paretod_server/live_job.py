"""A job that this server is running: slice after slice, with checkpoints, until it ends."""

import asyncio
import time
from dataclasses import dataclass

from prometheus_client import Gauge

from paretod.v1 import job_pb2
from paretod_engine.errors import InvalidInput
from paretod_server import metrics
from paretod_server.config import Config
from paretod_server.errors import ServiceError
from paretod_server.executor import MOST_LOST_WORKERS, Executor
from paretod_server.history import History
from paretod_server.logs import log
from paretod_server.store import records
from paretod_server.store.database import Database, StoreError
from paretod_server.tasks import Advance, Conclude, Slice, TaskTimedOut, WorkerLost

SLICE_SECONDS = 0.05
# A large state gets longer slices, so that moving it stays a small part of the work.
_STATE_BYTES_PER_SLICE_SECOND = 20e6
# The more work a job has had, the longer it lets others go first: short jobs overtake, and none starves.
_PATIENCE_PER_SECOND_OF_WORK, _MOST_PATIENCE = 20.0, 10.0
_STORE_RETRY_SECONDS = 1.0


@dataclass(frozen=True)
class Services:
    config: Config
    database: Database
    executor: Executor


def state_label(job: job_pb2.Job) -> str:
    return job_pb2.JobState.Name(job.state).removeprefix("JOB_STATE_").lower()


class LiveJob:
    def __init__(self, services: Services, record: records.Record, plan_key: str) -> None:
        self.job = record.job
        self.owner = record.owner
        self.attached = record.attached
        self.history = History(record.history)
        # Set while the job has ended but cannot be stored.
        self.trouble: ServiceError | None = None
        self.ended = False
        self._services = services
        self._plan = (plan_key, record.spec, services.config.limits)
        self._checkpoint = record.checkpoint
        self._stored_at = time.monotonic()
        self._cancelled = self._suspended = False
        self._slice: asyncio.Future[Slice] | None = None
        self._changed = asyncio.Event()

    async def changed(self) -> None:
        """Wait for the next snapshot, or the end."""
        await self._changed.wait()

    def cancel(self) -> None:
        self._cancelled = True
        self._interrupt()

    def suspend(self) -> None:
        """Store the job as it is and let go of it, for a later server to resume."""
        self._suspended = True
        self._interrupt()

    async def result_so_far(self) -> job_pb2.Result:
        concluded = await self._conclude()
        return job_pb2.Result.FromString(concluded.result or b"" if concluded else b"")

    async def run(self) -> None:
        self._gauge().inc()
        try:
            try:
                result = await self._work()
            except Exception as error:
                await self._finish(job_pb2.Job(state=job_pb2.JOB_STATE_FAILED, error=self._explain(error)), None)
                return
            if result is None:
                await self._store(self.job, None)
            elif self.job.stop_reason:
                await self._finish(job_pb2.Job(state=job_pb2.JOB_STATE_SUCCEEDED), result)
            else:
                ending = job_pb2.Job(state=job_pb2.JOB_STATE_CANCELLED, stop_reason=job_pb2.STOP_REASON_CANCELLED)
                await self._finish(ending, result)
        finally:
            if not self.ended:
                self._gauge().dec()
            self._notify()

    async def _work(self) -> bytes | None:
        """The serialized result, or None if the job is suspended first."""
        while not self._cancelled:
            if self._suspended:
                return None
            if (done := await self._next_slice()) is None:
                continue
            self._apply(done)
            if done.result is not None:
                return done.result
            self._notify()
            if time.monotonic() - self._stored_at >= self._services.config.checkpoint_seconds:
                await self._store(self.job, None)
        if (concluded := await self._conclude()) is None:
            return b""
        self.history.extend(concluded.snapshots)
        return concluded.result

    async def _next_slice(self) -> Slice | None:
        """None if it is interrupted. The first slice is a single generation, so that a front comes at once."""
        state = self._checkpoint
        seconds = max(SLICE_SECONDS, len(state) / _STATE_BYTES_PER_SLICE_SECOND) if state else 0.0
        patience = min(self.job.run_seconds * _PATIENCE_PER_SECOND_OF_WORK, _MOST_PATIENCE)
        self._slice = asyncio.ensure_future(self._services.executor.run(Advance(*self._plan, state, seconds), patience))
        try:
            return await self._slice
        except asyncio.CancelledError:
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            return None

    def _interrupt(self) -> None:
        if self._slice:
            self._slice.cancel()

    async def _conclude(self) -> Slice | None:
        if self._checkpoint is None:
            return None
        return await self._services.executor.run(Conclude(*self._plan, self._checkpoint))

    def _apply(self, done: Slice) -> None:
        job, update = self.job, done.update
        metrics.EVALUATIONS.labels(job.algorithm).inc(update.evaluations - job.evaluations)
        metrics.FAILED_EVALUATIONS.labels(job.algorithm).inc(update.failed_evaluations - job.failed_evaluations)
        metrics.GENERATIONS.labels(job.algorithm).inc(update.generations - job.generations)
        job.MergeFrom(update)
        if job.state == job_pb2.JOB_STATE_QUEUED:
            self._gauge().dec()
            job.state = job_pb2.JOB_STATE_RUNNING
            self._gauge().inc()
        self._checkpoint = done.state
        self.history.extend(done.snapshots)

    async def _finish(self, ending: job_pb2.Job, result: bytes | None) -> None:
        """Store the end before anyone is told of it."""
        ending.end_time.GetCurrentTime()
        job = job_pb2.Job()
        job.CopyFrom(self.job)
        job.MergeFrom(ending)
        while trouble := await self._store(job, result):
            self.trouble = trouble
            self._notify()
            if self._suspended:
                return
            await asyncio.sleep(_STORE_RETRY_SECONDS)
        if result is not None:
            job.result.ParseFromString(result)
        self._gauge().dec()
        self.job, self.ended, self.trouble = job, True, None
        seconds = (job.end_time.ToNanoseconds() - job.create_time.ToNanoseconds()) / 1e9
        metrics.ENDED_JOBS.labels(state_label(job), job.algorithm).inc()
        metrics.JOB_DURATION.labels(job.algorithm).observe(seconds)
        log.info("job ended", job=job.id, state=state_label(job), evaluations=job.evaluations, seconds=seconds)

    async def _store(self, job: job_pb2.Job, result: bytes | None) -> ServiceError | None:
        """Returns the reason if it fails. The job then goes on from memory, and the next attempt catches up."""
        added, dropped = self.history.unstored()
        progress = records.Progress(job, self._checkpoint, result, added, dropped)
        try:
            await self._services.database.transact(records.save, progress)
        except StoreError as error:
            return error.refusal
        finally:
            self._stored_at = time.monotonic()
        self.history.mark_stored(added, dropped)
        return None

    def _explain(self, error: Exception) -> str:
        match error:
            case WorkerLost():
                return f"the job killed its worker {MOST_LOST_WORKERS} times in a row, perhaps for lack of memory"
            case TaskTimedOut():
                limit = self._services.config.max_slice_seconds
                return f"one generation took longer than the limit max_slice_seconds of {limit:g}"
            case InvalidInput():
                return str(error)
        log.error("job failed", job=self.job.id, exc_info=error)
        return "an internal error ended the job; the server's log has the details"

    def _gauge(self) -> Gauge:
        return metrics.ACTIVE_JOBS.labels(state_label(self.job), self.job.algorithm)

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
