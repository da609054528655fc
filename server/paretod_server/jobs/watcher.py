"""One reader's way through a job's snapshots.

A reader is only a position in the job's history. A slow one therefore holds no buffer and stalls nothing, and skips
whatever is thinned before it gets there.
"""

from typing import TypeVar

from paretod.v1 import job_pb2, service_pb2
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
        """Put the next news into `response`, waiting until there is some."""
        job, entries, caught_up = await self._news()
        for entry in entries:
            snapshot = response.snapshots.add()
            snapshot.ParseFromString(entry.message)
            snapshot.skipped = max(0, entry.ordinal - self._ordinal - 1)
            self._sequence, self._ordinal = entry.sequence, entry.ordinal
        self.finished = caught_up and job.state not in UNFINISHED
        if self.finished or not self._started:
            response.job.CopyFrom(job)
            if not self.finished:
                response.job.ClearField("result")
        self._started = True
        return response

    async def _news(self) -> News:
        while True:
            live = self._jobs.live(self._owner, self._job_id)
            news = await (self._from_memory(live) if live else self._from_store())
            if news:
                return news

    async def _from_memory(self, live: LiveJob) -> News | None:
        """None if the job has to be looked for anew."""
        if not self._started:
            self._ordinal = live.history.ordinal_at(self._sequence)
        if self._started and live.history.last_sequence <= self._sequence and not live.ended:
            if live.store_failure:
                raise live.store_failure
            await live.news.wait()
        entries = live.history.since(self._sequence, _MESSAGE_BYTES)
        if entries or live.ended or not self._started:
            return live.job, entries, not entries or entries[-1].sequence == live.history.last_sequence
        return None

    async def _from_store(self) -> News | None:
        """None after a pause, if another server runs the job and has stored nothing new."""
        transact = self._jobs.services.database.transact
        job = await self._jobs.get(self._owner, self._job_id)
        if not self._started and self._sequence:
            self._ordinal = await transact(records.ordinal_at, self._job_id, self._sequence)
        entries = await transact(records.read_snapshots, self._job_id, self._sequence, _MESSAGE_BYTES)
        if self._jobs.live(self._owner, self._job_id):
            return None
        if entries or job.state not in UNFINISHED or not self._started:
            return job, entries, sum(len(entry.message) for entry in entries) <= _MESSAGE_BYTES
        await self._jobs.pause()
        return None
