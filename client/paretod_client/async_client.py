"""The asyncio client. It mirrors the blocking one, whose docstrings apply."""

import asyncio
import contextlib
import copy
import inspect
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Self, Unpack

import grpc
from numpy.typing import ArrayLike

from paretod.v1 import service_pb2_grpc
from paretod_client.client import Client
from paretod_client.errors import ParetodError
from paretod_client.installation import require_server
from paretod_client.optimize.evaluators import Evaluator, Objectives, external_job
from paretod_client.optimize.keywords import check_parallel, given_keys
from paretod_client.optimize.loops import drive_async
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


class AsyncClient:
    """`Client` for asyncio: await its methods, and use `async with` and `async for`."""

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
        self._connection = Connection(address, reconnect_seconds, token, tls, (ca_file, cert_file, key_file))
        self._channel: Any = None
        self._server: PrivateServer | None = None

    @classmethod
    def local(cls, *, workers: int | None = None, database: File = None) -> Self:
        """Start a private server. The first call waits until it is ready."""
        require_server("AsyncClient.local", 'AsyncClient("HOST:PORT")')
        server = PrivateServer(workers, database=database)
        client = cls(server.address, reconnect_seconds=0)
        client._server = server
        return client

    @property
    def address(self) -> str:
        return self._connection.address

    async def close(self) -> None:
        self._connection.closed = True
        if self._channel:
            await self._channel.close()
        if self._server:
            await asyncio.to_thread(self._server.stop)

    async def __aenter__(self) -> Self:
        await self._method("GetCatalog")
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def solve(
        self, job: JobSource, *, on_snapshot: Callable[[Snapshot], object] | None = None, timeout: float | None = None
    ) -> Result:
        return await self._finish(Stream.solve(job, timeout), on_snapshot)

    async def submit(self, job: JobSource, *, request_id: str | None = None) -> "AsyncJob":
        return AsyncJob(self, *await self._call(calls.submit(job, request_id)))

    async def optimize(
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
        check_parallel(parallel)
        options |= given_keys(known_constraints, evaluated, noisy)
        spec = external_job(variables, objectives, constraints, options)
        job = await self.submit(spec) if resume is None else await self._resumed(resume, spec)
        try:
            evaluator = Evaluator.for_job(spec, function, batched, catch)
            with progress_bar(progress, options.get("stop")) as bar:
                schedule = Schedule(job.id, evaluator, batch_size, executor, parallel, bar)
                await drive_async(self._call, schedule, executor)
        except BaseException as error:
            so_far = None
            try:
                with contextlib.suppress(ParetodError):
                    so_far = await job.cancel()
            finally:
                keep_and_explain(error, job.id, so_far, self._server)
            raise
        result = await job.result()
        if self._server:
            self._server.release(job.id)
        return result

    async def _resumed(self, job_id: str, spec: Mapping[str, Any]) -> "AsyncJob":
        job = await self.job(job_id)
        # Refused unless the caller evaluates this job, so that no other kind is cancelled by mistake.
        await job.tell()
        # Cancelling frees the points that a killed process still holds.
        so_far = await job.cancel()
        rules = rules_to_resume(spec, await job.status(), so_far)
        return await job.extend(**rules) if rules else job

    async def job(self, job_id: str) -> "AsyncJob":
        return AsyncJob(self, (await self._call(calls.status(job_id))).id)

    async def jobs(
        self, *, state: str | None = None, name: str | None = None, labels: Labels = None
    ) -> AsyncIterator[JobStatus]:
        token: str | None = None
        while token != "":
            page, token = await self._call(calls.page(state, name, labels, token or ""))
            for status in page:
                yield status

    async def select(
        self,
        table: TableSource,
        *,
        weights: Weights = None,
        maximize: Sequence[str | int] = (),
        names: Sequence[str] | None = None,
        **options: Unpack[TableOptions],
    ) -> Choice:
        return await self._call(select_from_table(table, names, maximize, weights, options))

    async def evaluate(self, job: JobSource, solutions: Sequence[Mapping[str, Any]] | Result) -> Evaluation:
        return await self._call(calls.evaluate(job, solutions))

    async def indicators(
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
        points = {"reference_point": reference_point, "reference_front": reference_front, "ideal_point": ideal_point}
        sets = {"variables": variables, "reference_variables": reference_variables}
        return await self._call(calls.indicators(table, which, maximize, **points, **sets, benchmark=benchmark))

    async def compare(
        self,
        study: "StudySource",
        *,
        journal: File = None,
        parallel: int | None = None,
        on_progress: Callable[[int, int], object] | None = None,
    ) -> "Comparison":
        """The study runs on threads, over a connection of its own."""
        require_study_libraries()
        await self._method("Solve")
        with Client._over(copy.copy(self._connection)) as client:
            return await asyncio.to_thread(
                client.compare, study, journal=journal, parallel=parallel, on_progress=on_progress
            )

    async def catalog(self) -> dict[str, Any]:
        return await self._call(calls.catalog())

    async def _method(self, name: str) -> Any:
        # A channel belongs to the loop in which it is made, so it is made on first use.
        if self._channel is None and self._server:
            await asyncio.to_thread(self._server.wait_until_serving)
        if self._channel is None:
            self._channel = self._connection.open_channel(grpc.aio)
            self._stub = service_pb2_grpc.OptimizerServiceStub(self._channel)
        return getattr(self._stub, name)

    async def _call(self, call: Call[Answer]) -> Answer:
        wait = Wait(call.request)
        method = await self._method(call.method)
        while True:
            try:
                response = await method(call.request, metadata=self._connection.metadata)
            except grpc.RpcError as failure:
                self._connection.raise_unless_retrying(failure, call.document, call.repeatable)
                wait.interrupted()
                await asyncio.sleep(RETRY_PAUSE_SECONDS)
            else:
                self._connection.answered()
                if wait.is_over(response):
                    return call.read(response)

    async def _follow(self, stream: Stream, decode: bool = True) -> AsyncGenerator[Snapshot, None]:
        method = await self._method(stream.method)
        while True:
            responses = method(stream.request, timeout=stream.time_left, metadata=self._connection.metadata)
            try:
                async for response in responses:
                    self._connection.answered()
                    for snapshot in stream.take(response, decode):
                        yield snapshot
                return
            except grpc.RpcError as failure:
                self._connection.raise_unless_retrying(failure, stream.document, stream.resumable)
                await asyncio.sleep(RETRY_PAUSE_SECONDS)
            finally:
                responses.cancel()

    async def _finish(self, stream: Stream, on_snapshot: Callable[[Snapshot], object] | None) -> Result:
        async with contextlib.aclosing(self._follow(stream, decode=on_snapshot is not None)) as snapshots:
            async for snapshot in snapshots:
                assert on_snapshot
                if inspect.isawaitable(pending := on_snapshot(snapshot)):
                    await pending
        return stream.result()


class AsyncJob:
    """`Job` for asyncio."""

    def __init__(self, client: AsyncClient, job_id: str, _notices: Sequence[str] = ()) -> None:
        self.id = job_id
        self._notices = _notices
        self._client = client

    def __repr__(self) -> str:
        return f"AsyncJob({self.id!r})"

    async def status(self) -> JobStatus:
        return await self._client._call(calls.status(self.id))

    async def watch(self, *, after: int = 0, timeout: float | None = None) -> AsyncIterator[Snapshot]:
        stream = Stream.watch(self.id, after, timeout)
        async with contextlib.aclosing(self._client._follow(stream)) as snapshots:
            async for snapshot in snapshots:
                yield snapshot
        stream.result()

    async def result(self, *, timeout: float | None = None) -> Result:
        return calls.noted(
            await self._client._finish(Stream.watch(self.id, PAST_EVERY_SNAPSHOT, timeout), None), self._notices
        )

    async def select(self, weights: Weights = None, **options: Unpack[SelectionOptions]) -> Choice:
        return calls.noted(await self._client._call(calls.select_from_job(self.id, weights, options)), self._notices)

    async def cancel(self) -> Result:
        return calls.noted(await self._client._call(calls.cancel(self.id)), self._notices)

    async def extend(
        self,
        *,
        generations: int | None = None,
        evaluations: int | None = None,
        seconds: float | None = None,
        stall_generations: int | None = None,
    ) -> Self:
        rules = {"generations": generations, "evaluations": evaluations, "stall_generations": stall_generations}
        await self._client._call(calls.extend(self.id, **rules, seconds=seconds))
        return self

    async def ask(
        self, count: int | None = None, *, lease_seconds: float | None = None, wait_seconds: float = 5.0
    ) -> Candidates:
        return await self._client._call(calls.ask(self.id, count, lease_seconds, wait_seconds))

    async def tell(
        self,
        ids: Sequence[int] = (),
        objectives: ArrayLike | None = None,
        constraints: ArrayLike | None = None,
        *,
        failed: Sequence[int] = (),
    ) -> int:
        return await self._client._call(calls.tell(self.id, ids, objectives, constraints, failed))

    async def trials(self) -> Trials:
        pages = [await self._client._call(calls.trials(self.id, ""))]
        while token := pages[-1].next_page_token:
            pages.append(await self._client._call(calls.trials(self.id, token)))
        return read_trials(pages)

    async def delete(self) -> None:
        await self._client._call(calls.delete(self.id))
        if self._client._server:
            self._client._server.release(self.id)
