"""One reader's way through a job's snapshots.

A reader is only a position in the job's history. A slow one therefore holds no buffer and stalls nothing, and skips
whatever is thinned before it gets there.
"""

import asyncio
import contextlib
import time
from typing import TypeVar

from paretod.v1 import job_pb2, service_pb2
from paretod_server.errors import no_such_job
from paretod_server.jobs.live_job import LiveJob
from paretod_server.jobs.manager import Jobs
from paretod_server.store import records
from paretod_server.store.entries import Entry
from paretod_server.store.schema import UNFINISHED

Response = TypeVar("Response", service_pb2.SolveResponse, service_pb2.WatchJobResponse)
# The job, its next snapshots, and whether those are all that there are.
News = tuple[job_pb2.Job, list[Entry], bool]

# Well under the 4 MiB that a receiver accepts by default.
_MESSAGE_BYTES = 1 << 20
_LAST_SEQUENCE = 2**63 - 1
# Proxies reset a stream that stays silent, so a quiet one carries an empty message this often.
_QUIET_SECONDS = 10.0


class Watcher:
    def __init__(self, jobs: Jobs, owner: str, job_id: str, after_sequence: int = 0) -> None:
        self.finished = False
        self._jobs = jobs
        self._owner = owner
        self._job_id = job_id
        self._sequence = min(after_sequence, _LAST_SEQUENCE)
        self._ordinal = 0
        self._started = False

    async def fill(self, response: Response) -> Response:
        """Put the next news into `response`, waiting until there is some. It stays empty if that takes long."""
        if (news := await self._news(time.monotonic() + _QUIET_SECONDS)) is None:
            return response
        job, entries, caught_up = news
        for entry in entries:
            snapshot = response.snapshots.add()
            snapshot.ParseFromString(entry.message)
            if entry.ordinal > self._ordinal + 1:
                snapshot.skipped = entry.ordinal - self._ordinal - 1
            self._sequence, self._ordinal = entry.sequence, entry.ordinal
        self.finished = caught_up and job.state not in UNFINISHED
        if self.finished or not self._started:
            response.job.CopyFrom(job)
            if not self.finished:
                response.job.ClearField("result")
        self._started = True
        return response

    async def _news(self, deadline: float) -> News | None:
        while (seconds := deadline - time.monotonic()) > 0:
            live = self._jobs.live(self._owner, self._job_id)
            news = await (self._from_memory(live, seconds) if live else self._from_store())
            if news:
                return news
        return None

    async def _from_memory(self, live: LiveJob, seconds: float) -> News | None:
        """None if the job has to be looked for anew."""
        if not self._started:
            self._ordinal = live.history.ordinal_at(self._sequence)
        if self._started and live.history.last_sequence <= self._sequence and not live.ended:
            if live.store_failure:
                raise live.store_failure
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await live.news.wait()
        entries = live.history.since(self._sequence, _MESSAGE_BYTES)
        if entries or live.ended or not self._started:
            return live.job, entries, not entries or entries[-1].sequence == live.history.last_sequence
        return None

    async def _from_store(self) -> News | None:
        """None after a pause, if the job runs elsewhere or waits, and nothing new is stored."""
        transact = self._jobs.services.database.transact
        if not self._started and self._sequence:
            self._ordinal = await transact(records.ordinal_at, self._job_id, self._sequence)
        news = await transact(records.read_news, self._owner, self._job_id, self._sequence, _MESSAGE_BYTES)
        if news is None:
            raise no_such_job(self._job_id)
        job, entries, _ = news
        if self._jobs.live(self._owner, self._job_id):
            return None
        if entries or job.state not in UNFINISHED or not self._started:
            return news
        await self._jobs.pause()
        return None
