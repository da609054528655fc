"""Following a stream of snapshots, shared by the blocking and the async client."""

import time

from google.protobuf.message import Message

from paretod.v1 import job_pb2
from paretod.v1 import service_pb2 as api
from paretod_client.errors import invalid
from paretod_client.files.job_files import Document
from paretod_client.results import Result, Snapshot
from paretod_client.specs.builder import JobSource, load_spec
from paretod_client.transport.calls import noted
from paretod_client.transport.responses import read_result, read_snapshot

# As `after`, this asks for no snapshots at all.
PAST_EVERY_SNAPSHOT = 2**63


class Stream:
    """Remembers how far it got, so that a broken watch resumes without a gap or a repeat."""

    def __init__(self, method: str, request: api.SolveRequest | api.WatchJobRequest, timeout: float | None) -> None:
        self.method = method
        self.request: Message = request
        self.document: Document | None = None
        self._notices: list[str] = []
        self.resumable = isinstance(request, api.WatchJobRequest)
        self._job = job_pb2.Job()
        self._deadline = None if timeout is None else time.monotonic() + timeout

    @classmethod
    def solve(cls, job: JobSource, timeout: float | None) -> "Stream":
        notices: list[str] = []
        spec, document = load_spec(job, notices)
        if spec.problem.HasField("external"):
            raise invalid(
                "problem.external",
                "someone must evaluate it: use optimize or `paretod solve --run`, or submit it and then ask and tell",
            )
        stream = cls("Solve", api.SolveRequest(spec=spec), timeout)
        stream.document, stream._notices = document, notices
        return stream

    @classmethod
    def watch(cls, job_id: str, after: int, timeout: float | None) -> "Stream":
        return cls("WatchJob", api.WatchJobRequest(id=job_id, after_sequence=after), timeout)

    @property
    def time_left(self) -> float | None:
        return None if self._deadline is None else max(0.0, self._deadline - time.monotonic())

    def take(self, response: api.SolveResponse | api.WatchJobResponse, decode: bool) -> list[Snapshot]:
        if response.HasField("job"):
            self._job = response.job
        if response.snapshots and isinstance(self.request, api.WatchJobRequest):
            self.request.after_sequence = response.snapshots[-1].sequence
        job_id = self._job.id
        return [read_snapshot(job_id, message) for message in response.snapshots] if decode else []

    def result(self) -> Result:
        return noted(read_result(self._job), self._notices)
