"""A caller-evaluated job that goes trial by trial. Asks propose its points, so this only follows what is told."""

import asyncio
import contextlib
import math
import time

from paretod.v1 import job_pb2
from paretod_server.execution.tasks import Slice, TakeInTrials, TrialRecord
from paretod_server.jobs.external_job import ExternalJob
from paretod_server.jobs.live_job import LiveJob
from paretod_server.store import candidates

# Up to this budget and size, `auto` finds a model worth its time.
_MOST_EVALUATIONS_FOR_A_MODEL, _MOST_VARIABLES_FOR_A_MODEL = 3000, 500
# How soon a tell that reached another replica shows, while other points are still out.
_SHARED_POLL_SECONDS = 1.0


def suits_a_model(spec: job_pb2.JobSpec) -> bool:
    """Whether `auto` should take `bayesian`. A spec that speaks of a population or of generations expects them."""
    stop, auto = spec.stop, spec.algorithm.WhichOneof("kind") in (None, "auto")
    counts_generations = (
        spec.HasField("population") or stop.HasField("generations") or stop.HasField("stall_generations")
    )
    size = sum(max(variable.size, math.prod(variable.shape)) for variable in spec.problem.external.variables)
    small = 0 < stop.evaluations <= _MOST_EVALUATIONS_FOR_A_MODEL and size <= _MOST_VARIABLES_FOR_A_MODEL
    return auto and spec.problem.HasField("external") and small and not counts_generations


class TrialJob(ExternalJob):
    async def _step(self) -> Slice:
        with self._waiting():
            record, told = await self._await_news()
        started = time.monotonic()
        done = await self._services.executor.run(
            TakeInTrials(*self._setup, self._checkpoint, record, started - self._began)
        )
        self._counted_outcomes = told
        return done

    async def _await_news(self) -> tuple[TrialRecord, int]:
        """The record and how much of it is told, once that has changed or the time is up."""
        while True:
            left = self._seconds_left()
            if self._counted_outcomes is not None:
                poll = _SHARED_POLL_SECONDS if self._services.database.shared else None
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(min((s for s in (left, poll) if s is not None), default=None)):
                        await self._told.wait()
            self._told.clear()
            record, told = await self._read_record()
            if told != self._counted_outcomes or (left is not None and left <= 0):
                return record, told

    async def _read_record(self) -> tuple[TrialRecord, int]:
        rows, _ = await self._read_until_answered(candidates.read_trials)
        return TrialRecord.of(rows), sum(outcome is not None for _, outcome in rows)

    async def _after_step(self) -> None:
        """Every tell is stored already, so a checkpoint now and then is enough."""
        await LiveJob._after_step(self)

    async def _conclude(self) -> tuple[Slice | None, int | None]:
        record, told = await self._read_record()
        task = TakeInTrials(*self._setup, self._checkpoint, record, time.monotonic() - self._began, final=True)
        return await self._services.executor.run(task), told
