"""A running job that its caller evaluates. Between generations it waits in the store, and holds no worker."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from paretod.v1 import job_pb2
from paretod_server.execution.tasks import AdvanceExternal, Answer, Slice
from paretod_server.jobs.live_job import STORE_RETRY_SECONDS, LiveJob, Services
from paretod_server.jobs.slices import SLICE_SECONDS
from paretod_server.store import candidates, records
from paretod_server.store.database import StoreError, StoreRejected


@dataclass
class _Reservation:
    terms: candidates.Terms
    points: Sequence[tuple[int, bytes]] = ()


class ExternalJob(LiveJob):
    def __init__(self, services: Services, record: records.Record, setup_key: str, state_bytes: int = 0) -> None:
        super().__init__(services, record, setup_key, state_bytes)
        self._idle = False
        self._told = asyncio.Event()
        self._last_issued: int | None = None
        # The generation that is out, for as long as the store is known to hold no outcome of it.
        self._untouched: Sequence[tuple[int, bytes]] = ()
        self._told_batch: Sequence[tuple[int, bytes]] = ()
        self._reservation: _Reservation | None = None
        # The caller's time is the job's time, except while no server ran it.
        self._began = time.monotonic() - record.job.run_seconds
        self._last_snapshot = 0.0
        self._seconds_allowed = job_pb2.JobSpec.FromString(record.spec).stop.seconds or None
        if self._checkpoint:
            self._told.set()

    @property
    def between_generations(self) -> bool:
        """Whether every candidate is known to be told, and the next ones are not stored yet."""
        return bool(self._told_batch)

    async def await_generation(self, terms: candidates.Terms, seconds: float) -> Sequence[tuple[int, bytes]]:
        """Wait between generations. The first to wait gets its points leased as they are stored, and others none."""
        news, own = self.news, _Reservation(terms)
        self._reservation = self._reservation or own
        is_first = self._reservation is own
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await news.wait()
            if is_first and self._reservation is not own:
                # They are being leased, so giving up now would leave them to nobody.
                await news.wait()
        finally:
            if self._reservation is own:
                self._reservation = None
        return own.points

    async def exchange(
        self, outcomes: Mapping[int, bytes], terms: candidates.Terms, seconds: float
    ) -> Sequence[tuple[int, bytes]]:
        """Go on from a whole generation's outcomes, store them with the next one, and lease that.

        This spares a transaction. If no points come back, the outcomes may not have been stored.
        """
        points = self._untouched
        is_whole = points and len(outcomes) == len(points) and all(id_ in outcomes for id_, _ in points)
        if not (is_whole and self._idle and seconds > 0):
            return ()
        self._untouched, self.unstored_trials = (), [(id_, point, outcomes[id_]) for id_, point in points]
        self.wake(sorted(outcomes.items()))
        return await self.await_generation(terms, seconds)

    def expect_outcomes(self) -> None:
        """Call this just before a transaction that may store some."""
        self._untouched = ()

    def wake(self, batch: Sequence[tuple[int, bytes]] = ()) -> None:
        # A repeated tell may bring the batch of an earlier generation.
        if batch and batch[-1][0] == self._last_issued:
            self._told_batch = batch
        self._told.set()

    def _interrupt(self) -> None:
        # The job may still look idle, but will take no further step.
        self._untouched = ()
        super()._interrupt()

    def park(self) -> None:
        super().park()
        if self._idle:
            self._interrupt()

    @contextlib.contextmanager
    def _waiting(self) -> Iterator[None]:
        self._idle = True
        try:
            yield
        except asyncio.CancelledError:
            # The wake-up may have been taken already.
            self._told.set()
            raise
        finally:
            self._idle = False

    def _seconds_left(self) -> float | None:
        return None if self._seconds_allowed is None else self._began + self._seconds_allowed - time.monotonic()

    async def _step(self) -> Slice:
        with self._waiting():
            told = await self._await_outcomes() if self._checkpoint else []
        now = time.monotonic()
        task = AdvanceExternal(
            *self._setup, self._checkpoint, told, now - self._began, now - self._last_snapshot >= SLICE_SECONDS
        )
        done = await self._services.executor.run(task)
        self._counted_outcomes = len(told) if self._checkpoint else None
        if done.snapshots:
            self._last_snapshot = now
        return done

    async def _await_outcomes(self) -> Sequence[tuple[int, bytes]]:
        """Those of the whole batch, or what there is of them when the time is up."""
        while True:
            left = self._seconds_left()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(left):
                    await self._told.wait()
            self._told.clear()
            if self._told_batch:
                return self._told_batch
            told, complete = await self._read_until_answered(candidates.read_outcomes)
            if complete or (left is not None and left <= 0):
                return told

    async def _read_until_answered(self, read: Callable[[Any, str], Answer]) -> Answer:
        while True:
            try:
                answer = await self._services.database.transact(read, self.job.id)
            except StoreRejected:
                raise
            except StoreError as error:
                # Whoever waits for the job is told, and does not wait as long as the outage lasts.
                self.store_failure = error
                self._notify()
                await asyncio.sleep(STORE_RETRY_SECONDS)
            else:
                self.store_failure = None
                return answer

    async def _after_step(self) -> None:
        """The candidates can only be asked for once they are stored, with the state that awaits them."""
        self._last_issued = self._unstored_candidates[-1][0] if self._unstored_candidates else None
        points, reservation, self._reservation = self._unstored_candidates or (), self._reservation, None
        # Other replicas store outcomes unseen.
        self._untouched = () if self._services.database.shared else points
        if await self._store_durably(self.job, None, reservation.terms if reservation else None) and reservation:
            reservation.points = points[: reservation.terms.most]
        self._told_batch = ()
        self._notify()

    async def _conclude(self) -> tuple[Slice | None, int | None]:
        """What has been told of an unfinished generation counts too."""
        if self._checkpoint is None:
            return None, None
        told = self._told_batch or (await self._read_until_answered(candidates.read_outcomes))[0]
        task = AdvanceExternal(*self._setup, self._checkpoint, told, time.monotonic() - self._began, True, final=True)
        return await self._services.executor.run(task), len(told)

    def _out_of_time(self) -> bool:
        return False
