"""The RPCs. Each checks its request and hands it on; errors become statuses in `calls`."""

import base64
from collections.abc import Awaitable, Callable
from typing import Any

from paretod.v1 import job_pb2
from paretod.v1 import service_pb2 as api
from paretod_server.api.calls import caller
from paretod_server.errors import invalid, not_now
from paretod_server.execution.tasks import DescribeCatalog, Evaluate, FindTrueFront, Measure, Select
from paretod_server.jobs.ask_tell import AskTell
from paretod_server.jobs.manager import Jobs
from paretod_server.jobs.watcher import Watcher

# Writes one message of a stream.
Send = Callable[[Any], Awaitable[None]]

_DEFAULT_PAGE_SIZE, _LARGEST_PAGE_SIZE = 50, 1000
_LONGEST_REQUEST_ID = 128


class OptimizerServicer:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._ask_tell = AskTell(jobs)
        self._run = jobs.services.executor.run
        self._catalog: api.GetCatalogResponse | None = None

    async def Solve(self, request: api.SolveRequest, send: Send) -> None:
        owner = caller.get()
        job_id = await self._jobs.attach(owner, request.spec)
        try:
            watcher = Watcher(self._jobs, owner, job_id)
            while not watcher.finished:
                await send(await watcher.fill(api.SolveResponse()))
        finally:
            self._jobs.hang_up(owner, job_id)

    async def CreateJob(self, request: api.CreateJobRequest) -> api.CreateJobResponse:
        _check_request_id(request.request_id)
        return api.CreateJobResponse(job=await self._jobs.create(caller.get(), request.spec, request.request_id))

    async def GetJob(self, request: api.GetJobRequest) -> api.GetJobResponse:
        return api.GetJobResponse(job=await self._jobs.get(caller.get(), request.id))

    async def ListJobs(self, request: api.ListJobsRequest) -> api.ListJobsResponse:
        if request.state not in job_pb2.JobState.values():
            raise invalid("state", f"{request.state} is not a job state")
        size = min(request.page_size or _DEFAULT_PAGE_SIZE, _LARGEST_PAGE_SIZE)
        before = _read_page_token(request.page_token)
        rows = await self._jobs.page(caller.get(), request.state, before, size + 1, request.name, request.labels)
        token = _page_token(rows[size - 1][0]) if len(rows) > size else ""
        return api.ListJobsResponse(jobs=[job for _, job in rows[:size]], next_page_token=token)

    async def WatchJob(self, request: api.WatchJobRequest, send: Send) -> None:
        watcher = Watcher(self._jobs, caller.get(), request.id, request.after_sequence)
        while not watcher.finished:
            await send(await watcher.fill(api.WatchJobResponse()))

    async def CancelJob(self, request: api.CancelJobRequest) -> api.CancelJobResponse:
        return api.CancelJobResponse(job=await self._jobs.cancel(caller.get(), request.id))

    async def ExtendJob(self, request: api.ExtendJobRequest) -> api.ExtendJobResponse:
        return api.ExtendJobResponse(job=await self._jobs.extend(caller.get(), request.id, request.stop))

    async def Ask(self, request: api.AskRequest) -> api.AskResponse:
        _check_request_id(request.request_id)
        return await self._ask_tell.ask(caller.get(), request)

    async def Tell(self, request: api.TellRequest) -> api.TellResponse:
        return await self._ask_tell.tell(caller.get(), request)

    async def RenewLeases(self, request: api.RenewLeasesRequest) -> api.RenewLeasesResponse:
        return await self._ask_tell.renew(caller.get(), request)

    async def ListTrials(self, request: api.ListTrialsRequest) -> api.ListTrialsResponse:
        after = _read_page_token(request.page_token) or 0
        page, more = await self._ask_tell.list_trials(caller.get(), request.job_id, after, request.page_size)
        page.next_page_token = _page_token(page.ids[-1]) if more else ""
        return page

    async def DeleteJob(self, request: api.DeleteJobRequest) -> api.DeleteJobResponse:
        await self._jobs.delete(caller.get(), request.id)
        return api.DeleteJobResponse()

    async def SelectSolution(self, request: api.SelectSolutionRequest) -> api.SelectSolutionResponse:
        if request.WhichOneof("source") is None:
            raise invalid("source", "give a job_id or a table")
        if request.HasField("table"):
            return await self._run(Select(request))
        job, result = await self._jobs.result_so_far(caller.get(), request.job_id)
        if not result.front.objectives.values:
            raise not_now("NO_SOLUTIONS", f"job {job.id} has no solutions to choose from")
        request.table.CopyFrom(api.Table(values=result.front.objectives, objectives=job.objectives))
        response = await self._run(Select(request))
        response.result.CopyFrom(result)
        return response

    async def EvaluateSolutions(self, request: api.EvaluateSolutionsRequest) -> api.EvaluateSolutionsResponse:
        return await self._run(Evaluate(request, self._jobs.services.config.limits))

    async def ComputeIndicators(self, request: api.ComputeIndicatorsRequest) -> api.ComputeIndicatorsResponse:
        return await self._run(Measure(request))

    async def GetTrueFront(self, request: api.GetTrueFrontRequest) -> api.GetTrueFrontResponse:
        return await self._run(FindTrueFront(request, self._jobs.services.config.limits))

    async def GetCatalog(self, request: api.GetCatalogRequest) -> api.GetCatalogResponse:
        self._catalog = self._catalog or await self._run(DescribeCatalog())
        return self._catalog


def _check_request_id(request_id: str) -> None:
    if len(request_id) > _LONGEST_REQUEST_ID or not request_id.isprintable():
        raise invalid("request_id", f"must be at most {_LONGEST_REQUEST_ID} printable characters")


def _page_token(last: int) -> str:
    return base64.urlsafe_b64encode(last.to_bytes(6)).decode()


def _read_page_token(token: str) -> int | None:
    if not token:
        return None
    try:
        if len(token) == 8:
            return int.from_bytes(base64.b64decode(token, altchars=b"-_", validate=True))
    except ValueError:
        pass
    raise invalid("page_token", "is not a next_page_token of this service")
