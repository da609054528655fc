"""What a Dask worker runs.

Dask cannot stop a task, and a kernel would silence the worker by holding its interpreter. So the worker hands each task
to a process of its own, a pool of one, which it can time, interrupt and replace. All replicas share that process.
"""

import asyncio
import pickle

import distributed

from paretod_server.execution.pool import WorkerPool

_POLL_SECONDS = 0.1


class _Host:
    def __init__(self) -> None:
        self.pool = WorkerPool(1)
        self.started = asyncio.create_task(self.pool.start())
        self.turn = asyncio.Lock()
        self.running_key: str | None = None


# By address, since Dask can run several workers in one process.
_hosts: dict[str, _Host] = {}


async def _own_host() -> _Host:
    address = distributed.get_worker().address
    if address not in _hosts:
        _hosts[address] = _Host()
    host = _hosts[address]
    try:
        await asyncio.shield(host.started)
    except Exception:
        _hosts.pop(address, None)
        await host.pool.close()
        raise
    return host


async def await_readiness() -> int:
    """Returns the id of the process that performs tasks, once it is warm and idle."""
    host = await _own_host()
    async with host.turn:
        return await host.pool.await_idle()


async def perform(encoded_key: bytes, task: bytes, seconds: float) -> bytes:
    """As bytes both ways, so that Dask does not look inside. It would take the call's own key for a dependency."""
    key, host, state = encoded_key.decode(), await _own_host(), distributed.get_worker().state
    async with host.turn:
        await host.pool.await_idle()
        host.pool.task_seconds, host.running_key = seconds, key
        answer = host.pool.submit(pickle.loads(task), must_carry_spec=True)
        try:
            while not (await asyncio.wait([answer], timeout=_POLL_SECONDS))[0]:
                # The server has let go of the task, or has died.
                if key not in state.tasks or state.tasks[key].state == "cancelled":
                    return b""
            return pickle.dumps(answer.exception() or answer.result())
        finally:
            host.running_key = None
            answer.cancel()


def is_running(key: str, dask_worker: distributed.Worker) -> bool:
    return dask_worker.address in _hosts and _hosts[dask_worker.address].running_key == key
