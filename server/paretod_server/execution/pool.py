"""Worker processes on this machine."""

import asyncio
import contextlib
import os
import pickle
import socket
import subprocess
import sys
from dataclasses import dataclass, field

from paretod_server.errors import StartupError
from paretod_server.execution.executor import Executor, SentSpecs, Ticket
from paretod_server.execution.framing import HEADER, Notice, frame
from paretod_server.execution.tasks import TaskTimedOut, WorkerLost
from paretod_server.observability import metrics
from paretod_server.observability.logs import log

# Workers are the parallelism, so no library may start a thread for each core inside one.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_FAILED_STARTS = 3
_READ_BUFFER_BYTES = 16 << 20


@dataclass(eq=False)
class _Worker:
    process: subprocess.Popen[bytes]
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    sent_specs: SentSpecs = field(default_factory=SentSpecs)
    ticket: Ticket | None = None
    deadline: asyncio.TimerHandle | None = None


class WorkerPool(Executor):
    """Each worker has a socket of its own in the event loop, so a death or a kill touches no other."""

    def __init__(self, size: int, task_seconds: float, lazy: bool = False) -> None:
        super().__init__()
        self._size = size
        self._task_seconds = task_seconds
        self._lazy = lazy
        self._idle: list[_Worker] = []
        self._keepers: list[asyncio.Task[None]] = []
        self._announced_compiling = False

    async def start(self) -> None:
        warm = [asyncio.Future[None]() for _ in range(self._size)]
        self._keepers = [asyncio.create_task(self._keep_filled(slot, ready)) for slot, ready in enumerate(warm)]
        await asyncio.gather(*warm)

    async def close(self) -> None:
        for keeper in self._keepers:
            keeper.cancel()
        await asyncio.gather(*self._keepers, return_exceptions=True)

    def _has_room(self) -> bool:
        return bool(self._idle)

    def _launch(self, ticket: Ticket) -> None:
        # The worker that finished last most likely holds the job's setup.
        worker = self._idle.pop()
        worker.ticket = ticket
        worker.deadline = asyncio.get_running_loop().call_later(self._task_seconds, self._kill_runaway, worker)
        worker.writer.write(frame(worker.sent_specs.payload(ticket)))
        metrics.BUSY_WORKERS.inc()

    def _kill_runaway(self, worker: _Worker) -> None:
        self._settle(worker, TaskTimedOut())
        worker.process.kill()

    def _settle(self, worker: _Worker, outcome: object) -> None:
        if worker.ticket and worker.deadline:
            worker.deadline.cancel()
            worker.ticket.settle(outcome)
            worker.ticket = None
            metrics.BUSY_WORKERS.dec()

    async def _keep_filled(self, slot: int, ready: asyncio.Future[None]) -> None:
        failed_starts = 0
        while True:
            was_warm, status = False, None
            try:
                worker = await self._spawn(slot)
            except OSError as error:
                log.error("worker cannot start", slot=slot, error=str(error))
            else:
                was_warm, status = await self._attend(worker, ready), worker.process.returncode
            log.warning("worker lost", slot=slot, status=status)
            metrics.WORKER_RESTARTS.inc()
            failed_starts = 0 if was_warm else failed_starts + 1
            if failed_starts == _FAILED_STARTS and not ready.done():
                ready.set_exception(StartupError("the workers cannot start; their output is above"))
            await asyncio.sleep(min(0.2 * failed_starts, 5))

    async def _spawn(self, slot: int) -> _Worker:
        ours, theirs = socket.socketpair()
        reader, writer = await asyncio.open_connection(sock=ours, limit=_READ_BUFFER_BYTES)
        with theirs:
            arguments = map(str, (theirs.fileno(), slot, int(self._lazy)))
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "paretod_server.worker", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_THREAD,
            )
        return _Worker(process, reader, writer)

    async def _attend(self, worker: _Worker, ready: asyncio.Future[None]) -> bool:
        """Read a worker's messages until it dies. Returns whether it ever became warm."""
        warm = False
        try:
            with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
                while True:
                    length = HEADER.unpack(await worker.reader.readexactly(HEADER.size))[0]
                    message = pickle.loads(await worker.reader.readexactly(length))
                    if message is Notice.COMPILING:
                        self._announce_compiling()
                        continue
                    if message is Notice.READY:
                        warm = True
                        metrics.WORKERS.inc()
                        log.info("worker ready", pid=worker.process.pid)
                        if not ready.done():
                            ready.set_result(None)
                    self._settle(worker, message)
                    self._idle.append(worker)
                    self._dispatch()
        finally:
            metrics.WORKERS.dec(warm)
            self._idle = [other for other in self._idle if other is not worker]
            self._settle(worker, WorkerLost())
            worker.writer.close()
            worker.process.kill()
            worker.process.wait()
        return warm

    def _announce_compiling(self) -> None:
        if not self._announced_compiling:
            self._announced_compiling = True
            log.warning("compiling", detail="the kernels are compiled once, in under a minute, and then cached")
