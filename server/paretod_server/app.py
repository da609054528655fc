"""The life of the server process: start, serve until told to stop, drain."""

import asyncio
import contextlib
import signal
import sys

from paretod_server.config import Config
from paretod_server.logs import log
from paretod_server.pool import WorkerPool

_DRAIN_SECONDS = 20.0
_GRACE_SECONDS = 1.0


async def serve(config: Config) -> None:
    stop = _stop_event(config)
    async with contextlib.AsyncExitStack() as cleanup:
        executor = WorkerPool(config.workers, config.max_slice_seconds, config.lazy)
        cleanup.push_async_callback(executor.close)
        warming = asyncio.create_task(executor.start())
        cleanup.callback(warming.cancel)
        await asyncio.sleep(0.005)

        # Imported only now, so that the workers load their kernels in the meantime.
        from paretod_server.jobs import Jobs
        from paretod_server.listeners import GrpcListener, serve_metrics
        from paretod_server.live_job import Services
        from paretod_server.store.database import Database

        database = Database(config.database)
        cleanup.callback(database.close)
        jobs = Jobs(Services(config, database, executor))
        listener = GrpcListener(config, jobs)
        metrics_address = serve_metrics(config.metrics_listen)
        await jobs.resume()
        await listener.start()
        cleanup.push_async_callback(listener.stop, _GRACE_SECONDS)
        log.info("listening", address=listener.address, metrics=metrics_address)

        stopping = asyncio.create_task(stop.wait())
        await asyncio.wait([warming, stopping], return_when=asyncio.FIRST_COMPLETED)
        if warming.done():
            warming.result()
            await listener.report(serving=True)
            log.info("serving", address=listener.address, metrics=metrics_address)
            await stopping
            log.info("draining")
            await listener.report(serving=False)
            if not config.private_folder:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(jobs.drain(), _DRAIN_SECONDS)
            else:
                await listener.stop(0)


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
