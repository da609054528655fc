"""A job that this server is running: slice after slice, with checkpoints, until it ends."""

import asyncio
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from prometheus_client import Gauge

from paretod.v1 import job_pb2
from paretod_engine.errors import InvalidInput
from paretod_server.config import Config
from paretod_server.execution.executor import MOST_LOST_WORKERS, Executor
from paretod_server.execution.tasks import Advance, Conclude, Slice, TaskTimedOut, WorkerLost
from paretod_server.jobs.history import History
from paretod_server.observability import metrics
from paretod_server.observability.logs import log
from paretod_server.store import records
from paretod_server.store.claims import Holder
from paretod_server.store.database import Database, StoreError

SLICE_SECONDS = 0.05
# A large state gets longer slices, so that moving it stays a small part of the work.
_STATE_BYTES_PER_SLICE_SECOND = 20e6
# The more work a job has had, the longer it lets others go first: short jobs overtake, and none starves.
_PATIENCE_PER_SECOND_OF_WORK, _MOST_PATIENCE = 20.0, 10.0
STORE_RETRY_SECONDS = 1.0


@dataclass(frozen=True)
class Services:
    config: Config
    database: Database
    executor: Executor
    holder: Holder


def state_label(job: job_pb2.Job) -> str:
    return job_pb2.JobState.Name(job.state).removeprefix("JOB_STATE_").lower()


class LiveJob:
    def __init__(self, services: Services, record: records.Record, setup_key: str) -> None:
        self.job = record.job
        self.owner = record.owner
        self.attached = record.attached
        self.fence = record.fence
        self.history = History(record.history)
        # Set while something that must be stored cannot be.
        self.store_failure: StoreError | None = None
        self.ended = False
        # Set, and replaced, whenever there are new snapshots or candidates, and at the end.
        self.news = asyncio.Event()
        self._services = services
        self._setup = (setup_key, record.spec, services.config.limits)
        self._checkpoint = record.checkpoint
        self._unstored_candidates: Sequence[tuple[int, bytes]] | None = None
        # Other replicas see only what is stored, so there the first front is stored at once.
        self._stored_at = -math.inf if services.database.shared and not record.attached else time.monotonic()
        self._cancelled = self._suspended = self._abandoned = False
        self._stepping: asyncio.Future[Slice] | None = None

    def cancel(self) -> None:
        self._cancelled = True
        self._interrupt()

    def suspend(self) -> None:
        """Store the job as it is and let go of it, for another server to resume."""
        self._suspended = True
        self._interrupt()

    def abandon(self) -> None:
        """Let go of a job that has been deleted, or claimed by another server."""
        self._abandoned = True
        self._interrupt()

    @property
    def between_generations(self) -> bool:
        """Whether every candidate is known to be told, and the next ones are not stored yet."""
        return False

    def wake(self, batch: Sequence[tuple[int, bytes]] = ()) -> None:
        """Note that the caller has told all that the job waits for. Giving it as `batch` spares reading it."""

    async def result_so_far(self) -> job_pb2.Result:
        concluded = await self._conclude()
        return job_pb2.Result.FromString(concluded.result or b"" if concluded else b"")

    async def run(self) -> None:
        self._gauge().inc()
        try:
            try:
                ending, result = await self._work()
            except Exception as error:
                ending, result = job_pb2.Job(state=job_pb2.JOB_STATE_FAILED, error=self._explain(error)), None
            if ending:
                await self._finish(ending, result)
            elif not self._abandoned:
                await self._store(self.job, None)
        finally:
            if not self.ended:
                self._gauge().dec()
            self._notify()

    async def _work(self) -> tuple[job_pb2.Job | None, bytes | None]:
        """How the job ends and its serialized result, or neither if it is let go first."""
        while not self._abandoned:
            if self._cancelled:
                return await self._cut_short(job_pb2.JOB_STATE_CANCELLED, job_pb2.STOP_REASON_CANCELLED)
            if self._out_of_time():
                return await self._cut_short(job_pb2.JOB_STATE_SUCCEEDED, job_pb2.STOP_REASON_TIME_LIMIT)
            if self._suspended:
                break
            self._stepping = asyncio.ensure_future(self._step())
            await asyncio.wait([self._stepping])
            if self._stepping.cancelled():
                continue
            self._apply(done := self._stepping.result())
            if done.result is not None:
                return job_pb2.Job(state=job_pb2.JOB_STATE_SUCCEEDED), done.result
            await self._after_step()
        return None, None

    async def _step(self) -> Slice:
        """The first slice is a single generation, so that a front comes at once."""
        state = self._checkpoint
        seconds = max(SLICE_SECONDS, len(state) / _STATE_BYTES_PER_SLICE_SECOND) if state else 0.0
        patience = min(self.job.run_seconds * _PATIENCE_PER_SECOND_OF_WORK, _MOST_PATIENCE)
        return await self._services.executor.run(Advance(*self._setup, state, seconds), patience)

    async def _after_step(self) -> None:
        self._notify()
        if time.monotonic() - self._stored_at >= self._services.config.checkpoint_seconds:
            await self._store(self.job, None)

    def _out_of_time(self) -> bool:
        return self.job.run_seconds >= self._services.config.max_run_seconds

    def _interrupt(self) -> None:
        if self._stepping:
            self._stepping.cancel()

    async def _cut_short(
        self, state: job_pb2.JobState.ValueType, reason: job_pb2.StopReason.ValueType
    ) -> tuple[job_pb2.Job, bytes | None]:
        if concluded := await self._conclude():
            self._apply(concluded)
        return job_pb2.Job(state=state, stop_reason=reason), concluded.result if concluded else b""

    async def _conclude(self) -> Slice | None:
        if self._checkpoint is None:
            return None
        return await self._services.executor.run(Conclude(*self._setup, self._checkpoint))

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
        self._unstored_candidates = done.candidates or self._unstored_candidates
        self.history.extend(done.snapshots)

    async def _finish(self, ending: job_pb2.Job, result: bytes | None) -> None:
        """Store the end before anyone is told of it."""
        ending.end_time.GetCurrentTime()
        job = job_pb2.Job()
        job.CopyFrom(self.job)
        job.MergeFrom(ending)
        if not await self._store_durably(job, result):
            return
        if result is not None:
            job.result.ParseFromString(result)
        self._gauge().dec()
        self.job, self.ended = job, True
        seconds = (job.end_time.ToNanoseconds() - job.create_time.ToNanoseconds()) / 1e9
        metrics.ENDED_JOBS.labels(state_label(job), job.algorithm).inc()
        metrics.JOB_DURATION.labels(job.algorithm).observe(seconds)
        log.info("job ended", job=job.id, state=state_label(job), evaluations=job.evaluations, seconds=seconds)

    async def _store_durably(self, job: job_pb2.Job, result: bytes | None) -> bool:
        """Try until it works, and let callers know of the failure meanwhile. False if the job is let go first."""
        while store_failure := await self._store(job, result):
            self.store_failure = store_failure
            self._notify()
            if self._suspended or self._abandoned:
                return False
            await asyncio.sleep(STORE_RETRY_SECONDS)
        self.store_failure = None
        return not self._abandoned

    async def _store(self, job: job_pb2.Job, result: bytes | None) -> StoreError | None:
        """Returns the reason if it fails. The job then goes on from memory, and the next attempt catches up."""
        added, dropped = self.history.unstored()
        progress = records.Progress(
            job, self.fence, self._checkpoint, result, added, dropped, self._unstored_candidates
        )
        try:
            saved = await self._services.database.transact(records.save, progress)
        except StoreError as error:
            return error
        finally:
            self._stored_at = time.monotonic()
        # Storing the end gives up the lease, which must not be mistaken for having lost it.
        self._abandoned = not saved or (self._abandoned and not job.HasField("end_time"))
        self.history.mark_stored(added, dropped)
        self._unstored_candidates = None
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
        self.news.set()
        self.news = asyncio.Event()
