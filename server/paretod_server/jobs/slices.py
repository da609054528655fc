"""How long a job's slices are, and those that it may run while it is still being stored."""

import asyncio

from paretod_engine.limits import Limits
from paretod_server.execution.executor import Executor
from paretod_server.execution.tasks import Advance, Slice

# What every task of a job starts with: the key under which workers keep its setup, its spec, and the limits.
Setup = tuple[str, bytes, Limits]

SLICE_SECONDS = 0.05
# A large state gets longer slices, so that moving it stays a small part of the work.
_STATE_BYTES_PER_SLICE_SECOND, _LONGEST_SLICE_SECONDS = 20e6, 1.0
# The more work a job has had, the longer it lets others go first: short jobs overtake, and none starves.
_PATIENCE_PER_SECOND_OF_WORK, _MOST_PATIENCE = 20.0, 10.0
# A head start runs outside the memory budget.
MOST_BYTES_FOR_A_HEAD_START = 1 << 20


async def next_slice(executor: Executor, setup: Setup, state: bytes | None, run_seconds: float) -> Slice:
    """The first slice is a single generation, so that a front comes at once."""
    seconds = max(SLICE_SECONDS, len(state) / _STATE_BYTES_PER_SLICE_SECOND) if state else 0.0
    patience = min(run_seconds * _PATIENCE_PER_SECOND_OF_WORK, _MOST_PATIENCE)
    return await executor.run(Advance(*setup, state, min(seconds, _LONGEST_SLICE_SECONDS)), patience)


def discard(unwanted: asyncio.Future[Slice]) -> None:
    """Without asyncio's complaint about an exception that nobody read."""
    if not unwanted.cancel() and not unwanted.cancelled():
        unwanted.exception()


class HeadStart:
    """A new job's first slices. Nobody hears of them before the job is stored, so the two can happen at once."""

    def __init__(self) -> None:
        self._slices: list[asyncio.Future[Slice]] = []

    def begin(self, executor: Executor, setup: Setup, first: Slice | None) -> None:
        """Send a worker the first slice, or the second if the check of the spec has brought the `first`."""
        if first:
            self._slices.append(asyncio.Future())
            self._slices[0].set_result(first)
        if not first or first.result is None:
            self._slices.append(asyncio.ensure_future(next_slice(executor, setup, first and first.state, 0.0)))

    def take(self) -> asyncio.Future[Slice] | None:
        return self._slices.pop(0) if self._slices else None

    def discard(self) -> None:
        while unwanted := self.take():
            discard(unwanted)
