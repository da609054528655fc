"""A job that this server is running: slice after slice, with checkpoints, until it ends."""

import asyncio
import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from paretod.v1 import job_pb2
from paretod_server.config import Config
from paretod_server.execution.executor import Executor
from paretod_server.execution.tasks import Conclude, Slice
from paretod_server.jobs.endings import active_jobs, count_end, ended_as, failed_by
from paretod_server.jobs.history import History
from paretod_server.jobs.slices import HeadStart, next_slice
from paretod_server.observability import metrics
from paretod_server.store import records
from paretod_server.store.candidates import Terms, ToldMeanwhile
from paretod_server.store.claims import Holder
from paretod_server.store.database import Database, StoreError, StoreRejected
from paretod_server.store.trials import Told

# Large checkpoints are written one at a time and seldom, so that other transactions never queue behind several.
_LARGE_STATE_BYTES, _PAUSE_PER_SECOND_OF_WRITING = 4 << 20, 20.0
# The checkpoint, and its copies on the way to a worker and back.
_COPIES_OF_A_STATE = 4
STORE_RETRY_SECONDS = 1.0


@dataclass(frozen=True)
class Services:
    config: Config
    database: Database
    executor: Executor
    holder: Holder
    large_writes: asyncio.Lock = field(default_factory=asyncio.Lock)


def memory_for(spec_bytes: int, state_bytes: int) -> int:
    return spec_bytes + _COPIES_OF_A_STATE * state_bytes


class LiveJob:
    def __init__(self, services: Services, record: records.Record, setup_key: str, state_bytes: int = 0) -> None:
        """`state_bytes` is how large the state is expected to become."""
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
        # A whole generation that its caller has evaluated, and that is yet to be stored.
        self.unstored_trials: Sequence[Told] = ()
        # Other replicas see only what is stored, so there the first front is stored at once.
        at_once = services.database.shared and not record.attached
        self._checkpoint_due = -math.inf if at_once else time.monotonic() + services.config.checkpoint_seconds
        self._expected_state_bytes = state_bytes
        # How many stored outcomes the latest slice has counted, for a job that its caller evaluates.
        self._counted_outcomes: int | None = None
        self.cancelled = self.parking = self._suspended = self._abandoned = False
        # Whether it was stored and let go of, to wait for memory.
        self.parked = False
        self._stepping: asyncio.Future[Slice] | None = None
        self.head_start = HeadStart()

    def cancel(self) -> None:
        self.cancelled = True
        self._interrupt()

    def suspend(self) -> None:
        """Store the job as it is and let go of it, for another server to resume."""
        self._suspended = True
        self._interrupt()

    def park(self) -> None:
        """Store the job after its present slice, and let go of its memory."""
        self.parking = True

    def abandon(self) -> None:
        """Let go of a job that has been deleted, or claimed by another server."""
        self._abandoned = True
        self._interrupt()

    @property
    def stored_bytes(self) -> tuple[int, int]:
        """The size of the spec with the history, and that of the state."""
        return len(self._setup[1]) + self.history.nbytes, self.state_bytes

    @property
    def state_bytes(self) -> int:
        return len(self._checkpoint) if self._checkpoint else self._expected_state_bytes

    @property
    def nbytes(self) -> int:
        return memory_for(*self.stored_bytes)

    def wake(self, batch: Sequence[tuple[int, bytes]] = ()) -> None:
        """Note that the caller has told all that the job waits for. Giving it as `batch` spares reading it."""

    async def result_so_far(self) -> job_pb2.Result:
        concluded, _ = await self._conclude()
        return job_pb2.Result.FromString(concluded.result or b"" if concluded else b"")

    async def run(self) -> None:
        active_jobs(self.job).inc()
        try:
            await self._run_until_stored()
        except Exception as error:
            await self._fail(error)
        finally:
            self.head_start.discard()
            if not self.ended:
                active_jobs(self.job).dec()
            self._notify()

    async def _run_until_stored(self) -> None:
        while True:
            with contextlib.suppress(ToldMeanwhile):
                ending, result = await self._work()
                if ending:
                    await self._finish(ended_as(self.job, ending), result)
                elif not (self._abandoned or self.parked):
                    await self._store(self.job, None)
                return

    async def _fail(self, error: Exception) -> None:
        """With the latest checkpoint if the store takes that, and otherwise with the summary alone."""
        job = failed_by(error, self.job, self._services.config)
        self._counted_outcomes = None
        while not (self.ended or self._abandoned):
            try:
                await self._finish(job, None)
                return
            except Exception:
                with contextlib.suppress(Exception):
                    if await self._services.database.transact(records.save_summary, job, self.fence):
                        self._announce_end(job)
                    return
            self.store_failure = StoreError("the job's end cannot be stored")
            self._notify()
            if self._suspended:
                return
            await asyncio.sleep(STORE_RETRY_SECONDS)

    async def _work(self) -> tuple[job_pb2.Job | None, bytes | None]:
        """How the job ends and its serialized result, or neither if it is let go first."""
        while not self._abandoned:
            if self.cancelled:
                return await self._cut_short(job_pb2.JOB_STATE_CANCELLED, job_pb2.STOP_REASON_CANCELLED)
            if self._out_of_time():
                return await self._cut_short(job_pb2.JOB_STATE_SUCCEEDED, job_pb2.STOP_REASON_TIME_LIMIT)
            if self._suspended or (self.parking and await self._try_parking()):
                break
            self._stepping = self.head_start.take() or asyncio.ensure_future(self._step())
            if not self._stepping.done():
                await asyncio.wait([self._stepping])
            if self._stepping.cancelled():
                continue
            self._apply(done := self._stepping.result())
            if done.result is not None:
                if len(done.snapshots) > 1:
                    # Readers can work through these while the end is stored.
                    self._notify()
                return job_pb2.Job(state=job_pb2.JOB_STATE_SUCCEEDED), done.result
            await self._after_step()
        return None, None

    async def _step(self) -> Slice:
        return await next_slice(self._services.executor, self._setup, self._checkpoint, self.job.run_seconds)

    async def _after_step(self) -> None:
        # A moment later, so that the next slice is on its way before the readers are served.
        asyncio.get_running_loop().call_soon(self._notify)
        must_queue = self.state_bytes >= _LARGE_STATE_BYTES and self._services.large_writes.locked()
        if time.monotonic() >= self._checkpoint_due and not must_queue:
            await self._store(self.job, None)

    async def _try_parking(self) -> bool:
        """A job that cannot be stored goes on from memory."""
        self.parked = self.parking = await self._store(self.job, None) is None and not self._abandoned
        return self.parked or self._abandoned

    def _out_of_time(self) -> bool:
        return self.job.run_seconds >= self._services.config.max_run_seconds

    def _interrupt(self) -> None:
        self.head_start.discard()
        if self._stepping:
            self._stepping.cancel()

    async def _cut_short(
        self, state: job_pb2.JobState.ValueType, reason: job_pb2.StopReason.ValueType
    ) -> tuple[job_pb2.Job, bytes | None]:
        concluded, self._counted_outcomes = await self._conclude()
        if concluded:
            self._apply(concluded)
        return job_pb2.Job(state=state, stop_reason=reason), concluded.result if concluded else b""

    async def _conclude(self) -> tuple[Slice | None, int | None]:
        """The job as if it ended now, and how many of the caller's stored outcomes that counts."""
        if self._checkpoint is None:
            return None, None
        return await self._services.executor.run(Conclude(*self._setup, self._checkpoint)), None

    def _apply(self, done: Slice) -> None:
        job, update = self.job, done.update
        metrics.EVALUATIONS.labels(job.algorithm).inc(update.evaluations - job.evaluations)
        metrics.FAILED_EVALUATIONS.labels(job.algorithm).inc(update.failed_evaluations - job.failed_evaluations)
        metrics.GENERATIONS.labels(job.algorithm).inc(update.generations - job.generations)
        job.MergeFrom(update)
        if job.state == job_pb2.JOB_STATE_QUEUED:
            active_jobs(self.job).dec()
            job.state = job_pb2.JOB_STATE_RUNNING
            active_jobs(self.job).inc()
        self._checkpoint = done.state
        self._unstored_candidates = done.candidates or self._unstored_candidates
        self.history.extend(done.snapshots)

    async def _finish(self, job: job_pb2.Job, result: bytes | None) -> None:
        """Store the end before anyone is told of it."""
        if await self._store_durably(job, result):
            if result is not None:
                job.result.ParseFromString(result)
            self._announce_end(job)

    def _announce_end(self, job: job_pb2.Job) -> None:
        active_jobs(self.job).dec()
        self.job, self.ended, self.store_failure = job, True, None
        count_end(job)

    async def _store_durably(self, job: job_pb2.Job, result: bytes | None, lease: Terms | None = None) -> bool:
        """Try until it works, and let callers know of the failure meanwhile. False if the job is let go first.

        Only the first attempt leases candidates, since the Ask that waits for them hears of its failure.
        """
        while store_failure := await self._store(job, result, lease):
            self.store_failure, lease = store_failure, None
            self._notify()
            if self._suspended or self._abandoned:
                return False
            await asyncio.sleep(STORE_RETRY_SECONDS)
        self.store_failure = None
        return not self._abandoned

    async def _store(self, job: job_pb2.Job, result: bytes | None, lease: Terms | None = None) -> StoreError | None:
        """Returns the reason if it fails. The job then goes on from memory, and the next attempt catches up."""
        added, dropped = self.history.unstored()
        told = self._counted_outcomes if job.HasField("end_time") else None
        evaluated = self._unstored_candidates, told, lease, self.unstored_trials
        progress = records.Progress(job, self.fence, self._checkpoint, result, added, dropped, *evaluated)
        services, large = self._services, self.state_bytes >= _LARGE_STATE_BYTES
        async with services.large_writes if large else contextlib.nullcontext():
            started = time.monotonic()
            try:
                saved = await services.database.transact(records.save, progress)
            except StoreRejected:
                raise
            except StoreError as error:
                return error
            finally:
                pause = _PAUSE_PER_SECOND_OF_WRITING * (time.monotonic() - started) if large else 0.0
                self._checkpoint_due = time.monotonic() + max(services.config.checkpoint_seconds, pause)
        # Storing the end gives up the lease, which must not be mistaken for having lost it.
        self._abandoned = not saved or (self._abandoned and not job.HasField("end_time"))
        self.history.mark_stored(added, dropped)
        self._unstored_candidates, self.unstored_trials = None, ()
        return None

    def _notify(self) -> None:
        self.news.set()
        self.news = asyncio.Event()
