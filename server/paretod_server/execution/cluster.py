"""Workers on a Dask distributed cluster.

Dask carries the tasks, and the queue here still orders them: each worker is given one at a time, by name. That keeps
short jobs ahead of long ones, and keeps every task away from a worker that has not been checked and warmed.
"""

import asyncio
import contextlib
import importlib.metadata
import os
import pickle
import uuid
from typing import Any

import dask
import distributed

from paretod_server.config import Config
from paretod_server.errors import StartupError
from paretod_server.execution.executor import Executor, SentSpecs
from paretod_server.execution.queue import Ticket
from paretod_server.execution.remote import await_readiness, is_running, perform
from paretod_server.execution.tasks import Task, TaskTimedOut, WorkerLost, WorkerStalled
from paretod_server.observability import metrics
from paretod_server.observability.logs import log

_POLL_SECONDS, _RECONNECT_SECONDS, _ANSWER_SECONDS = 0.25, 1.0, 10.0
# A task is offered to other workers too when its own has not been seen running it for this long.
_STALL_SECONDS = 2.0


class ClusterExecutor(Executor):
    def __init__(self, config: Config) -> None:
        super().__init__()
        self._config = config
        self._security = _security(config)
        self._version = importlib.metadata.version("paretod")
        self._client: Any = None
        # For each worker that the scheduler lists, the task that attends to it.
        self._attendants: dict[str, asyncio.Task[None]] = {}
        self._idle: list[asyncio.Future[Ticket]] = []
        self._refusals: dict[str, str] = {}
        self._ready = asyncio.Future[None]()
        self._supervisor: asyncio.Task[None] | None = None
        # A large problem in a task is meant, and happens once for each worker.
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "100GB"})

    async def start(self) -> None:
        self._supervisor = asyncio.create_task(self._supervise())
        await self._ready

    async def close(self) -> None:
        if self._supervisor:
            self._supervisor.cancel()
            await asyncio.gather(self._supervisor, return_exceptions=True)

    def _has_room(self) -> bool:
        return bool(self._idle)

    def _launch(self, ticket: Ticket) -> None:
        self._idle.pop().set_result(ticket)

    async def _supervise(self) -> None:
        """Stay connected, however often the scheduler goes away."""
        while True:
            self._client = distributed.Client(
                self._config.dask,
                asynchronous=True,
                security=self._security,
                timeout=_ANSWER_SECONDS,
                set_as_default=False,
            )
            try:
                await self._client
                log.info("scheduler connected", address=self._config.dask)
                while True:
                    await self._review_workers()
                    await asyncio.sleep(_POLL_SECONDS)
            except Exception as error:
                log.warning(
                    "scheduler unreachable", address=self._config.dask, error=str(error) or type(error).__name__
                )
            finally:
                await self._dismiss(set(self._attendants))
                with contextlib.suppress(Exception):
                    await asyncio.wait_for(self._client.close(), _RECONNECT_SECONDS)
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _review_workers(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the connection was lost")
        present = set(await asyncio.wait_for(self._client.nthreads(), _ANSWER_SECONDS))
        await self._dismiss(self._attendants.keys() - present)
        for address in present:
            if address not in self._attendants or (self._attendants[address].done() and address not in self._refusals):
                self._attendants[address] = asyncio.create_task(self._attend(address))
        if present and present <= self._refusals.keys() and not self._ready.done():
            self._ready.set_exception(
                StartupError(f"no Dask worker can be used: {next(iter(self._refusals.values()))}")
            )

    async def _dismiss(self, addresses: set[str]) -> None:
        leaving = [self._attendants.pop(address) for address in addresses]
        for address, attendant in zip(addresses, leaving, strict=True):
            self._refusals.pop(address, None)
            attendant.cancel()
        await asyncio.gather(*leaving, return_exceptions=True)

    async def _attend(self, address: str) -> None:
        """Check a worker, warm it, and feed it until it fails or is dismissed."""
        try:
            if await self._accepts(address):
                await self._feed(address, await self._await_readiness(address))
        except Exception as error:
            log.warning("worker lost", address=address, error=str(error) or type(error).__name__)

    async def _accepts(self, address: str) -> bool:
        # The question itself must not need paretod.
        answers = await self._client.run(importlib.metadata.version, "paretod", workers=[address], on_error="return")
        if isinstance(found := answers[address], OSError):
            raise found
        if found != self._version:
            has = f"paretod {found}" if isinstance(found, str) else "no paretod"
            self._refusals[address] = f"{address} has {has}, but this server is version {self._version}"
            log.error("worker refused", detail=self._refusals[address])
        return bool(found == self._version)

    async def _feed(self, address: str, process_id: int) -> None:
        log.info("worker ready", address=address)
        if not self._ready.done():
            self._ready.set_result(None)
        turn, sent_specs = asyncio.Future[Ticket](), SentSpecs()
        metrics.WORKERS.inc()
        try:
            while True:
                self._idle.append(turn)
                self._dispatch()
                await asyncio.shield(turn)
                with metrics.BUSY_WORKERS.track_inprogress():
                    ticket, turn = turn.result(), asyncio.Future()
                    if not await self._perform(address, ticket, sent_specs):
                        before, process_id = process_id, await self._await_readiness(address)
                        metrics.WORKER_RESTARTS.inc(process_id != before)
                    del ticket
        finally:
            metrics.WORKERS.dec()
            metrics.WORKER_RESTARTS.inc()
            if turn.done():
                turn.result().settle(WorkerLost())
            elif turn in self._idle:
                self._idle.remove(turn)

    async def _perform(self, address: str, ticket: Ticket, sent_specs: SentSpecs) -> bool:
        """See a task through, or let go of it once nobody waits. Returns whether the worker is known to be ready."""
        key = f"paretod-{uuid.uuid4().hex}"
        stall = asyncio.create_task(self._requeue_if_stalled(address, key, ticket))
        reply = asyncio.create_task(self._call(address, key, sent_specs.payload(ticket)))
        try:
            await asyncio.wait([reply, ticket.answer], return_when=asyncio.FIRST_COMPLETED)
            if not reply.done():
                return False
            ticket.settle(outcome := reply.result())
            return not isinstance(outcome, TaskTimedOut | WorkerLost | WorkerStalled)
        finally:
            # A task that is back in the queue has lost nothing with this worker.
            if not stall.done():
                ticket.settle(WorkerLost())
            stall.cancel()
            reply.cancel()

    async def _requeue_if_stalled(self, address: str, key: str, ticket: Ticket) -> None:
        """The worker keeps the task too, and the first answer counts: it may be the only one, or merely far away."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_STALL_SECONDS) as limit:
                while True:
                    await asyncio.sleep(_STALL_SECONDS / 4)
                    if await self._is_running(address, key):
                        limit.reschedule(asyncio.get_running_loop().time() + _STALL_SECONDS)
        log.warning("worker stalled", address=address, detail="it is paused, stopped or busy with other work")
        self._enqueue(ticket)

    async def _is_running(self, address: str, key: str) -> bool:
        try:
            answers = await self._client.run(is_running, key, workers=[address], on_error="ignore")
        except Exception:
            return False
        return answers.get(address) is True

    async def _call(self, address: str, key: str, task: Task[Any]) -> object:
        arguments = key.encode(), pickle.dumps(task), self._config.max_slice_seconds
        return pickle.loads(await self._submit(address, perform, *arguments, key=key))

    async def _await_readiness(self, address: str) -> int:
        """This waits its turn in Dask, so a worker that is paused, stopped or busy gets no task meanwhile."""
        return int(await self._submit(address, await_readiness))

    async def _submit(self, address: str, function: Any, *arguments: object, key: str | None = None) -> Any:
        future = self._client.submit(function, *arguments, key=key, workers=[address], pure=False)
        try:
            return await future
        finally:
            future.release()


def _security(config: Config) -> Any:
    files = config.dask_tls_ca, config.dask_tls_cert, config.dask_tls_key
    if not config.dask.startswith(("tcp://", "tls://")):
        raise StartupError(f"--dask must be tcp://HOST:PORT or tls://HOST:PORT, got {config.dask!r}")
    if config.dask.startswith("tcp://") and not any(files):
        return None
    if config.dask.startswith("tcp://") or not all(map(os.path.isfile, files)):
        raise StartupError(
            "TLS to Dask needs a tls:// address and the files --dask-tls-ca, --dask-tls-cert and --dask-tls-key"
        )
    return distributed.Security(
        tls_ca_file=files[0], tls_client_cert=files[1], tls_client_key=files[2], require_encryption=True
    )
