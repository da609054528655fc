"""What `optimize` does next: which call to start, and when to tell and ask. The loops do the waiting."""

import inspect
import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple, cast

from paretod.v1.service_pb2 import AskRequest, AskResponse
from paretod_client.errors import ParetodError
from paretod_client.optimize.evaluators import ASK_WAIT_SECONDS, Evaluator
from paretod_client.optimize.progress import Bar
from paretod_client.results import Candidates
from paretod_client.transport import calls
from paretod_client.transport.calls import Call
from paretod_client.values.arrays import Floats

# The points of an evaluator that died come back after this long. A living one renews them four times as often.
LEASE_SECONDS = 60.0
# Quick evaluations are told together, and slow ones as they finish, so that little work is ever at risk.
SECONDS_BETWEEN_TELLS = 0.5
# For coroutines, and for an executor that does not show its size.
_USUAL_WORKERS = 8
# Points are fetched ahead once waiting for them would cost workers more than this share of their time.
_BEARABLE_WAIT = 0.02
# The batch that suits the search grows with it, so after this many points the job is left to choose again.
_POINTS_BETWEEN_OPEN_ASKS = 25


class Step(NamedTuple):
    """A call to the server, and what to do with its answer in the loop's own thread."""

    call: Call[Any]
    then: Callable[[Any], None]


class Schedule:
    def __init__(
        self,
        job_id: str,
        evaluator: Evaluator,
        batch_size: int | None,
        executor: Executor | None,
        parallel: int | None,
        bar: Bar | None,
    ) -> None:
        self.evaluator, self.ended = evaluator, False
        self.workers = int(parallel or _workers_of(executor, evaluator))
        self._job_id, self._batch_size, self._parallel, self._bar = job_id, batch_size, parallel, bar
        self._waiting: deque[Candidates] = deque()
        # When each running call began, by its first id.
        self._running: dict[int, float] = {}
        self._finished: list[tuple[Candidates, Floats]] = []
        self._held: set[int] = set()
        self._lease: float | None = LEASE_SECONDS
        self._on_demand = self._just_told = self._status_due = self._asks_can_tell = False
        self._told_at, self._ask_again_at = time.monotonic(), 0.0
        self._call_seconds = self._ask_seconds = 0.0
        self._usual_batch, self._since_open_ask = 1, 0

    @property
    def idle(self) -> bool:
        return not (self._running or self._waiting)

    @property
    def over(self) -> bool:
        return self.ended and not self._status_due

    def start(self) -> Candidates | None:
        """The next call of the function, if there is room for it. An executor queues a generation by itself."""
        limit = self.workers if self._on_demand else self._parallel or math.inf
        if self.ended or not self._waiting or len(self._running) >= limit:
            return None
        part = self._waiting.popleft()
        self._running[part.ids[0]] = time.monotonic()
        return part

    def finish(self, part: Candidates, outcomes: Floats) -> None:
        self._call_seconds = _smoothed(self._call_seconds, time.monotonic() - self._running.pop(part.ids[0]))
        self._finished.append((part, outcomes))
        if self._bar:
            self._bar.count(outcomes)

    def step(self) -> Step | None:
        """The call to the server that is due, if any. The last one must have been answered."""
        if self._status_due and self._bar:
            self._status_due = False
            return Step(calls.status(self._job_id), self._bar.take)
        now, wanted = time.monotonic(), self._wanted()
        if self._finished and self.idle and self._asks_can_tell:
            return self._tell_and_ask(wanted)
        # While other calls run, tells and asks take turns, so that neither starves the other.
        asks_first = wanted and self._just_told and not self.idle
        if self._finished and not asks_first and (wanted or now - self._told_at >= SECONDS_BETWEEN_TELLS):
            return self.tell()
        return self._ask(wanted) if wanted else None

    def tell(self) -> Step | None:
        if not (count := len(self._finished)):
            return None
        ids, objectives, constraints = self.evaluator.outcomes(self._finished)
        return Step(calls.tell(self._job_id, ids, objectives, constraints, ()), lambda _: self._told(count, ids))

    def _tell_and_ask(self, wanted: int) -> Step:
        count, outcomes, ask = len(self._finished), self.evaluator.outcomes(self._finished), self._ask(wanted)
        calls.write_outcomes(cast(AskRequest, ask.call.request), *outcomes)

        def answered(response: AskResponse) -> None:
            # During an upgrade, an older replica may have answered.
            if response.takes_outcomes:
                self._told(count, outcomes[0])
            ask.then(response)

        return Step(ask.call, answered)

    def _told(self, parts: int, ids: list[int]) -> None:
        del self._finished[:parts]
        self._held.difference_update(ids)
        self._told_at, self._just_told = time.monotonic(), True

    def renewal(self) -> Call[None]:
        """Any thread may call this."""
        return calls.renew(self._job_id, list(self._held), LEASE_SECONDS)

    def renewal_refused(self, error: ParetodError) -> None:
        """An older server renews nothing, so its own long leases apply."""
        if error.reason != "UNIMPLEMENTED":
            raise error
        self._lease = None

    def _wanted(self) -> int:
        if self.idle:
            return self.workers
        if not self._on_demand or time.monotonic() < self._ask_again_at:
            return 0
        wait = self._ask_seconds / self._call_seconds if self._call_seconds else 0
        ahead = min(math.ceil(2 * wait * self.workers), self.workers // 2) if wait > _BEARABLE_WAIT else 0
        return max(self.workers + ahead - len(self._running) - len(self._waiting), 0)

    def _ask(self, wanted: int) -> Step:
        counted = self._on_demand and wanted > self._usual_batch and self._since_open_ask < _POINTS_BETWEEN_OPEN_ASKS
        began, wait = time.monotonic(), ASK_WAIT_SECONDS if self.idle else 0.0
        call: Call[Any] = calls.ask(self._job_id, wanted if counted else None, self._lease, wait)

        def answered(response: AskResponse) -> None:
            self._asks_can_tell = response.takes_outcomes
            self.ended, self._on_demand, self._just_told = response.job_ended, response.on_demand, False
            self._status_due = self._bar is not None and (self.ended or self._bar.wants_status)
            if not (count := len(response.ids)):
                self._ask_again_at = time.monotonic() + SECONDS_BETWEEN_TELLS
                return
            if not wait:
                self._ask_seconds = _smoothed(self._ask_seconds, time.monotonic() - began)
            self._since_open_ask = self._since_open_ask + count if counted else 0
            self._usual_batch = self._usual_batch if counted else count
            self._queue(calls.read_candidates(response))

        return Step(call._replace(read=lambda response: response), answered)

    def _queue(self, candidates: Candidates) -> None:
        if not self._held.isdisjoint(candidates.ids):
            # A lease lapsed, as when the machine slept, and brought back a point that is still being evaluated.
            rows = [row for row, id_ in enumerate(candidates.ids) if id_ not in self._held]
            variables = {name: values[rows] for name, values in candidates.variables.items()}
            candidates = Candidates([candidates.ids[row] for row in rows], variables, False)
        self._held.update(candidates.ids)
        size = self._batch_size
        if self._on_demand:
            size = min(size or len(candidates), math.ceil(len(candidates) / self.workers))
        self._waiting += self.evaluator.parts(candidates, size)


def _workers_of(executor: Executor | None, evaluator: Evaluator) -> int:
    if inspect.iscoroutinefunction(evaluator.function):
        return _USUAL_WORKERS
    if executor is None:
        return 1
    # Executors have no public size. These are the names in the standard library and loky, and in mpi4py.
    sizes = (getattr(executor, name, None) for name in ("_max_workers", "num_workers"))
    return next((size for size in sizes if isinstance(size, int) and size > 0), _USUAL_WORKERS)


def _smoothed(mean: float, latest: float) -> float:
    return 0.8 * mean + 0.2 * latest if mean else latest
