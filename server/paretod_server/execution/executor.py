"""Where tasks run."""

import asyncio
import itertools
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

from cachetools import LRUCache

from paretod_server.execution.queue import TaskQueue, Ticket
from paretod_server.execution.tasks import Answer, JobTask, SetupMissing, Task, WorkerLost, WorkerStalled
from paretod_server.observability import metrics

# Chance kills seldom hit one task twice, so a task that loses this many workers is their cause.
MOST_LOST_WORKERS = 5
_LARGE_SPEC_BYTES = 64 << 10
_REMEMBERED_SETUPS = 128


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
        self._queue = TaskQueue()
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
        """Run a task, again if its worker dies or stalls. Cancelling the call frees the worker.

        Short calls go ahead of slices. Within its kind, a task lets those that come within `patience` seconds go first.
        """
        losses, must_carry_spec = 0, False
        while True:
            try:
                answer: Answer = await self.submit(task, patience, must_carry_spec)
                return answer
            except SetupMissing:
                must_carry_spec, patience = True, 0.0
            except WorkerStalled:
                patience = 0.0
            except WorkerLost:
                losses += 1
                if losses == MOST_LOST_WORKERS:
                    raise

    def submit(
        self, task: Task[Answer], patience: float = 0.0, must_carry_spec: bool = False
    ) -> asyncio.Future[Answer]:
        """Queue a single attempt at a task."""
        now = time.monotonic()
        ticket = Ticket(now + patience, next(self._numbers), task, asyncio.Future(), now, must_carry_spec)
        self._enqueue(ticket)
        return ticket.answer

    def _enqueue(self, ticket: Ticket) -> None:
        self._queue.push(ticket)
        self._dispatch()

    def _dispatch(self) -> None:
        while self._has_room() and (ticket := self._queue.pop()):
            metrics.QUEUE_WAIT.observe(time.monotonic() - ticket.queued_at)
            self._launch(ticket)
        metrics.QUEUE_DEPTH.set(len(self._queue))
