"""The order in which tasks get a worker."""

import asyncio
import heapq
import time
from dataclasses import dataclass, field
from typing import Any

from paretod_server.execution.tasks import Advance, AdvanceExternal, Task

# Short calls go ahead of waiting slices until either is reached. One slice then has a turn.
MOST_OVERTAKES, _MOST_OVERTAKING_SECONDS = 32, 2.0


@dataclass(order=True)
class Ticket:
    """A task's place in the queue. Once `answer` is done, nobody waits for the task."""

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


class TaskQueue:
    """Short calls before slices, and each kind in the order in which it is due."""

    def __init__(self) -> None:
        self._calls: list[Ticket] = []
        self._slices: list[Ticket] = []
        self._overtakes, self._overtaking_since = 0, 0.0

    def __len__(self) -> int:
        return len(self._calls) + len(self._slices)

    def push(self, ticket: Ticket) -> None:
        heapq.heappush(self._slices if _is_slice(ticket.task) else self._calls, ticket)

    def pop(self) -> Ticket | None:
        """The next ticket that somebody waits for."""
        for tickets in (self._calls, self._slices):
            while tickets and tickets[0].answer.done():
                heapq.heappop(tickets)
        if not (self._calls and self._slices):
            self._overtakes = 0
            return heapq.heappop(self._calls or self._slices) if self else None
        now = time.monotonic()
        if not self._overtakes:
            self._overtaking_since = now
        if self._overtakes < MOST_OVERTAKES and now - self._overtaking_since < _MOST_OVERTAKING_SECONDS:
            self._overtakes += 1
            return heapq.heappop(self._calls)
        self._overtakes = 0
        return heapq.heappop(self._slices)


def _is_slice(task: Task[Any]) -> bool:
    return isinstance(task, Advance) or (isinstance(task, AdvanceExternal) and not task.final)
