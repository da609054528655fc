"""A server whose queue has a clock that stands still, and which logs how many tasks went ahead of each."""

import runpy
import types

from paretod_server.execution import executor, pool
from paretod_server.observability.logs import log


class ObservedPool(pool.WorkerPool):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.launched, self.launched_at_arrival = 0, {}

    def _enqueue(self, ticket):
        self.launched_at_arrival[ticket.number] = self.launched
        super()._enqueue(ticket)

    def _launch(self, ticket):
        ahead = self.launched - self.launched_at_arrival.pop(ticket.number)
        log.info("launched", task=type(ticket.task).__name__, key=getattr(ticket.task, "key", ""), ahead=ahead)
        self.launched += 1
        super()._launch(ticket)


if __name__ == "__main__":
    executor.time = types.SimpleNamespace(monotonic=lambda: 0.0)
    pool.WorkerPool = ObservedPool
    runpy.run_module("paretod_server", run_name="__main__")
