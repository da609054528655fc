"""The asyncio client. It mirrors the blocking one."""

import asyncio
import contextlib
import copy
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Self, Unpack

from numpy.typing import ArrayLike

from paretod_client.async_job import AsyncJob
from paretod_client.client import Client
from paretod_client.docstrings import documented_like
from paretod_client.errors import ParetodError
from paretod_client.installation import require_server
from paretod_client.optimize.evaluators import Evaluator, Objectives, external_job
from paretod_client.optimize.keywords import check_parallel, given_keys
from paretod_client.optimize.loops import drive_async
from paretod_client.optimize.progress import progress_bar
from paretod_client.optimize.recovery import keep_and_explain, rules_to_resume
from paretod_client.optimize.schedule import Schedule
from paretod_client.results import Evaluation, JobStatus, Result, Snapshot
from paretod_client.specs.builder import JobSource
from paretod_client.studies.libraries import require_study_libraries
from paretod_client.transport import calls
from paretod_client.transport.addresses import DEFAULT_ADDRESS
from paretod_client.transport.asynchronous import AsyncCaller
from paretod_client.transport.calls import Labels, Weights
from paretod_client.transport.connection import Connection
from paretod_client.transport.private_server import PrivateServer
from paretod_client.transport.selection import TableOptions, TableSource, select_from_table
from paretod_client.transport.streams import Stream
from paretod_client.values.choices import TableChoice
from paretod_client.values.outcomes import File

if TYPE_CHECKING:
    from paretod_client.studies.comparison import Comparison
    from paretod_client.studies.study_files import StudySource

__all__ = ["AsyncClient", "AsyncJob"]


@documented_like(Client)
class AsyncClient(AsyncCaller):
    """`Client` for asyncio, with the same methods, arguments and errors. `async with` closes it.

    Await every method but `local` and `jobs`, which is for `async for`. Its jobs are `AsyncJob`s. Use a client in
    one event loop only.

    Example:
        >>> import asyncio
        >>> async def main():
        ...     async with AsyncClient.local() as client:
        ...         job = await client.submit("examples/welded-beam.yaml")
        ...         async for snapshot in job.watch():
        ...             latest = snapshot.generation
        ...         return latest, (await job.result()).state
        >>> asyncio.run(main())
        (250, 'succeeded')
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: File | None = None,
        cert_file: File | None = None,
        key_file: File | None = None,
        reconnect_seconds: float = 60.0,
    ) -> None:
        """Prepare to call a running server, as `Client` does."""
        super().__init__(Connection(address, reconnect_seconds, token, tls, (ca_file, cert_file, key_file)))

    @classmethod
    def local(cls, *, workers: int | None = None, database: File | None = None) -> Self:
        """Start a private server, as `Client.local` does.

        It returns at once. `async with`, or else the first call, waits for the server, and raises if it did not start.
        """
        require_server("AsyncClient.local", 'AsyncClient("HOST:PORT")')
        server = PrivateServer(workers, database=database)
        client = cls(server.address, reconnect_seconds=0)
        client._server = server
        return client

    @property
    def address(self) -> str:
        """The server's address."""
        return self._connection.address

    async def close(self) -> None:
        """Close the connection and stop a private server, as `Client.close` does."""
        await self._close()

    async def __aenter__(self) -> Self:
        await self._connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def solve(
        self, job: JobSource, *, on_snapshot: Callable[[Snapshot], object] | None = None, timeout: float | None = None
    ) -> Result:
        """Run a job to its end, as `Client.solve` does.

        `on_snapshot` may be a coroutine function. Cancelling the task cancels the job.
        """
        return await self._finish(Stream.solve(job, timeout), on_snapshot)

    async def submit(self, job: JobSource, *, request_id: str | None = None) -> AsyncJob:
        """Start a job that outlives this connection, as `Client.submit` does."""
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
        """Optimize a function of your own, as `Client.optimize` does.

        A coroutine function runs on the event loop. Unless `parallel` is given, 8 of its calls run at a time under
        `bayesian`, and otherwise a whole generation. Any other function runs in `executor`, or else in threads.
        """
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

    async def _resumed(self, job_id: str, spec: JobSource) -> AsyncJob:
        job = await self.job(job_id)
        # Refused unless the caller evaluates this job, so that no other kind is cancelled by mistake.
        await job.tell()
        # Cancelling frees the points that a killed process still holds.
        so_far = await job.cancel()
        rules = rules_to_resume(spec, await job.status(), so_far)
        return await job.extend(**rules) if rules else job

    async def job(self, job_id: str) -> AsyncJob:
        """Find a job again by its id, as `Client.job` does."""
        return AsyncJob(self, (await self._call(calls.status(job_id))).id)

    async def jobs(
        self, *, state: str | None = None, name: str | None = None, labels: Labels = None
    ) -> AsyncIterator[JobStatus]:
        """List the caller's jobs, newest first, as `Client.jobs` does. Use `async for`."""
        token = ""
        while True:
            page, token = await self._call(calls.page(state, name, labels, token))
            for status in page:
                yield status
            if not token:
                return

    async def select(
        self,
        table: TableSource,
        *,
        weights: Weights = None,
        maximize: Sequence[str | int] = (),
        names: Sequence[str] | None = None,
        **options: Unpack[TableOptions],
    ) -> TableChoice:
        """Rank the rows of a table or a result, as `Client.select` does."""
        return await self._call(select_from_table(table, names, maximize, weights, options))

    async def evaluate(self, job: JobSource, solutions: Sequence[Mapping[str, Any]] | Result) -> Evaluation:
        """Score solutions of your own on a job's problem, as `Client.evaluate` does."""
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
        """Measure the quality of a set of points, as `Client.indicators` does."""
        points = {"reference_point": reference_point, "reference_front": reference_front, "ideal_point": ideal_point}
        sets = {"variables": variables, "reference_variables": reference_variables}
        return await self._call(calls.indicators(table, which, maximize, **points, **sets, benchmark=benchmark))

    async def compare(
        self,
        study: "StudySource",
        *,
        journal: File | None = None,
        parallel: int | None = None,
        on_progress: Callable[[int, int], object] | None = None,
    ) -> "Comparison":
        """Run a study and test the differences, as `Client.compare` does.

        The study runs in threads, over a connection of its own, so `on_progress` is not called on the event loop.
        """
        require_study_libraries()
        await self._connect()
        with Client._over(copy.copy(self._connection)) as client:
            return await asyncio.to_thread(
                client.compare, study, journal=journal, parallel=parallel, on_progress=on_progress
            )

    async def catalog(self) -> dict[str, Any]:
        """List the server's algorithms and benchmarks, as `Client.catalog` does."""
        return await self._call(calls.catalog())
