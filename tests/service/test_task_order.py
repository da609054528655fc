"""The order in which a real worker gets its tasks."""

import asyncio
import types

from paretod_engine.limits import Limits
from paretod_server.execution import queue
from paretod_server.execution.pool import WorkerPool
from paretod_server.execution.tasks import Advance, AdvanceExternal, Conclude

# With no spec, each is answered at once.
SETUP = "key", None, Limits()
SLICE, CALL = Advance(*SETUP, None, 0.0), Conclude(*SETUP, b"")


def order_of(tasks):
    """The places of tasks that were all queued before the worker started, in the order of their answers."""

    async def serve():
        pool, order = WorkerPool(1, lazy=True), []
        answers = [pool.submit(task) for task in tasks]
        for place, answer in enumerate(answers):
            answer.add_done_callback(lambda _, place=place: order.append(place))
        await pool.start()
        await asyncio.gather(*answers, return_exceptions=True)
        await pool.close()
        return order

    return asyncio.run(serve())


def test_short_calls_go_ahead_of_first_slices_but_do_not_starve_them(monkeypatch):
    monkeypatch.setattr(queue, "time", types.SimpleNamespace(monotonic=lambda: 0.0))
    order = order_of([SLICE, AdvanceExternal(*SETUP, None, [], 0.0, False), *[CALL] * 70])
    assert order == [*range(2, 34), 0, *range(34, 66), 1, *range(66, 72)]


def test_slow_calls_give_way_sooner(monkeypatch):
    seconds = iter(range(100))
    monkeypatch.setattr(queue, "time", types.SimpleNamespace(monotonic=lambda: next(seconds)))
    assert order_of([SLICE, *[CALL] * 4]) == [1, 2, 0, 3, 4]
