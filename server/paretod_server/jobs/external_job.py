"""A running job that its caller evaluates. Between generations it waits in the store, and holds no worker."""

import asyncio
import contextlib
import time
from collections.abc import Sequence

from paretod.v1 import job_pb2
from paretod_server.execution.tasks import AdvanceExternal, Slice
from paretod_server.jobs.live_job import SLICE_SECONDS, STORE_RETRY_SECONDS, LiveJob, Services
from paretod_server.store import candidates, records
from paretod_server.store.database import StoreError


class ExternalJob(LiveJob):
    def __init__(self, services: Services, record: records.Record, setup_key: str) -> None:
        super().__init__(services, record, setup_key)
        self._told = asyncio.Event()
        self._last_issued: int | None = None
        self._told_batch: Sequence[tuple[int, bytes]] = ()
        # The caller's time is the job's time, except while no server ran it.
        self._began = time.monotonic() - record.job.run_seconds
        self._last_snapshot = 0.0
        self._seconds_allowed = job_pb2.JobSpec.FromString(record.spec).stop.seconds or None
        if self._checkpoint:
            self._told.set()

    @property
    def between_generations(self) -> bool:
        return bool(self._told_batch)

    def wake(self, batch: Sequence[tuple[int, bytes]] = ()) -> None:
        # A repeated tell may bring the batch of an earlier generation.
        if batch and batch[-1][0] == self._last_issued:
            self._told_batch = batch
        self._told.set()

    async def _step(self) -> Slice:
        told = await self._await_outcomes() if self._checkpoint else []
        now = time.monotonic()
        task = AdvanceExternal(
            *self._setup, self._checkpoint, told, now - self._began, now - self._last_snapshot >= SLICE_SECONDS
        )
        done = await self._services.executor.run(task)
        if done.snapshots:
            self._last_snapshot = now
        return done

    async def _await_outcomes(self) -> Sequence[tuple[int, bytes]]:
        """Those of the whole batch, or what there is of them when the time is up."""
        while True:
            left = None if self._seconds_allowed is None else self._began + self._seconds_allowed - time.monotonic()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(left):
                    await self._told.wait()
            self._told.clear()
            if self._told_batch:
                return self._told_batch
            told, complete = await self._read_outcomes()
            if complete or (left is not None and left <= 0):
                return told

    async def _read_outcomes(self) -> tuple[list[tuple[int, bytes]], bool]:
        while True:
            try:
                return await self._services.database.transact(candidates.read_outcomes, self.job.id)
            except StoreError:
                await asyncio.sleep(STORE_RETRY_SECONDS)

    async def _after_step(self) -> None:
        """The candidates can only be asked for once they are stored, with the state that awaits them."""
        self._last_issued = self._unstored_candidates[-1][0] if self._unstored_candidates else None
        await self._store_durably(self.job, None)
        self._told_batch = ()
        self._notify()

    async def _conclude(self) -> Slice | None:
        """What has been told of an unfinished generation counts too."""
        if self._checkpoint is None:
            return None
        told, seconds = (await self._read_outcomes())[0], time.monotonic() - self._began
        return await self._services.executor.run(
            AdvanceExternal(*self._setup, self._checkpoint, told, seconds, True, final=True)
        )

    def _out_of_time(self) -> bool:
        return False
