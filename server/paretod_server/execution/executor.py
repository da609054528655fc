"""Where tasks run, and in what order."""

import asyncio
import heapq
import itertools
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

from cachetools import LRUCache

from paretod_server.execution.tasks import Answer, JobTask, SetupMissing, Task, WorkerLost
from paretod_server.observability import metrics

# Chance kills seldom hit one task twice, so a task that loses this many workers is their cause.
MOST_LOST_WORKERS = 5
_LARGE_SPEC_BYTES = 64 << 10
_REMEMBERED_SETUPS = 128


@dataclass(order=True)
class Ticket:
    """A task's place in the queue."""

    due: float
    number: int
    task: Task[Any] = field(compare=False)
    answer: asyncio.Future[Any] = field(compare=False)
    queued_at: float = field(compare=False)
    must_carry_spec: bool = field(compare=False)

    def settle(self, outcome: object) -> None:
        if self.answer.done():
            return
        if isinstance(outcome, BaseException):
            self.answer.set_exception(outcome)
        else:
            self.answer.set_result(outcome)


class SentSpecs:
    """Which jobs' specs one worker has been sent, so that each travels once."""

    def __init__(self) -> None:
        self._sent: LRUCache[str, bool] = LRUCache(_REMEMBERED_SETUPS)

    def payload(self, ticket: Ticket) -> Task[Any]:
        task = ticket.task
        if not isinstance(task, JobTask):
            return task
        if self._sent.get(task.key) and not ticket.must_carry_spec:
            return replace(task, spec=None)
        self._sent[task.key] = True
        metrics.SPEC_TRANSFERS.inc(len(task.spec or b"") > _LARGE_SPEC_BYTES)
        return task


class Executor(ABC):
    def __init__(self) -> None:
        self._queue: list[Ticket] = []
        self._numbers = itertools.count()

    @abstractmethod
    async def start(self) -> None:
        """Return once tasks can run."""

    @abstractmethod
    async def close(self) -> None: ...

    @abstractmethod
    def _has_room(self) -> bool: ...

    @abstractmethod
    def _launch(self, ticket: Ticket) -> None:
        """Start the task, and in time settle the ticket and call `_dispatch`."""

    async def run(self, task: Task[Answer], patience: float = 0.0) -> Answer:
        """Run a task, again if its worker dies. It lets tasks that come within `patience` seconds go first."""
        losses, must_carry_spec = 0, False
        while True:
            now = time.monotonic()
            ticket = Ticket(now + patience, next(self._numbers), task, asyncio.Future(), now, must_carry_spec)
            heapq.heappush(self._queue, ticket)
            self._dispatch()
            try:
                answer: Answer = await ticket.answer
                return answer
            except SetupMissing:
                must_carry_spec, patience = True, 0.0
            except WorkerLost:
                losses += 1
                if losses == MOST_LOST_WORKERS:
                    raise

    def _dispatch(self) -> None:
        while self._queue and self._has_room():
            ticket = heapq.heappop(self._queue)
            if not ticket.answer.done():
                metrics.QUEUE_WAIT.observe(time.monotonic() - ticket.queued_at)
                self._launch(ticket)
        metrics.QUEUE_DEPTH.set(len(self._queue))
