"""The life of the server process: start, serve until told to stop, drain."""

import asyncio
import contextlib
import secrets
import signal
import sys
from collections.abc import Awaitable, Callable

from paretod_server.config import Config
from paretod_server.errors import StartupError
from paretod_server.execution.executor import Executor
from paretod_server.execution.pool import WorkerPool
from paretod_server.observability.logs import log

_DRAIN_SECONDS = 20.0
_GRACE_SECONDS = 1.0
_HEALTH_SECONDS = 0.2
_RESUME_SECONDS = 1.0


async def serve(config: Config) -> None:
    stop = _stop_event(config)
    async with contextlib.AsyncExitStack() as cleanup:
        executor = _new_executor(config)
        cleanup.push_async_callback(executor.close)
        warming = asyncio.create_task(executor.start())
        cleanup.callback(warming.cancel)
        await asyncio.sleep(0.005)

        await _serve_with(executor, warming, config, stop, cleanup)


def _new_executor(config: Config) -> Executor:
    if not config.dask:
        return WorkerPool(config.workers, config.max_slice_seconds, config.lazy)
    try:
        from paretod_server.execution.cluster import ClusterExecutor
    except ImportError:
        raise StartupError("--dask needs distributed, of the `cluster` extra: pip install distributed") from None
    return ClusterExecutor(config)


async def _serve_with(
    executor: Executor,
    warming: asyncio.Task[None],
    config: Config,
    stop: asyncio.Event,
    cleanup: contextlib.AsyncExitStack,
) -> None:
    # Imported only now, so that the workers load their kernels in the meantime.
    from paretod_server.api.access import Gate
    from paretod_server.api.calls import Admission
    from paretod_server.api.grpc_listener import GrpcListener
    from paretod_server.api.servicer import OptimizerServicer
    from paretod_server.jobs import housekeeping
    from paretod_server.jobs.live_job import Services
    from paretod_server.jobs.manager import Jobs
    from paretod_server.observability.exporter import start_exporter
    from paretod_server.store.claims import Holder
    from paretod_server.store.database import Database, StoreError

    database = Database(config.database, config.lease_seconds)
    cleanup.callback(database.close)
    jobs = Jobs(Services(config, database, executor, Holder(secrets.token_hex(8), config.lease_seconds)))
    shared = config, OptimizerServicer(jobs), Gate(config), Admission(config.max_streams)
    listener, http_listener = GrpcListener(*shared), None
    if config.http_listen not in ("", "off"):
        from paretod_server.api.http.listener import HttpListener

        http_listener = HttpListener(*shared)
    metrics_address = start_exporter(config.metrics_listen, lambda: listener.serving)
    duties = [housekeeping.share_jobs] if database.shared else []
    duties += [housekeeping.expire_jobs] if config.retention_days else []

    async def resume() -> bool:
        try:
            await housekeeping.resume_all(jobs)
        except StoreError as error:
            log.warning("stored jobs wait to be resumed", error=str(error))
            # Resuming takes every job for an earlier run's, so this run must have none of its own yet.
            database.admission_failure = error
            return False
        database.admission_failure = None
        return True

    if not database.shared and not await resume():
        resuming = asyncio.create_task(_repeat_until_done(resume))
        cleanup.callback(resuming.cancel)
    # None of these ends, but for the first, unless something is badly wrong.
    watched = [asyncio.create_task(_wait_for(stop)), *(asyncio.create_task(duty(jobs)) for duty in duties)]
    for task in watched:
        cleanup.callback(task.cancel)
    for each in (listener, http_listener) if http_listener else (listener,):
        await each.start()
        # Even for a private server: an abrupt end makes gRPC write to the standard error of a client that is connected.
        cleanup.push_async_callback(each.stop, _GRACE_SECONDS)
    addresses = {"address": listener.address, "metrics": metrics_address}
    if http_listener:
        addresses["http"] = http_listener.address
    log.info("listening", **addresses)

    await asyncio.wait([warming, *watched], return_when=asyncio.FIRST_COMPLETED)
    if warming.done():
        warming.result()
        await listener.set_serving(True)
        log.info("serving", **addresses)
    # Only a shared database can be out of reach. Health follows it.
    pause = _HEALTH_SECONDS if database.shared else None
    while not (ended := (await asyncio.wait(watched, timeout=pause, return_when=asyncio.FIRST_COMPLETED))[0]):
        if listener.serving != database.reachable:
            await listener.set_serving(database.reachable)
    log.info("draining")
    await listener.set_serving(False)
    # A database inside a private folder is about to be removed with it.
    if not (config.private_folder and config.database.startswith(config.private_folder)):
        with contextlib.suppress(TimeoutError, StoreError):
            await asyncio.wait_for(jobs.drain(), _DRAIN_SECONDS)
    ended.pop().result()


async def _repeat_until_done(attempt: Callable[[], Awaitable[bool]]) -> None:
    done = False
    while not done:
        await asyncio.sleep(_RESUME_SECONDS)
        done = await attempt()


async def _wait_for(event: asyncio.Event) -> None:
    await event.wait()


def _stop_event(config: Config) -> asyncio.Event:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    if config.private_folder:
        # The owner holds the other end of standard input, which closes however the owner ends.
        def owner_left() -> None:
            loop.remove_reader(sys.stdin)
            stop.set()

        loop.add_reader(sys.stdin, owner_left)
    return stop
