"""A job on a server, for the asyncio client."""

import contextlib
from collections.abc import AsyncIterator, Sequence
from typing import Self, Unpack

from numpy.typing import ArrayLike

from paretod_client.docstrings import documented_like
from paretod_client.job import Job
from paretod_client.results import Candidates, Choice, JobStatus, Result, Snapshot, Trials
from paretod_client.transport import calls
from paretod_client.transport.asynchronous import AsyncCaller
from paretod_client.transport.calls import SelectionOptions, Weights
from paretod_client.transport.streams import PAST_EVERY_SNAPSHOT, Stream
from paretod_client.transport.trial_pages import read_trials


@documented_like(Job)
class AsyncJob:
    """`Job` for asyncio, with the same methods, arguments and errors. Get one from an `AsyncClient`.

    Await every method but `watch`, which is for `async for`.

    Attributes:
        id: The server's name for the job, by which `AsyncClient.job` finds it.
    """

    def __init__(self, client: AsyncCaller, job_id: str, _notices: Sequence[str] = ()) -> None:
        self.id = job_id
        self._notices = _notices
        self._client = client

    def __repr__(self) -> str:
        return f"AsyncJob({self.id!r})"

    async def status(self) -> JobStatus:
        """Look at the job without waiting for its end, as `Job.status` does."""
        return await self._client._call(calls.status(self.id))

    async def watch(self, *, after: int = 0, timeout: float | None = None) -> AsyncIterator[Snapshot]:
        """Follow the job's snapshots to its end, as `Job.watch` does. Use `async for`."""
        stream = Stream.watch(self.id, after, timeout)
        async with contextlib.aclosing(self._client._follow(stream)) as snapshots:
            async for snapshot in snapshots:
                yield snapshot
        stream.result()

    async def result(self, *, timeout: float | None = None) -> Result:
        """Wait for the job to end, as `Job.result` does."""
        stream = Stream.watch(self.id, PAST_EVERY_SNAPSHOT, timeout)
        return calls.noted(await self._client._finish(stream, None), self._notices)

    async def select(self, weights: Weights = None, **options: Unpack[SelectionOptions]) -> Choice:
        """Rank the job's present front, as `Job.select` does."""
        return calls.noted(await self._client._call(calls.select_from_job(self.id, weights, options)), self._notices)

    async def cancel(self) -> Result:
        """End the job and return its front so far, as `Job.cancel` does."""
        return calls.noted(await self._client._call(calls.cancel(self.id)), self._notices)

    async def extend(
        self,
        *,
        generations: int | None = None,
        evaluations: int | None = None,
        seconds: float | None = None,
        stall_generations: int | None = None,
    ) -> Self:
        """Let a job that has ended go on under new stop rules, as `Job.extend` does."""
        rules = {"generations": generations, "evaluations": evaluations, "stall_generations": stall_generations}
        await self._client._call(calls.extend(self.id, **rules, seconds=seconds))
        return self

    async def ask(
        self, count: int | None = None, *, lease_seconds: float | None = None, wait_seconds: float = 5.0
    ) -> Candidates:
        """Take points of an `external` problem to evaluate, as `Job.ask` does."""
        return await self._client._call(calls.ask(self.id, count, lease_seconds, wait_seconds))

    async def tell(
        self,
        ids: Sequence[int] = (),
        objectives: ArrayLike | None = None,
        constraints: ArrayLike | None = None,
        *,
        failed: Sequence[int] = (),
    ) -> int:
        """Report the outcomes of points from `ask`, as `Job.tell` does."""
        return await self._client._call(calls.tell(self.id, ids, objectives, constraints, failed))

    async def trials(self) -> Trials:
        """List every point of an `external` problem and its outcome, as `Job.trials` does."""
        pages = [await self._client._call(calls.trials(self.id, ""))]
        while token := pages[-1].next_page_token:
            pages.append(await self._client._call(calls.trials(self.id, token)))
        return read_trials(pages)

    async def delete(self) -> None:
        """Remove the job and all that is stored of it, as `Job.delete` does."""
        await self._client._call(calls.delete(self.id))
        if self._client._server:
            self._client._server.release(self.id)
