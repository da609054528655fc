"""Worker processes on this machine."""

import asyncio
import contextlib
import math
import os
import pickle
import socket
import subprocess
import sys
import time
from dataclasses import dataclass, field

import psutil

from paretod_server.errors import StartupError
from paretod_server.execution.executor import Executor, SentSpecs
from paretod_server.execution.framing import HEADER, Assignment, Notice, frame
from paretod_server.execution.queue import Ticket
from paretod_server.execution.tasks import TaskTimedOut, WorkerLost, WorkerStalled
from paretod_server.observability import metrics
from paretod_server.observability.logs import log

# Workers are the parallelism, so no library may start a thread for each core inside one.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_FAILED_STARTS = 3
_READ_BUFFER_BYTES, _SEND_BUFFER_BYTES = 16 << 20, 1 << 20
_CHECK_SECONDS = 0.1
# A longer gap between checks means that this process stood still, and most likely the worker with it.
_LONGEST_CHECK_SECONDS = 1.0
# How long a worker may go on with a task that nobody waits for, or stay stopped, before it is replaced.
_GRACE_SECONDS = 1.0


@dataclass(eq=False)
class _Execution:
    """A task in a worker's hands, and how its time has been spent."""

    ticket: Ticket
    next_check: asyncio.TimerHandle
    checked_at: float = field(default_factory=time.monotonic)
    running_seconds: float = 0.0
    stopped_seconds: float = 0.0
    # The running time at which the worker was told that nobody waits.
    interrupted_at: float = math.inf


@dataclass(eq=False)
class _Worker:
    process: subprocess.Popen[bytes]
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    sent_specs: SentSpecs = field(default_factory=SentSpecs)
    execution: _Execution | None = None
    compiling: bool = False
    killed: bool = False

    def is_stopped(self) -> bool:
        try:
            return psutil.Process(self.process.pid).status() in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
        except psutil.Error:
            return False


class WorkerPool(Executor):
    """Each worker has a socket of its own in the event loop, so a death or a kill touches no other."""

    def __init__(self, size: int, task_seconds: float = math.inf, lazy: bool = False) -> None:
        super().__init__()
        self._size = size
        self.task_seconds = task_seconds
        self._lazy = lazy
        self._idle: list[_Worker] = []
        self._freed = asyncio.Event()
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

    async def await_idle(self) -> int:
        """Returns the process id of a worker that has nothing to do, once there is one."""
        while not self._idle:
            self._freed.clear()
            await self._freed.wait()
        return self._idle[-1].process.pid

    def _has_room(self) -> bool:
        return bool(self._idle)

    def _launch(self, ticket: Ticket) -> None:
        # The worker that finished last most likely holds the job's setup.
        worker = self._idle.pop()
        worker.execution = _Execution(ticket, self._check_later(worker))
        worker.writer.write(frame(Assignment(worker.sent_specs.payload(ticket), self._threads_to_grant())))
        metrics.BUSY_WORKERS.inc()

    def _threads_to_grant(self) -> int:
        """Busy workers share the cores of idle ones. A grant lasts for one task, so it soon gives way to other jobs."""
        spare = max(len(self._idle) - len(self._queue), 0)
        return 1 + spare // (self._size - spare)

    def _check_later(self, worker: _Worker) -> asyncio.TimerHandle:
        return asyncio.get_running_loop().call_later(min(_CHECK_SECONDS, self.task_seconds), self._check, worker)

    def _check(self, worker: _Worker) -> None:
        """Time a busy worker, and end a task that is too long, stopped or no longer wanted."""
        if not (execution := worker.execution):
            return
        now = time.monotonic()
        elapsed, execution.checked_at = min(now - execution.checked_at, _LONGEST_CHECK_SECONDS), now
        if worker.is_stopped():
            execution.stopped_seconds += elapsed
        else:
            execution.stopped_seconds = 0.0
            # Compiling is not the task's doing, and the next worker would only have to do it again.
            execution.running_seconds += 0.0 if worker.compiling else elapsed
        if execution.ticket.answer.done() and execution.interrupted_at == math.inf:
            execution.interrupted_at = execution.running_seconds
            worker.writer.write(frame(Notice.INTERRUPT))

        if execution.running_seconds >= self.task_seconds:
            self._kill(worker, TaskTimedOut(), "its task ran for too long")
        elif execution.stopped_seconds >= _GRACE_SECONDS:
            self._kill(worker, WorkerStalled(), "it was stopped")
        elif execution.running_seconds - execution.interrupted_at >= _GRACE_SECONDS:
            self._kill(worker, WorkerLost(), "nobody waits for its task")
        else:
            execution.next_check = self._check_later(worker)

    def _kill(self, worker: _Worker, outcome: Exception, reason: str) -> None:
        log.warning("worker killed", pid=worker.process.pid, reason=reason)
        self._settle(worker, outcome)
        worker.killed = True
        worker.process.kill()

    def _settle(self, worker: _Worker, outcome: object) -> None:
        if worker.execution:
            worker.execution.next_check.cancel()
            worker.execution.ticket.settle(outcome)
            worker.execution = None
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
        for end in (ours, theirs):
            # A message that fits goes over without the two processes taking turns. The system may grant less.
            with contextlib.suppress(OSError):
                end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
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
                    if worker.killed:
                        break
                    if message is Notice.COMPILING or message is Notice.COMPILED:
                        worker.compiling = message is Notice.COMPILING
                        self._announce_compiling()
                        continue
                    if message is Notice.READY and not warm:
                        warm = True
                        metrics.WORKERS.inc()
                        log.info("worker ready", pid=worker.process.pid)
                        if not ready.done():
                            ready.set_result(None)
                    self._settle(worker, message)
                    self._idle.append(worker)
                    self._freed.set()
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
