"""What callers can do with jobs, whether those are running here or only stored."""

import asyncio
import contextlib
import hashlib
import secrets
from collections.abc import Iterator, Mapping

import grpc

from paretod.v1 import job_pb2
from paretod_server.errors import ServiceError, invalid, no_such_job, not_now, over_limit, shutting_down
from paretod_server.execution.tasks import Reopen, Validate
from paretod_server.jobs.live_job import LiveJob, Services
from paretod_server.jobs.naming import check_naming
from paretod_server.jobs.roster import Roster, live_job, new_id
from paretod_server.jobs.slices import MOST_BYTES_FOR_A_HEAD_START, HeadStart
from paretod_server.jobs.trial_job import suits_a_model
from paretod_server.observability.logs import log
from paretod_server.store import claims, records
from paretod_server.store.schema import UNFINISHED

_POLL_SECONDS = 0.1


class Jobs:
    def __init__(self, services: Services) -> None:
        self.services = services
        self.roster = Roster(services)
        self._transact = services.database.transact
        self._live = self.roster.live
        self._spawn = self.roster.spawn

    @property
    def draining(self) -> bool:
        return self.roster.draining

    async def drain(self) -> None:
        """Store every running job and let go of it."""
        await self.roster.drain()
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
        self.roster.cancel(owner, job_id)

    async def create(self, owner: str, spec: job_pb2.JobSpec, request_id: str) -> job_pb2.Job:
        digest = hashlib.sha256(spec.SerializeToString(deterministic=True)).digest() if request_id else None
        request = records.Request(owner, request_id or None, digest)
        # Shielded, so that a caller who hangs up cannot leave a job stored but not running.
        job_id = await self._earlier_job(request) or await asyncio.shield(
            self._spawn(self._start(request, spec, False))
        )
        return await self.get(owner, job_id)

    async def extend(self, owner: str, job_id: str, stop: job_pb2.Stop) -> job_pb2.Job:
        if (job := await self.get(owner, job_id)).stop_reason == job_pb2.STOP_REASON_SOLVED:
            return job
        await asyncio.shield(self._spawn(self._reopen(owner, job_id, stop)))
        return await self.get(owner, job_id)

    async def get(self, owner: str, job_id: str) -> job_pb2.Job:
        if live := self.live(owner, job_id):
            return live.job
        if job := await self._transact(records.read_job, owner, job_id):
            return job
        raise no_such_job(job_id)

    async def page(
        self, owner: str, state: int, before: int | None, size: int, name: str, labels: Mapping[str, str]
    ) -> list[tuple[int, job_pb2.Job]]:
        """Jobs with their numbers, newest first. A running job is ahead of its stored summary."""
        check_naming(name, labels)
        states = UNFINISHED if state in UNFINISHED else (state,) if state else ()
        wanted = records.label_pairs(name, labels)
        found: list[tuple[int, job_pb2.Job]] = []
        while len(found) < size and (
            rows := await self._transact(records.read_page, owner, states, before, size, wanted)
        ):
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
            return job, await live_job(self.services, record).result_so_far()
        return job, job.result

    async def cancel(self, owner: str, job_id: str) -> job_pb2.Job:
        while (job := await self.get(owner, job_id)).state in UNFINISHED:
            if (live := self.live(owner, job_id)) is None:
                self.roster.cancel(owner, job_id)
                await self._transact(claims.request_cancel, owner, job_id)
                await self.pause()
            elif live.store_failure:
                raise live.store_failure
            else:
                live.cancel()
                await live.news.wait()
        return job

    async def delete(self, owner: str, job_id: str) -> None:
        await asyncio.shield(self._spawn(self._delete(owner, job_id)))

    async def _delete(self, owner: str, job_id: str) -> None:
        if not await self._transact(records.delete, owner, job_id):
            raise no_such_job(job_id)
        self.roster.abandon(job_id)

    async def _earlier_job(self, request: records.Request) -> str | None:
        if request.id is None or (earlier := await self._transact(records.find_request, request)) is None:
            return None
        job_id, digest = earlier
        if digest != request.digest:
            message = f"was already used for job {job_id}, which has another spec"
            raise ServiceError(grpc.StatusCode.ALREADY_EXISTS, "REQUEST_ID_REUSED", message, "request_id")
        return job_id

    async def _start(self, request: records.Request, spec: job_pb2.JobSpec, attached: bool) -> str:
        name, labels = spec.name, dict(spec.labels)
        check_naming(name, labels)
        # Only the job keeps them, so that specs which differ in nothing else stay one setup to the workers.
        spec.ClearField("name")
        spec.ClearField("labels")
        with self._admitted(request.owner):
            if not spec.HasField("seed"):
                spec.seed = secrets.randbelow(2**31)
            # The choice is stored with the spec, so that no extension or later release changes how the job is run.
            if chose_a_model := suits_a_model(spec):
                spec.algorithm.bayesian.SetInParent()
            serialized, setup_key = spec.SerializeToString(), new_id()
            setup = setup_key, serialized, self.services.config.limits
            job, state_bytes, first = await self.services.executor.run(Validate(*setup))
            job.id, job.state = new_id(), job_pb2.JOB_STATE_QUEUED
            job.algorithm = "auto" if chose_a_model else job.algorithm
            job.name, job.external = name, spec.problem.HasField("external")
            job.labels.update(labels)
            job.create_time.GetCurrentTime()
            record = records.Record(job, request.owner, attached, job.external, serialized)
            head_start = HeadStart()
            if not record.external and len(serialized) + state_bytes <= MOST_BYTES_FOR_A_HEAD_START:
                head_start.begin(self.services.executor, setup, first)
            try:
                earlier = await self._insert(record, request)
            except BaseException:
                head_start.discard()
                raise
            if earlier:
                head_start.discard()
                return earlier
        self.roster.begin(record, setup_key, state_bytes, head_start)
        log.info("job created", job=job.id, algorithm=job.algorithm, owner=request.owner)
        return job.id

    async def _insert(self, record: records.Record, request: records.Request) -> str | None:
        """Store a new job, unless the same request has made one meanwhile. Returns that one's id."""
        while not await self._transact(records.insert, record, request, self.services.holder):
            if earlier := await self._earlier_job(request):
                return earlier
            record.job.id = new_id()
        return None

    async def _reopen(self, owner: str, job_id: str, stop: job_pb2.Stop) -> None:
        with self._admitted(owner):
            if (record := await self._transact(records.read_record, job_id)) is None:
                raise no_such_job(job_id)
            job, spec, setup_key = record.job, job_pb2.JobSpec.FromString(record.spec), new_id()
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
            most_untold = _most_untold(job, stop) if reopened.awaits_outcomes else 0
            if not await self._transact(records.reopen, record, self.services.holder, most_untold):
                raise not_ended
        self.roster.begin(record, setup_key, len(reopened.state), HeadStart())
        log.info("job extended", job=job_id)

    @contextlib.contextmanager
    def _admitted(self, owner: str) -> Iterator[None]:
        """Hold one of the caller's places while a job is being started."""
        if self.draining:
            raise shutting_down()
        allowed = self.services.config.max_queued_jobs
        if self.roster.unfinished[owner] >= allowed:
            raise over_limit(
                "max_queued_jobs", allowed, f"this would be unfinished job {self.roster.unfinished[owner] + 1:,}"
            )
        self.roster.unfinished[owner] += 1
        try:
            yield
        finally:
            self.roster.unfinished[owner] -= 1


def _most_untold(job: job_pb2.Job, stop: job_pb2.Stop) -> int | None:
    """How many more of an unfinished generation's candidates the new budget allows."""
    if not stop.HasField("evaluations"):
        return None
    if stop.evaluations <= job.evaluations:
        raise invalid("stop.evaluations", f"the job has reached {stop.evaluations} already; give a larger total")
    return stop.evaluations - job.evaluations
