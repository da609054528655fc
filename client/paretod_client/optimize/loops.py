"""The loops behind `optimize`: ask, evaluate, tell."""

import asyncio
import concurrent.futures
import inspect
import time
from collections.abc import Awaitable, Sequence
from typing import Any, Protocol, TypeVar

from paretod_client.optimize.evaluators import ASK_WAIT_SECONDS, Evaluator
from paretod_client.results import Candidates
from paretod_client.values.arrays import Floats

Finished = list[tuple[Candidates, Floats]]

# Quick evaluations are told together, and slow ones as they finish, so that little work is ever at risk.
_SECONDS_BETWEEN_TELLS = 0.5


Asked = TypeVar("Asked", covariant=True)


class AskTell(Protocol[Asked]):
    """What the loops need of a blocking or an async job."""

    def ask(self, *, wait_seconds: float) -> Asked: ...

    def tell(self, ids: Sequence[int], objectives: Floats, constraints: Floats, /) -> Any: ...


def drive(
    job: AskTell[Candidates], evaluator: Evaluator, executor: concurrent.futures.Executor | None, batch_size: int | None
) -> None:
    while not (candidates := job.ask(wait_seconds=ASK_WAIT_SECONDS)).job_ended:
        finished: Finished = []
        futures: dict[concurrent.futures.Future[Floats], Candidates] = {}
        parts, told_at = evaluator.parts(candidates, batch_size), time.monotonic()
        try:
            if executor is None:
                outcomes = ((part, evaluator(part)) for part in parts)
            else:
                futures.update((executor.submit(evaluator, part), part) for part in parts)
                outcomes = ((futures.pop(done), done.result()) for done in concurrent.futures.as_completed(futures))
            for outcome in outcomes:
                finished.append(outcome)
                if time.monotonic() - told_at >= _SECONDS_BETWEEN_TELLS:
                    job.tell(*evaluator.outcomes(finished))
                    finished, told_at = [], time.monotonic()
        finally:
            # After an exception, calls that ended beside the one that raised it count too.
            for future, part in futures.items():
                if not future.cancel() and future.done() and not future.exception():
                    finished.append((part, future.result()))
            if finished:
                job.tell(*evaluator.outcomes(finished))


async def drive_async(
    job: AskTell[Awaitable[Candidates]],
    evaluator: Evaluator,
    executor: concurrent.futures.Executor | None,
    batch_size: int | None,
) -> None:
    """A coroutine function runs on a whole generation at once. Any other runs in `executor`, or else in one thread."""

    async def evaluate(part: Candidates) -> tuple[Candidates, Floats]:
        if not inspect.iscoroutinefunction(evaluator.function):
            return part, await asyncio.get_running_loop().run_in_executor(executor or thread, evaluator, part)
        try:
            returned = await evaluator.function(evaluator.argument(part))
        except evaluator.catch:
            returned = None
        return part, evaluator.table(returned, len(part))

    async def tell(done: set[asyncio.Task[tuple[Candidates, Floats]]]) -> None:
        if finished := [task.result() for task in done if not task.cancelled() and not task.exception()]:
            await job.tell(*evaluator.outcomes(finished))

    thread = concurrent.futures.ThreadPoolExecutor(1)
    pending: set[asyncio.Task[tuple[Candidates, Floats]]] = set()
    try:
        while not (candidates := await job.ask(wait_seconds=ASK_WAIT_SECONDS)).job_ended:
            pending = {asyncio.create_task(evaluate(part)) for part in evaluator.parts(candidates, batch_size)}
            while pending:
                done, _ = await asyncio.wait(pending, timeout=_SECONDS_BETWEEN_TELLS, return_when="FIRST_EXCEPTION")
                await tell(done)
                pending -= done
                for task in done:
                    task.result()
    finally:
        # Whatever ended the loop, calls that had ended by then count.
        done = {task for task in pending if not task.cancel()}
        thread.shutdown(wait=False, cancel_futures=True)
        await tell(done)
