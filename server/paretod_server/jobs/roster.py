"""The jobs that this server holds: those in memory, and those that wait in the store for a share of it."""

import asyncio
import contextlib
import secrets
import time
from collections import Counter
from collections.abc import Coroutine
from typing import Any, TypeVar

from paretod.v1 import job_pb2
from paretod_server.jobs.endings import active_jobs, count_end, failed_by
from paretod_server.jobs.external_job import ExternalJob
from paretod_server.jobs.live_job import STORE_RETRY_SECONDS, LiveJob, Services, memory_for
from paretod_server.jobs.memory import MemoryBudget
from paretod_server.jobs.slices import HeadStart
from paretod_server.jobs.trial_job import TrialJob
from paretod_server.store import records
from paretod_server.store.claims import Claim
from paretod_server.store.database import StoreError, StoreRejected

Outcome = TypeVar("Outcome")

_REVIEW_SECONDS = 0.25
# While others wait for memory, a job keeps its share for at least this long.
_TURN_SECONDS = 5.0


def new_id() -> str:
    return secrets.token_hex(8)


def live_job(services: Services, record: records.Record, setup_key: str = "", state_bytes: int = 0) -> LiveJob:
    by_trial = record.external and job_pb2.JobSpec.FromString(record.spec).algorithm.HasField("bayesian")
    return (TrialJob if by_trial else ExternalJob if record.external else LiveJob)(
        services, record, setup_key or new_id(), state_bytes
    )


class Roster:
    def __init__(self, services: Services) -> None:
        self.draining = False
        # In the order in which they were taken up.
        self.live: dict[str, LiveJob] = {}
        # Each caller's jobs that are held here or are about to be.
        self.unfinished: Counter[str] = Counter()
        self._services = services
        self._budget = MemoryBudget(services.config.max_total_memory_mb << 20)
        self._waiting: dict[str, Claim] = {}
        self._loading: set[str] = set()
        self._turn_ends: dict[str, float] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        self._review_due: asyncio.TimerHandle | None = None

    def fences(self) -> dict[str, int]:
        return {id_: held.fence for jobs in (self._waiting, self.live) for id_, held in jobs.items()}

    def begin(self, record: records.Record, setup_key: str, state_bytes: int, head_start: HeadStart) -> None:
        """Run a job that has just been stored, or let it wait."""
        self.abandon(record.job.id)
        if self._budget.fits(nbytes := memory_for(len(record.spec), state_bytes)) and not self._has_rivals(nbytes):
            live = live_job(self._services, record, setup_key, state_bytes)
            live.head_start = head_start
            self._take_up(live)
        else:
            head_start.discard()
            self._enqueue(Claim(record.job, record.owner, record.fence, False, len(record.spec), state_bytes))
        self._review_soon()

    def resume(self, claims: list[Claim]) -> None:
        for claim in claims:
            self.abandon(claim.job.id)
            self._enqueue(claim)
        if claims:
            self._review()

    def cancel(self, owner: str | None, job_id: str) -> None:
        """An `owner` of None stands for any."""
        if (live := self.live.get(job_id)) and owner in (None, live.owner):
            live.cancel()
        elif (claim := self._waiting.get(job_id)) and owner in (None, claim.owner):
            self._waiting[job_id] = claim._replace(unwanted=True)
            self._review_soon()

    def abandon(self, job_id: str) -> None:
        """Let go of a job that has been deleted, or claimed by another server."""
        self._dequeue(job_id)
        if live := self.live.get(job_id):
            self._forget(job_id)
            live.abandon()

    async def drain(self) -> None:
        """Store every job that is in memory, and let go of it."""
        self.draining = True
        while self._tasks:
            for live in self.live.values():
                if live.attached:
                    live.cancel()
                live.suspend()
            await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)

    def spawn(self, work: Coroutine[Any, Any, Outcome]) -> asyncio.Task[Outcome]:
        """A task that draining waits for."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _has_rivals(self, nbytes: int) -> bool:
        """Whether a large job would overtake another that waits."""
        return self._budget.is_large(nbytes) and any(self._budget.is_large(_need(c)) for c in self._waiting.values())

    def _enqueue(self, claim: Claim) -> None:
        self._waiting[claim.job.id] = claim
        self.unfinished[claim.owner] += 1
        active_jobs(claim.job).inc()

    def _dequeue(self, job_id: str) -> None:
        if claim := self._waiting.pop(job_id, None):
            self.unfinished[claim.owner] -= 1
            active_jobs(claim.job).dec()
            self._budget.refund(job_id)
            self._loading.discard(job_id)

    def _take_up(self, live: LiveJob) -> None:
        job_id = live.job.id
        self.live[job_id], self._turn_ends[job_id] = live, time.monotonic() + _TURN_SECONDS
        self.unfinished[live.owner] += 1
        self._budget.charge(job_id, live.nbytes)
        self.spawn(self._run(live))

    def _forget(self, job_id: str) -> None:
        self.unfinished[self.live.pop(job_id).owner] -= 1
        del self._turn_ends[job_id]
        self._budget.refund(job_id)

    async def _run(self, live: LiveJob) -> None:
        try:
            await live.run()
        finally:
            if self.live.get(live.job.id) is live:
                self._forget(live.job.id)
                if live.parked:
                    self._enqueue(Claim(live.job, live.owner, live.fence, live.cancelled, *live.stored_bytes))
                if self._waiting:
                    self._admit()

    def _review_soon(self) -> None:
        if self._review_due is None and (self.live or self._waiting):
            self._review_due = asyncio.get_running_loop().call_later(_REVIEW_SECONDS, self._review)

    def _review(self) -> None:
        """Jobs grow as they run, so measure them again, and then see who must give way and who may start."""
        if self._review_due:
            self._review_due.cancel()
        self._review_due = None
        for job_id, live in self.live.items():
            self._budget.charge(job_id, live.nbytes)
        blocked = self._admit()
        for large in (False, True):
            peers = [live for live in self.live.values() if self._budget.is_large(live.nbytes) == large]
            _park(peers[:0:-1], self._budget.shortfall(0, large))
            if large in blocked:
                overdue = [live for live in peers if live.parking or self._turn_ends[live.job.id] < time.monotonic()]
                _park(overdue, self._budget.shortfall(blocked[large], large))
        self._review_soon()

    def _admit(self) -> dict[bool, int]:
        """Load the waiting jobs that fit. Returns the need of the first small and the first large one that do not."""
        blocked: dict[bool, int] = {}
        # A cancel does not wait for a turn. Such jobs are loaded beyond the budget, but one at a time.
        ending = any(self._waiting[id_].unwanted for id_ in self._loading)
        ending |= any(live.cancelled for live in self.live.values())
        for job_id, claim in self._waiting.items():
            if self.draining or job_id in self._loading:
                continue
            large = self._budget.is_large(nbytes := _need(claim))
            if (large not in blocked and self._budget.fits(nbytes)) or (claim.unwanted and not ending):
                ending |= claim.unwanted
                self._loading.add(job_id)
                self._budget.charge(job_id, nbytes)
                self.spawn(self._load(claim))
            else:
                blocked.setdefault(large, nbytes)
        return blocked

    async def _load(self, claim: Claim) -> None:
        job_id, transact = claim.job.id, self._services.database.transact
        try:
            record = await transact(records.read_record, job_id)
            live = record and live_job(self._services, record, state_bytes=claim.state_bytes)
        except Exception as error:
            if isinstance(error, StoreRejected) or not isinstance(error, StoreError):
                with contextlib.suppress(StoreError):
                    failed = failed_by(error, claim.job, self._services.config)
                    if await transact(records.save_summary, failed, claim.fence):
                        count_end(failed)
                    self._dequeue(job_id)
            await asyncio.sleep(0 if self.draining else STORE_RETRY_SECONDS)
            if job_id in self._loading:
                self._loading.discard(job_id)
                self._budget.refund(job_id)
            return
        if (latest := self._waiting.get(job_id)) is None or latest.fence != claim.fence:
            return
        self._dequeue(job_id)
        if record and live and record.fence == claim.fence:
            if latest.unwanted or record.cancel_requested:
                live.cancel()
            self._take_up(live)


def _need(claim: Claim) -> int:
    return memory_for(claim.spec_bytes, claim.state_bytes)


def _park(jobs: list[LiveJob], nbytes: float) -> None:
    """The first of `jobs` that together hold so much."""
    nbytes -= sum(live.nbytes for live in jobs if live.parking)
    for live in jobs:
        if live.parking or nbytes > 0:
            nbytes -= 0 if live.parking else live.nbytes
            live.park()
