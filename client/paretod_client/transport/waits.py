"""An Ask that waits for longer than a proxy lets a call stay quiet."""

import time
from typing import Any

from google.protobuf.message import Message

from paretod.v1 import service_pb2 as api


class Wait:
    """Adjusts a request between attempts, so that all of them together wait as long as it asked. Only Ask waits."""

    def __init__(self, request: Message) -> None:
        self._ask = request if isinstance(request, api.AskRequest) else None
        self._deadline = time.monotonic() + (self._ask.wait_seconds if self._ask else 0.0)
        self._interrupted = False

    def interrupted(self) -> None:
        """The next attempt does not wait, which tells a server that is gone from one that was only quiet."""
        if self._ask:
            self._ask.wait_seconds, self._interrupted = 0.0, True

    def is_over(self, response: Any) -> bool:
        left = self._deadline - time.monotonic()
        if not self._ask or not self._interrupted or response.ids or response.job_ended or left <= 0:
            return True
        self._ask.wait_seconds, self._interrupted = left, False
        return False
