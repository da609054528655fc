"""What a study needs of a client."""

from collections.abc import Callable
from typing import Protocol

from paretod_client.results import Result, Snapshot
from paretod_client.specs.builder import JobSource
from paretod_client.transport.calls import Answer, Call


class Service(Protocol):
    def solve(self, job: JobSource, *, on_snapshot: Callable[[Snapshot], object]) -> Result: ...

    def _call(self, call: Call[Answer]) -> Answer: ...
