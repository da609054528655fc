"""Short-lived processes, for work on callers' text that would stall the server's loop or swell its memory."""

import asyncio
import contextlib
import os
import sys
from asyncio.subprocess import PIPE

import psutil

from paretod_server.errors import exhausted

_CHECK_SECONDS = 0.1


class Children:
    """Runs a module as a filter, a few at a time. Cancelling a call kills its process."""

    def __init__(self, module: str, advice: str, seconds: float = 120, memory_mb: int = 2048) -> None:
        self._module = module
        self._advice = advice
        self._seconds = seconds
        self._memory_mb = memory_mb
        self._turns = asyncio.Semaphore(3)

    async def run(self, *arguments: str, given: bytes) -> bytes:
        # The server's settings may hold a password.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PARETOD_")}
        command = (sys.executable, "-P", "-m", self._module, *arguments)
        async with self._turns:
            child = await asyncio.create_subprocess_exec(
                *command, stdin=PIPE, stdout=PIPE, stderr=PIPE, env=environment, start_new_session=True
            )
            talking = asyncio.create_task(child.communicate(given))
            try:
                await self._supervise(child.pid, talking)
            finally:
                if not talking.done():
                    with contextlib.suppress(ProcessLookupError):
                        child.kill()
                    await asyncio.wait([talking])
        output, complaints = talking.result()
        if child.returncode:
            detail = complaints[-4000:].decode(errors="replace")
            raise RuntimeError(f"{self._module} ended with {child.returncode}: {detail}")
        return output

    async def _supervise(self, pid: int, talking: asyncio.Task[tuple[bytes, bytes]]) -> None:
        clock = asyncio.get_running_loop().time
        deadline = clock() + self._seconds
        while not (await asyncio.wait([talking], timeout=_CHECK_SECONDS))[0]:
            if clock() > deadline:
                raise exhausted("TOO_SLOW", f"the request took longer than {self._seconds:g} s; {self._advice}")
            with contextlib.suppress(psutil.Error):
                if psutil.Process(pid).memory_info().rss > self._memory_mb << 20:
                    raise exhausted("LIMIT_EXCEEDED", f"the request needs over {self._memory_mb:,} MiB; {self._advice}")
