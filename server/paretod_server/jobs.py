"""The jobs of this server: those that it is running, and those in the store."""

import asyncio
import hashlib
import secrets
from collections.abc import Coroutine
from typing import Any, TypeVar

import grpc

from paretod.v1 import job_pb2
from paretod_server.errors import ServiceError, no_such_job, unavailable
from paretod_server.live_job import LiveJob, Services
from paretod_server.logs import log
from paretod_server.store import records
from paretod_server.tasks import Validate

Outcome = TypeVar("Outcome")


class Jobs:
    def __init__(self, services: Services) -> None:
        self.services = services
        self.draining = False
        self._transact = services.database.transact
        self._live: dict[str, LiveJob] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        self._requests: dict[tuple[str, str], asyncio.Task[str]] = {}

    async def resume(self) -> None:
        """Take up the jobs that an earlier server left unfinished."""
        for record in await self._transact(records.unfinished):
            live = self._run(record, secrets.token_hex(8))
            if record.attached:
                live.cancel()
            log.info("job resumed", job=record.job.id, generation=record.job.generations)

    async def drain(self) -> None:
        """Store every running job and stop working on it."""
        self.draining = True
        while self._tasks:
            for live in self._live.values():
                if live.attached:
                    live.cancel()
                live.suspend()
            await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)

    def live(self, owner: str, job_id: str) -> LiveJob | None:
        live = self._live.get(job_id)
        return live if live and live.owner == owner else None

    async def attach(self, owner: str, spec: job_pb2.JobSpec) -> str:
        """Start a job for a Solve call, which must cancel it on hanging up."""
        starting = self._spawn(self._start(records.Request(owner), spec, attached=True))

        def abandon_if_started(task: asyncio.Task[str]) -> None:
            if not task.cancelled() and task.exception() is None:
                self.abandon(owner, task.result())

        try:
            return await asyncio.shield(starting)
        except asyncio.CancelledError:
            starting.add_done_callback(abandon_if_started)
            raise

    def abandon(self, owner: str, job_id: str) -> None:
        if live := self.live(owner, job_id):
            live.cancel()

    async def create(self, owner: str, spec: job_pb2.JobSpec, request_id: str) -> job_pb2.Job:
        # Shielded, so that a caller who hangs up cannot leave a job stored but not running.
        if not request_id:
            starting = self._spawn(self._start(records.Request(owner), spec, attached=False))
            return await self.get(owner, await asyncio.shield(starting))
        key = (owner, request_id)
        while earlier := self._requests.get(key):
            await asyncio.wait([earlier])
        digest = hashlib.sha256(spec.SerializeToString(deterministic=True)).digest()
        starting = self._requests[key] = self._spawn(self._start_once(records.Request(owner, request_id, digest), spec))
        starting.add_done_callback(lambda _: self._requests.pop(key))
        return await self.get(owner, await asyncio.shield(starting))

    async def get(self, owner: str, job_id: str) -> job_pb2.Job:
        if live := self.live(owner, job_id):
            return live.job
        if job := await self._transact(records.read_job, owner, job_id):
            return job
        raise no_such_job(job_id)

    async def page(self, owner: str, state: int, before: int | None, size: int) -> list[tuple[int, job_pb2.Job]]:
        """Jobs with their numbers, newest first. A running job is ahead of its stored summary."""
        states = records.UNFINISHED if state in records.UNFINISHED else (state,) if state else ()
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
        return job, job.result

    async def cancel(self, owner: str, job_id: str) -> job_pb2.Job:
        while (live := self.live(owner, job_id)) and not live.ended:
            if live.trouble:
                raise live.trouble
            live.cancel()
            await live.changed()
        job = await self.get(owner, job_id)
        if job.state in records.UNFINISHED:
            raise shutting_down()
        return job

    async def delete(self, owner: str, job_id: str) -> None:
        if not await self._transact(records.delete, owner, job_id):
            raise no_such_job(job_id)
        if live := self._live.pop(job_id, None):
            live.cancel()

    async def _start_once(self, request: records.Request, spec: job_pb2.JobSpec) -> str:
        if (earlier := await self._transact(records.find_request, request)) is None:
            return await self._start(request, spec, attached=False)
        job_id, digest = earlier
        if digest != request.digest:
            message = f"was already used for job {job_id}, which has another spec"
            raise ServiceError(grpc.StatusCode.ALREADY_EXISTS, "REQUEST_ID_REUSED", message, "request_id")
        return job_id

    async def _start(self, request: records.Request, spec: job_pb2.JobSpec, attached: bool) -> str:
        if self.draining:
            raise shutting_down()
        if not spec.HasField("seed"):
            spec.seed = secrets.randbelow(2**31)
        serialized, plan_key = spec.SerializeToString(), secrets.token_hex(8)
        job = await self.services.executor.run(Validate(plan_key, serialized, self.services.config.limits))
        job.id, job.state = secrets.token_hex(8), job_pb2.JOB_STATE_QUEUED
        job.create_time.GetCurrentTime()
        record = records.Record(job, request.owner, attached, serialized)
        await self._transact(records.insert, record, request)
        self._run(record, plan_key)
        log.info("job created", job=job.id, algorithm=job.algorithm, owner=request.owner)
        return job.id

    def _run(self, record: records.Record, plan_key: str) -> LiveJob:
        live = self._live[record.job.id] = LiveJob(self.services, record, plan_key)
        self._spawn(self._run_and_forget(live))
        return live

    async def _run_and_forget(self, live: LiveJob) -> None:
        try:
            await live.run()
        finally:
            self._live.pop(live.job.id, None)

    def _spawn(self, work: Coroutine[Any, Any, Outcome]) -> asyncio.Task[Outcome]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task


def shutting_down() -> ServiceError:
    return unavailable("SHUTTING_DOWN", "the server is shutting down; submitted jobs resume when it is back")
