"""One reader's way through a job's snapshots.

A reader is only a position in the job's history. A slow one therefore holds no buffer and stalls nothing, and skips
whatever is thinned before it gets there.
"""

from typing import TypeVar

from paretod.v1 import job_pb2, service_pb2
from paretod_server.history import Entry
from paretod_server.jobs import Jobs, shutting_down
from paretod_server.store import records

Response = TypeVar("Response", service_pb2.SolveResponse, service_pb2.WatchJobResponse)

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
        self.finished = caught_up and job.state not in records.UNFINISHED
        if self.finished or not self._started:
            response.job.CopyFrom(job)
            if not self.finished:
                response.job.ClearField("result")
        self._started = True
        return response

    async def _news(self) -> tuple[job_pb2.Job, list[Entry], bool]:
        """The job, its next snapshots, and whether those are all that there are."""
        resuming = not self._started and self._sequence > 0
        live = self._jobs.live(self._owner, self._job_id)
        while live:
            if resuming:
                self._ordinal = live.history.ordinal_at(self._sequence)
            entries = live.history.since(self._sequence, _MESSAGE_BYTES)
            if entries or live.ended or not self._started:
                return live.job, entries, not entries or entries[-1].sequence == live.history.last_sequence
            if live.trouble:
                raise live.trouble
            await live.changed()
            live = live if live.ended else self._jobs.live(self._owner, self._job_id)

        transact = self._jobs.services.database.transact
        job = await self._jobs.get(self._owner, self._job_id)
        if resuming:
            self._ordinal = await transact(records.ordinal_at, self._job_id, self._sequence)
        entries = await transact(records.read_snapshots, self._job_id, self._sequence, _MESSAGE_BYTES)
        if not entries and job.state in records.UNFINISHED:
            raise shutting_down()
        return job, entries, sum(len(entry.message) for entry in entries) <= _MESSAGE_BYTES
