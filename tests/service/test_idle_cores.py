"""A task may use the cores of idle workers, and no others."""

import asyncio
from types import SimpleNamespace

from paretod_engine.runtime import threads
from paretod_server.execution.pool import WorkerPool


def test_idle_workers_lend_their_cores_until_other_tasks_come():
    task = SimpleNamespace(perform=threads.granted)

    async def grants():
        pool = WorkerPool(2, lazy=True)
        await pool.start()
        try:
            alone = await pool.submit(task)
            crowded = await asyncio.gather(*[pool.submit(task) for _ in range(3)])
            return alone, crowded, await pool.submit(task)
        finally:
            await pool.close()

    assert asyncio.run(grants()) == (2, [2, 1, 1], 2)
