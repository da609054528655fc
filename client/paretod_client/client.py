"""The blocking client."""

import contextlib
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Self, Unpack

import grpc
from numpy.typing import ArrayLike

from paretod.v1 import service_pb2_grpc
from paretod_client.errors import ParetodError
from paretod_client.installation import require_server
from paretod_client.optimize.evaluators import Evaluator, Objectives, external_job
from paretod_client.optimize.keywords import check_parallel, given_keys
from paretod_client.optimize.loops import drive
from paretod_client.optimize.progress import progress_bar
from paretod_client.optimize.recovery import keep_and_explain, rules_to_resume
from paretod_client.optimize.schedule import Schedule
from paretod_client.results import Candidates, Choice, Evaluation, JobStatus, Result, Snapshot, Trials
from paretod_client.specs.builder import JobSource
from paretod_client.studies.libraries import require_study_libraries
from paretod_client.transport import calls
from paretod_client.transport.calls import Answer, Call, Labels, SelectionOptions, Weights
from paretod_client.transport.connection import DEFAULT_ADDRESS, RETRY_PAUSE_SECONDS, Connection, File
from paretod_client.transport.private_server import PrivateServer
from paretod_client.transport.selection import TableOptions, TableSource, select_from_table
from paretod_client.transport.streams import PAST_EVERY_SNAPSHOT, Stream
from paretod_client.transport.trial_pages import read_trials
from paretod_client.transport.waits import Wait

if TYPE_CHECKING:
    from paretod_client.studies.comparison import Comparison
    from paretod_client.studies.study_files import StudySource


class Client:
    """A connection to a server. Threads may share it.

    `token` is a bearer token. TLS is used if `tls` is set or a file is given: `ca_file` is the authority to trust,
    and `cert_file` and `key_file` are the client's own, for mutual TLS.
    If the server goes away, calls that are safe to repeat wait up to `reconnect_seconds` for it to come back.
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: File = None,
        cert_file: File = None,
        key_file: File = None,
        reconnect_seconds: float = 60.0,
    ) -> None:
        self._open(Connection(address, reconnect_seconds, token, tls, (ca_file, cert_file, key_file)))

    @classmethod
    def _over(cls, connection: Connection) -> Self:
        client = cls.__new__(cls)
        client._open(connection)
        return client

    def _open(self, connection: Connection) -> None:
        self._connection = connection
        self._channel = self._connection.open_channel(grpc)
        self._stub = service_pb2_grpc.OptimizerServiceStub(self._channel)
        self._server: PrivateServer | None = None

    @classmethod
    def local(cls, *, workers: int | None = None, database: File = None) -> Self:
        """Start a private server, which goes away when the client is closed.

        So do its jobs, unless `database` names a file to keep them in. Running ones resume when it is next opened.
        """
        require_server("Client.local", 'Client("HOST:PORT")')
        return cls._owning(PrivateServer(workers, database=database))

    @classmethod
    def _owning(cls, server: PrivateServer) -> Self:
        server.wait_until_serving()
        client = cls(server.address, token=server.token, reconnect_seconds=0)
        client._server = server
        return client

    @property
    def address(self) -> str:
        return self._connection.address

    def close(self) -> None:
        self._connection.closed = True
        self._channel.close()
        if self._server:
            self._server.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def solve(
        self, job: JobSource, *, on_snapshot: Callable[[Snapshot], object] | None = None, timeout: float | None = None
    ) -> Result:
        """Run a job (a path, a dict or a JobSpec) to its end. An exception or a timeout here cancels it."""
        return self._finish(Stream.solve(job, timeout), on_snapshot)

    def submit(self, job: JobSource, *, request_id: str | None = None) -> "Job":
        """Start a job that outlives this connection. Repeating a `request_id` returns the same job."""
        return Job(self, *self._call(calls.submit(job, request_id)))

    def optimize(
        self,
        function: Callable[[dict[str, Any]], Any],
        *,
        variables: Sequence[Mapping[str, Any]],
        objectives: Objectives,
        constraints: int = 0,
        known_constraints: Sequence[str] = (),
        evaluated: Any = None,
        noisy: bool = False,
        batched: bool = False,
        batch_size: int | None = None,
        executor: Executor | None = None,
        parallel: int | None = None,
        progress: bool = True,
        catch: tuple[type[Exception], ...] = (),
        resume: str | None = None,
        **options: Any,
    ) -> Result:
        """Optimize a function that runs here, in the caller's process.

        It takes a dict of variables. It returns the objectives and then the constraints, which hold where they are
        at most 0, or None if it failed. If `batched`, each has a row for each of up to `batch_size` candidates.
        An exception in `catch` counts as a failed evaluation; any other cancels the job and is raised.
        `objectives` are names, or names with directions. `options` are the other keys of a job, such as `stop`.
        `known_constraints` are formulas that every point handed out meets. `evaluated` are earlier outcomes, each with
        `variables`, `objectives` and `constraints`, or a table of them. `noisy` says that outcomes vary.
        Calls run in `executor`, `parallel` at a time: by default as many as it has workers. Without one, `parallel`
        makes threads. `progress` shows a bar if standard error is a terminal.
        `resume` is the id of an earlier job to go on with. It keeps its problem and settings, and takes this `stop`.
        """
        check_parallel(parallel)
        options |= given_keys(known_constraints, evaluated, noisy)
        spec = external_job(variables, objectives, constraints, options)
        job = self.submit(spec) if resume is None else self._resumed(resume, spec)
        try:
            evaluator = Evaluator.for_job(spec, function, batched, catch)
            with progress_bar(progress, options.get("stop")) as bar:
                schedule = Schedule(job.id, evaluator, batch_size, executor, parallel, bar)
                drive(self._call, schedule, executor)
        except BaseException as error:
            so_far = None
            try:
                with contextlib.suppress(ParetodError):
                    so_far = job.cancel()
            finally:
                keep_and_explain(error, job.id, so_far, self._server)
            raise
        result = job.result()
        if self._server:
            self._server.release(job.id)
        return result

    def _resumed(self, job_id: str, spec: JobSource) -> "Job":
        job = self.job(job_id)
        # Refused unless the caller evaluates this job, so that no other kind is cancelled by mistake.
        job.tell()
        # Cancelling frees the points that a killed process still holds.
        so_far = job.cancel()
        rules = rules_to_resume(spec, job.status(), so_far)
        return job.extend(**rules) if rules else job

    def job(self, job_id: str) -> "Job":
        """Find a job again."""
        return Job(self, self._call(calls.status(job_id)).id)

    def jobs(self, *, state: str | None = None, name: str | None = None, labels: Labels = None) -> Iterator[JobStatus]:
        """The caller's jobs, newest first: those in this `state`, with exactly this `name` and all these `labels`."""
        page, token = self._call(calls.page(state, name, labels, ""))
        yield from page
        while token:
            page, token = self._call(calls.page(state, name, labels, token))
            yield from page

    def select(
        self,
        table: TableSource,
        *,
        weights: Weights = None,
        maximize: Sequence[str | int] = (),
        names: Sequence[str] | None = None,
        **options: Unpack[TableOptions],
    ) -> Choice:
        """Rank the rows of a file, a matrix, a data frame or a result by TOPSIS.

        Columns are f1, f2, ... unless they have `names`, and are minimised unless listed in `maximize`.
        `weights` are by name, by position, or "entropy". `columns` and `ignore` say which columns count, and `front`
        ranks only the non-dominated rows. The choice's `notices` say what was guessed or left out.
        """
        return self._call(select_from_table(table, names, maximize, weights, options))

    def evaluate(self, job: JobSource, solutions: Sequence[Mapping[str, Any]] | Result) -> Evaluation:
        """Score solutions, each shaped like `variables` in a result, on a job's problem. Nothing is repaired."""
        return self._call(calls.evaluate(job, solutions))

    def indicators(
        self,
        table: ArrayLike | Result,
        which: Sequence[str] = (),
        *,
        maximize: Sequence[str | int] = (),
        reference_point: ArrayLike | None = None,
        reference_front: ArrayLike | None = None,
        ideal_point: ArrayLike | None = None,
        variables: ArrayLike | None = None,
        reference_variables: ArrayLike | None = None,
        benchmark: str | None = None,
    ) -> dict[str, float]:
        """Measure a matrix or a result: by the indicators named in `which`, or by all that the references allow.

        A `benchmark` supplies its true front, and its Pareto set where that is known.
        """
        points = {"reference_point": reference_point, "reference_front": reference_front, "ideal_point": ideal_point}
        sets = {"variables": variables, "reference_variables": reference_variables}
        return self._call(calls.indicators(table, which, maximize, **points, **sets, benchmark=benchmark))

    def compare(
        self,
        study: "StudySource",
        *,
        journal: File = None,
        parallel: int | None = None,
        on_progress: Callable[[int, int], object] | None = None,
    ) -> "Comparison":
        """Run a study (a path or a dict), `parallel` runs at a time, and test the differences.

        Finished runs are kept in the file `journal`, if one is named, and are not made again.
        `on_progress` gets the number of runs done and the number in all.
        """
        require_study_libraries()
        from paretod_client.studies.conduct import compare

        return compare(self, study, journal, parallel, on_progress)

    def catalog(self) -> dict[str, Any]:
        """The server's algorithms, with their settings, and its benchmarks."""
        return self._call(calls.catalog())

    def _is_serving(self, timeout: float) -> bool:
        from grpc_health.v1 import health_pb2, health_pb2_grpc

        try:
            answer = health_pb2_grpc.HealthStub(self._channel).Check(health_pb2.HealthCheckRequest(), timeout=timeout)
        except grpc.RpcError as failure:
            self._connection.raise_unless_retrying(failure, None, repeatable=False)
        return bool(answer.status == answer.SERVING)

    def _call(self, call: Call[Answer]) -> Answer:
        wait = Wait(call.request)
        while True:
            try:
                response = getattr(self._stub, call.method)(call.request, metadata=self._connection.metadata)
            except grpc.RpcError as failure:
                self._connection.raise_unless_retrying(failure, call.document, call.repeatable)
                wait.interrupted()
                time.sleep(RETRY_PAUSE_SECONDS)
            else:
                self._connection.answered()
                if wait.is_over(response):
                    return call.read(response)

    def _follow(self, stream: Stream, decode: bool = True) -> Generator[Snapshot, None, None]:
        while True:
            responses = getattr(self._stub, stream.method)(
                stream.request, timeout=stream.time_left, metadata=self._connection.metadata
            )
            try:
                for response in responses:
                    self._connection.answered()
                    yield from stream.take(response, decode)
                return
            except grpc.RpcError as failure:
                self._connection.raise_unless_retrying(failure, stream.document, stream.resumable)
                time.sleep(RETRY_PAUSE_SECONDS)
            finally:
                responses.cancel()

    def _finish(self, stream: Stream, on_snapshot: Callable[[Snapshot], object] | None) -> Result:
        with contextlib.closing(self._follow(stream, decode=on_snapshot is not None)) as snapshots:
            for snapshot in snapshots:
                assert on_snapshot
                on_snapshot(snapshot)
        return stream.result()


class Job:
    """A job on a server. Get one from `Client.submit` or `Client.job`."""

    def __init__(self, client: Client, job_id: str, _notices: Sequence[str] = ()) -> None:
        self.id = job_id
        self._notices = _notices
        self._client = client

    def __repr__(self) -> str:
        return f"Job({self.id!r})"

    def status(self) -> JobStatus:
        return self._client._call(calls.status(self.id))

    def watch(self, *, after: int = 0, timeout: float | None = None) -> Iterator[Snapshot]:
        """The snapshots from the first, or from `after` a sequence number, until the job ends."""
        stream = Stream.watch(self.id, after, timeout)
        yield from self._client._follow(stream)
        stream.result()

    def result(self, *, timeout: float | None = None) -> Result:
        """Wait for the end. A timeout leaves the job running."""
        return calls.noted(
            self._client._finish(Stream.watch(self.id, PAST_EVERY_SNAPSHOT, timeout), None), self._notices
        )

    def select(self, weights: Weights = None, **options: Unpack[SelectionOptions]) -> Choice:
        """Rank the job's present front by TOPSIS, with weights by name or by position."""
        return calls.noted(self._client._call(calls.select_from_job(self.id, weights, options)), self._notices)

    def cancel(self) -> Result:
        """End the job, and return its front so far."""
        return calls.noted(self._client._call(calls.cancel(self.id)), self._notices)

    def extend(
        self,
        *,
        generations: int | None = None,
        evaluations: int | None = None,
        seconds: float | None = None,
        stall_generations: int | None = None,
    ) -> Self:
        """Let a job that has ended go on. The new stop rules are totals, counted from its start."""
        rules = {"generations": generations, "evaluations": evaluations, "stall_generations": stall_generations}
        self._client._call(calls.extend(self.id, **rules, seconds=seconds))
        return self

    def ask(
        self, count: int | None = None, *, lease_seconds: float | None = None, wait_seconds: float = 5.0
    ) -> Candidates:
        """Lease candidates of an external problem. It is empty if none comes free within `wait_seconds`."""
        return self._client._call(calls.ask(self.id, count, lease_seconds, wait_seconds))

    def tell(
        self,
        ids: Sequence[int] = (),
        objectives: ArrayLike | None = None,
        constraints: ArrayLike | None = None,
        *,
        failed: Sequence[int] = (),
    ) -> int:
        """Report a row of values for each of `ids`, and the ids that `failed`. Returns how many were new."""
        return self._client._call(calls.tell(self.id, ids, objectives, constraints, failed))

    def trials(self) -> Trials:
        """Every point of an external problem and its outcome, also while the job runs."""
        pages = [self._client._call(calls.trials(self.id, ""))]
        while token := pages[-1].next_page_token:
            pages.append(self._client._call(calls.trials(self.id, token)))
        return read_trials(pages)

    def delete(self) -> None:
        self._client._call(calls.delete(self.id))
        if self._client._server:
            self._client._server.release(self.id)
