"""Ask, Tell, RenewLeases and ListTrials. They work on the store alone, so any server can answer them."""

import asyncio
import contextlib
import copy
import hashlib
import secrets
import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from paretod.v1 import job_pb2, problem_pb2
from paretod.v1 import service_pb2 as api
from paretod_engine.errors import require_between
from paretod_engine.variables import Variable
from paretod_server.errors import invalid, no_such_job, not_now, shutting_down
from paretod_server.execution.tasks import ProposeTrials, TrialRecord
from paretod_server.jobs.external_job import ExternalJob
from paretod_server.jobs.manager import Jobs
from paretod_server.store import candidates, records, trials
from paretod_server.wire.trials import read_outcomes, write_trials
from paretod_server.wire.variables import read_variables, write_variables

_DEFAULT_LEASE_SECONDS, _LONGEST_LEASE_SECONDS, _LONGEST_WAIT_SECONDS = 600.0, 30 * 86_400, 3600
# How soon a waiting Ask notices a lapsed lease, or a generation that another server stored.
_POLL_SECONDS = 0.2
# Well under the 4 MiB that a receiver accepts by default.
_ASK_BYTES = 2 << 20


class _Shape(NamedTuple):
    variables: list[Variable]
    objectives: list[problem_pb2.Objective]
    constraints: int
    # Held while points are proposed, for a job that goes trial by trial. Asks would only repeat one another's work.
    proposing: asyncio.Lock | None


class AskTell:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._transact = jobs.services.database.transact
        self._shapes: LRUCache[tuple[str, str], _Shape] = LRUCache(1024)

    async def ask(self, owner: str, request: api.AskRequest) -> api.AskResponse:
        require_between("lease_seconds", request.lease_seconds, 0, _LONGEST_LEASE_SECONDS)
        require_between("wait_seconds", request.wait_seconds, 0, _LONGEST_WAIT_SECONDS)
        shape = await self._shape(owner, request.job_id)
        fitting = max(1, _ASK_BYTES // (8 * sum(variable.size for variable in shape.variables)))
        most = min(request.max_count or fitting, fitting, candidates.MOST_PER_ASK)
        seconds = request.lease_seconds or _DEFAULT_LEASE_SECONDS
        terms = candidates.Terms(most, seconds, request.request_id or secrets.token_hex(8))
        deadline = time.monotonic() + request.wait_seconds
        offer = await self._exchange(owner, request, shape, terms) if request.outcomes else None
        offer = offer or await self._await_offer(owner, request, shape.proposing, terms, deadline)
        response = api.AskResponse(ids=[candidate for candidate, _ in offer.points], job_ended=offer.ended)
        response.on_demand, response.takes_outcomes = shape.proposing is not None, True
        if offer.points:
            values = np.frombuffer(b"".join(point for _, point in offer.points), "<f8").reshape(len(offer.points), -1)
            write_variables(response.variables, shape.variables, values)
        return response

    async def _exchange(
        self, owner: str, request: api.AskRequest, shape: _Shape, terms: candidates.Terms
    ) -> candidates.Offer | None:
        """Store an Ask's outcomes. Returns the next generation, if it came soon enough to share their transaction."""
        outcomes = read_outcomes(request.outcomes, len(shape.objectives), shape.constraints)
        live, patience = self._jobs.live(owner, request.job_id), min(request.wait_seconds, _POLL_SECONDS)
        if isinstance(live, ExternalJob) and (points := await live.exchange(outcomes, terms, patience)):
            return candidates.Offer(False, points)
        await self._record(owner, request.job_id, shape, outcomes)
        return None

    async def _await_offer(
        self,
        owner: str,
        request: api.AskRequest,
        proposing: asyncio.Lock | None,
        terms: candidates.Terms,
        deadline: float,
    ) -> candidates.Offer:
        while True:
            live = self._jobs.live(owner, request.job_id)
            # Taken before looking, so that a generation which is stored meanwhile is not missed.
            news = live.news if live else asyncio.Event()
            if live and live.store_failure:
                raise live.store_failure
            if isinstance(live, ExternalJob) and live.between_generations:
                patience = min(deadline - time.monotonic(), _POLL_SECONDS)
                points = await live.await_generation(terms, patience) if patience > 0 else ()
                if not points and patience > 0 and not self._jobs.draining:
                    continue
                offer: candidates.Offer | None = candidates.Offer(False, points)
            else:
                offer = await self._transact(candidates.lease, owner, request.job_id, terms)
            if proposing and offer and not (offer.points or offer.ended):
                async with proposing:
                    offer = await self._propose(owner, request, terms)
            if offer is None:
                raise no_such_job(request.job_id)
            left = deadline - time.monotonic()
            if offer.points or offer.ended or left <= 0:
                return offer
            if self._jobs.draining:
                raise shutting_down()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(left, _POLL_SECONDS)):
                    await news.wait()

    async def _propose(self, owner: str, request: api.AskRequest, terms: candidates.Terms) -> candidates.Offer | None:
        services, job_id, most = self._jobs.services, request.job_id, terms.most
        while True:
            # Read anew each time, since an extension changes the budget.
            if (spec := await self._transact(records.read_external_spec, owner, job_id)) is None:
                return None
            rows, issued = await self._transact(candidates.read_trials, job_id)
            setup = hashlib.sha256(spec).hexdigest(), spec, services.config.limits
            task = ProposeTrials(*setup, TrialRecord.of(rows), most if request.max_count else None, most)
            if not (points := await services.executor.run(task)):
                return candidates.Offer(ended=False)
            offer = await self._transact(candidates.add_leased, owner, job_id, issued, points, terms)
            if offer is None or offer.points or offer.ended:
                return offer

    async def tell(self, owner: str, request: api.TellRequest) -> api.TellResponse:
        shape = await self._shape(owner, request.job_id)
        outcomes = read_outcomes(request.outcomes, len(shape.objectives), shape.constraints)
        return api.TellResponse(accepted=await self._record(owner, request.job_id, shape, outcomes))

    async def _record(self, owner: str, job_id: str, shape: _Shape, outcomes: Mapping[int, bytes]) -> int:
        """Store outcomes. Returns how many were new."""
        if isinstance(live := self._jobs.live(owner, job_id), ExternalJob):
            # The first outcome counts, and the job has gone on with these.
            if earlier := {id_: outcome for id_, _, outcome in live.unstored_trials}:
                await self._transact(candidates.tell, owner, job_id, earlier, False)
            live.expect_outcomes()
        receipt = await self._transact(candidates.tell, owner, job_id, outcomes, not shape.proposing)
        if receipt is None:
            raise no_such_job(job_id)
        if receipt.unknown_id is not None:
            raise invalid("outcomes", f"this job has no candidate {receipt.unknown_id}; nothing was recorded")
        if (receipt.batch or shape.proposing) and (live := self._jobs.live(owner, job_id)):
            live.wake(receipt.batch)
        return receipt.accepted

    async def renew(self, owner: str, request: api.RenewLeasesRequest) -> api.RenewLeasesResponse:
        require_between("lease_seconds", request.lease_seconds, 0, _LONGEST_LEASE_SECONDS)
        await self._shape(owner, request.job_id)
        ids, seconds = list(request.ids), request.lease_seconds or _DEFAULT_LEASE_SECONDS
        if ids and not await self._transact(candidates.renew, owner, request.job_id, ids, seconds):
            raise no_such_job(request.job_id)
        return api.RenewLeasesResponse()

    async def list_trials(self, owner: str, job_id: str, after: int, size: int) -> tuple[api.ListTrialsResponse, bool]:
        """A page, and whether another follows."""
        variables, objectives, constraints, _ = await self._shape(owner, job_id)
        width = sum(variable.size for variable in variables) + len(objectives) + constraints
        most = min(size or candidates.MOST_PER_ASK, candidates.MOST_PER_ASK, max(1, _ASK_BYTES // (8 * width)))
        if (page := await self._transact(trials.read_page, owner, job_id, after, most + 1)) is None:
            raise no_such_job(job_id)
        response = api.ListTrialsResponse(objectives=objectives, unrecorded=page.unrecorded)
        write_trials(response, variables, constraints, page.trials[:most])
        return response, len(page.trials) > most

    async def _shape(self, owner: str, job_id: str) -> _Shape:
        if (owner, job_id) not in self._shapes:
            if (spec := await self._transact(records.read_external_spec, owner, job_id)) is None:
                await self._jobs.get(owner, job_id)
                raise not_now(
                    "NOT_EXTERNAL", f"the service evaluates job {job_id} itself; only `external` problems are asked"
                )
            message = job_pb2.JobSpec.FromString(spec)
            problem, proposing = (
                message.problem.external,
                asyncio.Lock() if message.algorithm.HasField("bayesian") else None,
            )
            variables = read_variables(problem.variables, "problem.external.variables")
            goals = [copy.deepcopy(objective) for objective in problem.objectives]
            self._shapes[owner, job_id] = _Shape(variables, goals, problem.constraints, proposing)
        return self._shapes[owner, job_id]
