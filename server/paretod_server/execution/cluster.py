"""Workers on a Dask distributed cluster.

Dask carries the tasks, and the queue here still orders them: each worker is given one at a time, by name. That keeps
short jobs ahead of long ones, and keeps every task away from a worker that has not been checked and warmed.
"""

import asyncio
import contextlib
import importlib.metadata
import os
import pickle
from typing import Any

import dask
import distributed

from paretod_server.config import Config
from paretod_server.errors import StartupError
from paretod_server.execution.executor import Executor, SentSpecs, Ticket
from paretod_server.execution.remote import perform, warm_up
from paretod_server.execution.tasks import TaskTimedOut, WorkerLost
from paretod_server.observability import metrics
from paretod_server.observability.logs import log

_POLL_SECONDS, _RECONNECT_SECONDS, _ANSWER_SECONDS = 0.25, 1.0, 10.0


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
                await self._submit(address, warm_up)
                await self._feed(address)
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

    async def _feed(self, address: str) -> None:
        log.info("worker ready", address=address)
        if not self._ready.done():
            self._ready.set_result(None)
        turn, sent_specs = asyncio.Future[Ticket](), SentSpecs()
        metrics.WORKERS.inc()
        try:
            while True:
                self._idle.append(turn)
                self._dispatch()
                ticket = await asyncio.shield(turn)
                with metrics.BUSY_WORKERS.track_inprogress():
                    ticket.settle(await self._perform(address, ticket, sent_specs))
                turn = asyncio.Future()
        finally:
            metrics.WORKERS.dec()
            metrics.WORKER_RESTARTS.inc()
            if turn.done():
                turn.result().settle(WorkerLost())
            else:
                self._idle.remove(turn)

    async def _perform(self, address: str, ticket: Ticket, sent_specs: SentSpecs) -> object:
        try:
            async with asyncio.timeout(self._config.max_slice_seconds) as limit:
                return pickle.loads(await self._submit(address, perform, pickle.dumps(sent_specs.payload(ticket))))
        except TimeoutError:
            if limit.expired():
                ticket.settle(TaskTimedOut())
                # Dask cannot stop a task. A nanny can restart its worker.
                await self._client.restart_workers([address], timeout=_ANSWER_SECONDS, raise_for_error=False)
            raise

    async def _submit(self, address: str, function: Any, *arguments: bytes) -> Any:
        future = self._client.submit(function, *arguments, workers=[address], pure=False)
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
