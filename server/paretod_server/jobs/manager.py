"""The jobs of this server: those that it is running, and those in the store."""

import asyncio
import contextlib
import hashlib
import secrets
from collections import Counter
from collections.abc import Coroutine, Iterator
from typing import Any, TypeVar

import grpc

from paretod.v1 import job_pb2
from paretod_server.errors import ServiceError, invalid, no_such_job, not_now, over_limit, shutting_down
from paretod_server.execution.tasks import Reopen, Validate
from paretod_server.jobs.external_job import ExternalJob
from paretod_server.jobs.live_job import LiveJob, Services
from paretod_server.observability.logs import log
from paretod_server.store import claims, records
from paretod_server.store.schema import UNFINISHED

Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.1


class Jobs:
    def __init__(self, services: Services) -> None:
        self.services = services
        self.draining = False
        self._transact = services.database.transact
        self._live: dict[str, LiveJob] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        # Each caller's jobs that run here or are about to.
        self._unfinished: Counter[str] = Counter()

    def running(self) -> list[LiveJob]:
        return list(self._live.values())

    def take_up(self, record: records.Record, setup_key: str | None = None) -> None:
        """Run a job that this server holds. One that an earlier server held for a Solve call has lost its caller."""
        live = _live_job(self.services, record, setup_key or _new_id())
        if earlier := self._live.get(record.job.id):
            earlier.abandon()
        self._live[record.job.id] = live
        if record.cancel_requested or (record.attached and setup_key is None):
            live.cancel()
        self._spawn(self._run_and_forget(live))

    async def drain(self) -> None:
        """Store every running job and let go of it."""
        self.draining = True
        while self._tasks:
            for live in self._live.values():
                if live.attached:
                    live.cancel()
                live.suspend()
            await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
        await self._transact(claims.release, self.services.holder)

    async def pause(self) -> None:
        """Wait a moment for what another server will store."""
        if self.draining:
            raise shutting_down()
        await asyncio.sleep(_POLL_SECONDS)

    def live(self, owner: str, job_id: str) -> LiveJob | None:
        live = self._live.get(job_id)
        return live if live and live.owner == owner else None

    async def attach(self, owner: str, spec: job_pb2.JobSpec) -> str:
        """Start a job for a Solve call, which must cancel it on hanging up."""
        starting = self._spawn(self._start(records.Request(owner), spec, attached=True))

        def cancel_if_started(task: asyncio.Task[str]) -> None:
            if not task.cancelled() and task.exception() is None:
                self.hang_up(owner, task.result())

        try:
            return await asyncio.shield(starting)
        except asyncio.CancelledError:
            starting.add_done_callback(cancel_if_started)
            raise

    def hang_up(self, owner: str, job_id: str) -> None:
        if live := self.live(owner, job_id):
            live.cancel()

    async def create(self, owner: str, spec: job_pb2.JobSpec, request_id: str) -> job_pb2.Job:
        digest = hashlib.sha256(spec.SerializeToString(deterministic=True)).digest() if request_id else None
        request = records.Request(owner, request_id or None, digest)
        # Shielded, so that a caller who hangs up cannot leave a job stored but not running.
        job_id = await self._earlier_job(request) or await asyncio.shield(
            self._spawn(self._start(request, spec, False))
        )
        return await self.get(owner, job_id)

    async def extend(self, owner: str, job_id: str, stop: job_pb2.Stop) -> job_pb2.Job:
        await self.get(owner, job_id)
        await asyncio.shield(self._spawn(self._reopen(owner, job_id, stop)))
        return await self.get(owner, job_id)

    async def get(self, owner: str, job_id: str) -> job_pb2.Job:
        if live := self.live(owner, job_id):
            return live.job
        if job := await self._transact(records.read_job, owner, job_id):
            return job
        raise no_such_job(job_id)

    async def page(self, owner: str, state: int, before: int | None, size: int) -> list[tuple[int, job_pb2.Job]]:
        """Jobs with their numbers, newest first. A running job is ahead of its stored summary."""
        states = UNFINISHED if state in UNFINISHED else (state,) if state else ()
        found: list[tuple[int, job_pb2.Job]] = []
        while len(found) < size and (rows := await self._transact(records.read_page, owner, states, before, size)):
            for number, stored in rows:
                live = self._live.get(stored.id)
                job = live.job if live and not live.ended else stored
                if state in (job_pb2.JOB_STATE_UNSPECIFIED, job.state):
                    found.append((number, job))
            before = rows[-1][0]
        return found[:size]

    async def result_so_far(self, owner: str, job_id: str) -> tuple[job_pb2.Job, job_pb2.Result]:
        if (live := self.live(owner, job_id)) and not live.ended:
            return live.job, await live.result_so_far()
        job = await self.get(owner, job_id)
        if job.state in UNFINISHED and (record := await self._transact(records.read_record, job_id, False)):
            return job, await _live_job(self.services, record, _new_id()).result_so_far()
        return job, job.result

    async def cancel(self, owner: str, job_id: str) -> job_pb2.Job:
        while (job := await self.get(owner, job_id)).state in UNFINISHED:
            if (live := self.live(owner, job_id)) is None:
                await self._transact(claims.request_cancel, owner, job_id)
                await self.pause()
            elif live.store_failure:
                raise live.store_failure
            else:
                live.cancel()
                await live.news.wait()
        return job

    async def delete(self, owner: str, job_id: str) -> None:
        if not await self._transact(records.delete, owner, job_id):
            raise no_such_job(job_id)
        if live := self._live.pop(job_id, None):
            live.abandon()

    async def _earlier_job(self, request: records.Request) -> str | None:
        if request.id is None or (earlier := await self._transact(records.find_request, request)) is None:
            return None
        job_id, digest = earlier
        if digest != request.digest:
            message = f"was already used for job {job_id}, which has another spec"
            raise ServiceError(grpc.StatusCode.ALREADY_EXISTS, "REQUEST_ID_REUSED", message, "request_id")
        return job_id

    async def _start(self, request: records.Request, spec: job_pb2.JobSpec, attached: bool) -> str:
        with self._admitted(request.owner):
            if not spec.HasField("seed"):
                spec.seed = secrets.randbelow(2**31)
            serialized, setup_key = spec.SerializeToString(), _new_id()
            job = await self.services.executor.run(Validate(setup_key, serialized, self.services.config.limits))
            job.id, job.state = _new_id(), job_pb2.JOB_STATE_QUEUED
            job.create_time.GetCurrentTime()
            record = records.Record(job, request.owner, attached, spec.problem.HasField("external"), serialized)
            while not await self._transact(records.insert, record, request, self.services.holder):
                if earlier := await self._earlier_job(request):
                    return earlier
                job.id = _new_id()
        self.take_up(record, setup_key)
        log.info("job created", job=job.id, algorithm=job.algorithm, owner=request.owner)
        return job.id

    async def _reopen(self, owner: str, job_id: str, stop: job_pb2.Stop) -> None:
        with self._admitted(owner):
            if (record := await self._transact(records.read_record, job_id)) is None:
                raise no_such_job(job_id)
            job, spec, setup_key = record.job, job_pb2.JobSpec.FromString(record.spec), _new_id()
            not_ended = not_now("JOB_NOT_ENDED", f"job {job_id} has not ended; wait for it, or cancel it first")
            if job.state in UNFINISHED:
                raise not_ended
            if not stop.ListFields():
                raise invalid("stop", "give the new budget: generations, evaluations, seconds or stall_generations")
            spec.stop.CopyFrom(stop)
            task = Reopen(setup_key, spec.SerializeToString(), self.services.config.limits, record.checkpoint)
            reopened = await self.services.executor.run(task)
            for name in ("stop_reason", "error", "end_time"):
                job.ClearField(name)
            job.state, job.progress = job_pb2.JOB_STATE_RUNNING, reopened.update.progress
            record = record._replace(spec=task.spec or b"", checkpoint=reopened.state, fence=record.fence + 1)
            record = record._replace(attached=False, cancel_requested=False)
            if not await self._transact(records.reopen, record, self.services.holder):
                raise not_ended
        self.take_up(record, setup_key)
        log.info("job extended", job=job_id)

    @contextlib.contextmanager
    def _admitted(self, owner: str) -> Iterator[None]:
        """Hold one of the caller's places while a job is being started."""
        if self.draining:
            raise shutting_down()
        allowed = self.services.config.max_queued_jobs
        if self._unfinished[owner] >= allowed:
            raise over_limit(
                "max_queued_jobs", allowed, f"this would be unfinished job {self._unfinished[owner] + 1:,}"
            )
        self._unfinished[owner] += 1
        try:
            yield
        finally:
            self._unfinished[owner] -= 1

    async def _run_and_forget(self, live: LiveJob) -> None:
        self._unfinished[live.owner] += 1
        try:
            await live.run()
        finally:
            self._unfinished[live.owner] -= 1
            if self._live.get(live.job.id) is live:
                del self._live[live.job.id]

    def _spawn(self, work: Coroutine[Any, Any, Outcome]) -> asyncio.Task[Outcome]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task


def _new_id() -> str:
    return secrets.token_hex(8)


def _live_job(services: Services, record: records.Record, setup_key: str) -> LiveJob:
    return (ExternalJob if record.external else LiveJob)(services, record, setup_key)
