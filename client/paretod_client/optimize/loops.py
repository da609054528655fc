"""The loops behind `optimize`: they carry out a schedule, and renew its leases meanwhile."""

import asyncio
import contextlib
import inspect
import queue
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from paretod_client.errors import ParetodError
from paretod_client.optimize.schedule import LEASE_SECONDS, SECONDS_BETWEEN_TELLS, Schedule, Step
from paretod_client.results import Candidates
from paretod_client.transport.calls import Call
from paretod_client.values.arrays import Floats

Send = Callable[[Call[Any]], Any]

_SECONDS_BETWEEN_RENEWALS = LEASE_SECONDS / 4


def drive(send: Send, schedule: Schedule, executor: Executor | None) -> None:
    with _renewing(send, schedule):
        try:
            if executor is not None:
                _drive_pool(send, schedule, executor)
            elif schedule.workers > 1:
                with _threads(schedule.workers) as threads:
                    _drive_pool(send, schedule, threads)
            else:
                _drive_here(send, schedule)
        finally:
            if step := schedule.tell():
                send(step.call)


def _drive_here(send: Send, schedule: Schedule) -> None:
    while not schedule.over:
        if step := schedule.step():
            step.then(send(step.call))
        elif part := schedule.start():
            schedule.finish(part, schedule.evaluator(part))


def _drive_pool(send: Send, schedule: Schedule, executor: Executor) -> None:
    """While calls run, the server is spoken to from another thread, so that a free worker never waits for that."""
    done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    running: dict[Future[Floats], Candidates] = {}
    sent: Step | None = None
    try:
        with _threads(1) as messenger:
            while not schedule.over:
                while part := schedule.start():
                    running[future := executor.submit(schedule.evaluator, part)] = part
                    future.add_done_callback(done.put)
                if not sent and done.empty() and (step := schedule.step()):
                    if not running:
                        step.then(send(step.call))
                        continue
                    sent = step
                    messenger.submit(send, step.call).add_done_callback(done.put)
                try:
                    future = done.get(timeout=SECONDS_BETWEEN_TELLS)
                except queue.Empty:
                    continue
                if future in running:
                    schedule.finish(running[future], future.result())
                    del running[future]
                elif sent:
                    sent.then(future.result())
                    sent = None
    finally:
        # After an exception, calls that ended beside the one that raised it count too.
        for future, part in running.items():
            if not future.cancel() and future.done() and not future.exception():
                schedule.finish(part, future.result())


@contextlib.contextmanager
def _threads(count: int) -> Iterator[Executor]:
    threads = ThreadPoolExecutor(count)
    try:
        yield threads
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def _renewing(send: Send, schedule: Schedule) -> Iterator[None]:
    def renew() -> None:
        while not over.wait(_SECONDS_BETWEEN_RENEWALS):
            # The loop's own next call reports what is wrong.
            with contextlib.suppress(ParetodError):
                send(schedule.renewal())

    over = threading.Event()
    try:
        send(schedule.renewal())
    except ParetodError as error:
        schedule.renewal_refused(error)
    else:
        threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        over.set()


async def drive_async(
    send: Callable[[Call[Any]], Coroutine[Any, Any, Any]], schedule: Schedule, executor: Executor | None
) -> None:
    """A coroutine function runs on the event loop. Any other runs in `executor`, or else in threads."""
    evaluator, loop = schedule.evaluator, asyncio.get_running_loop()

    async def evaluate(part: Candidates) -> None:
        if not inspect.iscoroutinefunction(evaluator.function):
            schedule.finish(part, await loop.run_in_executor(executor or threads, evaluator, part))
            return
        try:
            returned = await evaluator.function(evaluator.argument(part))
        except evaluator.catch:
            returned = None
        schedule.finish(part, evaluator.table(returned, len(part)))

    async def take(step: Step) -> None:
        step.then(await send(step.call))

    async def renew() -> None:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_RENEWALS)
            with contextlib.suppress(ParetodError):
                await send(schedule.renewal())

    def spawn(work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(done.put_nowait)
        return task

    tasks: set[asyncio.Task[None]] = set()
    done: asyncio.Queue[asyncio.Task[None]] = asyncio.Queue()
    sent = None
    try:
        await send(schedule.renewal())
    except ParetodError as error:
        schedule.renewal_refused(error)
    else:
        spawn(renew())
    try:
        with _threads(schedule.workers) as threads:
            while not schedule.over or sent in tasks:
                while part := schedule.start():
                    spawn(evaluate(part))
                if sent not in tasks and done.empty() and (step := schedule.step()):
                    sent = spawn(take(step))
                try:
                    async with asyncio.timeout(SECONDS_BETWEEN_TELLS):
                        task = await done.get()
                except TimeoutError:
                    continue
                tasks.remove(task)
                task.result()
    finally:
        for task in tasks:
            # Only the first exception is raised, and asyncio would log any that is left unread.
            if not task.cancel() and not task.cancelled():
                task.exception()
        # Whatever ended the loop, calls that had ended by then count.
        if step := schedule.tell():
            await send(step.call)
