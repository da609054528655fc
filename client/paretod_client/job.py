"""A job on a server, for the blocking client."""

from collections.abc import Iterator, Sequence
from typing import Self, Unpack

from numpy.typing import ArrayLike

from paretod_client.results import Candidates, Choice, JobStatus, Result, Snapshot, Trials
from paretod_client.transport import calls
from paretod_client.transport.blocking import BlockingCaller
from paretod_client.transport.calls import SelectionOptions, Weights
from paretod_client.transport.streams import PAST_EVERY_SNAPSHOT, Stream
from paretod_client.transport.trial_pages import read_trials


class Job:
    """A job on a server. Get one from `Client.submit` or `Client.job`.

    Beside the errors of any call of a `Client`, each method raises `JobNotFound` once the job has been deleted.

    Attributes:
        id: The server's name for the job, by which `Client.job` finds it.

    Example:
        >>> job = client.submit("examples/welded-beam.yaml")
        >>> job.result().generations
        250
        >>> job.extend(generations=300).result().generations
        300
    """

    def __init__(self, client: BlockingCaller, job_id: str, _notices: Sequence[str] = ()) -> None:
        self.id = job_id
        self._notices = _notices
        self._client = client

    def __repr__(self) -> str:
        return f"Job({self.id!r})"

    def status(self) -> JobStatus:
        """Look at the job without waiting.

        Returns:
            Its `JobStatus`.
        """
        return self._client._call(calls.status(self.id))

    def watch(self, *, after: int = 0, timeout: float | None = None) -> Iterator[Snapshot]:
        """Follow the job to its end. One that has ended is replayed, and leaving the loop leaves it running.

        Args:
            after: The `sequence` of the last snapshot that you have seen. 0 starts from the first.
            timeout: The most seconds for the whole loop.

        Yields:
            Each `Snapshot`, oldest first. A long history is thinned, as `skipped` shows.

        Raises:
            JobFailed: The job ended with a fault. This comes after its last snapshot.
            TimedOut: The timeout passed.

        Example:
            >>> job = client.submit("examples/welded-beam.yaml")
            >>> generations = [snapshot.generation for snapshot in job.watch()]
            >>> generations[0], generations[-1]
            (0, 250)
        """
        stream = Stream.watch(self.id, after, timeout)
        yield from self._client._follow(stream)
        stream.result()

    def result(self, *, timeout: float | None = None) -> Result:
        """Wait for the job to end.

        Args:
            timeout: The most seconds to wait. The job goes on after that.

        Returns:
            The `Result`. That of a cancelled job is its front so far.

        Raises:
            JobFailed: The job ended with a fault.
            TimedOut: The timeout passed.
        """
        stream = Stream.watch(self.id, PAST_EVERY_SNAPSHOT, timeout)
        return calls.noted(self._client._finish(stream, None), self._notices)

    def select(self, weights: Weights = None, **options: Unpack[SelectionOptions]) -> Choice:
        """Rank the job's present front, by TOPSIS or by its knee. The job may still be running.

        Args:
            weights: How much each objective counts: a dict by name, in which an objective that is left out weighs 1;
                a list in the objectives' order; or "entropy". Only ratios matter. By default all are equal.
            **options: Any of the following.
            normalization: How objectives are made comparable: "vector", the default, divides each by its Euclidean
                norm, and "min-max" scales its range to run from 0 to 1.
            method: "topsis", the default, or "knee", which takes no weights.
            at_least: A dict of lower bounds, by objective. Only the rows within the bounds are ranked.
            at_most: A dict of upper bounds, likewise.
            top: How many of the best rows to list. The default is 1.
            weight_ranges: Whether to find how far each weight may move before another row wins.

        Returns:
            The `Choice`.

        Raises:
            InvalidJob: An objective or an option is unknown, the weights are faulty, or no row is within the bounds.
            ParetodError: The job has no solutions, or none yet. The `reason` is "NO_SOLUTIONS".

        Example:
            >>> job = client.submit("examples/welded-beam.yaml")
            >>> result = job.result()
            >>> choice = job.select({"cost": 3}, at_most={"deflection": 0.005})
            >>> choice.weights
            {'cost': 0.75, 'deflection': 0.25}
            >>> choice.variables == result.solution(choice.best)["variables"]
            True
        """
        return calls.noted(self._client._call(calls.select_from_job(self.id, weights, options)), self._notices)

    def cancel(self) -> Result:
        """End the job. One that has ended already stays as it is.

        Returns:
            The `Result`, with the front so far.

        Raises:
            JobFailed: The job had ended with a fault.
        """
        return calls.noted(self._client._call(calls.cancel(self.id)), self._notices)

    def extend(
        self,
        *,
        generations: int | None = None,
        evaluations: int | None = None,
        seconds: float | None = None,
        stall_generations: int | None = None,
    ) -> Self:
        """Let a job that has ended go on. One whose stop reason is "solved" stays as it is.

        The new stop rules replace all the old ones, and the first that is reached ends the job.

        Args:
            generations: The generations in all, counted from the job's start.
            evaluations: The evaluations in all.
            seconds: The seconds of work in all.
            stall_generations: The generations in a row that do not improve the front.

        Returns:
            This job, without waiting for its new end.

        Raises:
            InvalidJob: No rule is given, or one is faulty or has been reached already.
            ParetodError: The job has not ended. The `reason` is "JOB_NOT_ENDED".
        """
        rules = {"generations": generations, "evaluations": evaluations, "stall_generations": stall_generations}
        self._client._call(calls.extend(self.id, **rules, seconds=seconds))
        return self

    def ask(
        self, count: int | None = None, *, lease_seconds: float | None = None, wait_seconds: float = 5.0
    ) -> Candidates:
        """Take points of an `external` problem, to evaluate them and `tell` their outcomes.

        Any number of processes may ask and tell at once. See docs/own-functions.md.

        Args:
            count: The most points to take. By default the job gives all that are free, or under `bayesian` the batch
                that suits the search.
            lease_seconds: How long the points are yours. Those not told by then are offered again. The default is 600.
            wait_seconds: How long to wait if no point is free, up to 3,600.

        Returns:
            The `Candidates`. There are none if the job has ended, or if none came free in time.

        Raises:
            InvalidJob: A number is out of range.
            ParetodError: The problem is not `external`. The `reason` is "NOT_EXTERNAL".

        Example:
            >>> variables = [{"name": "x", "real": {"lower": -1, "upper": 3}}]
            >>> problem = {"variables": variables, "objectives": [{"name": "error"}]}
            >>> job = client.submit({"problem": {"external": problem}, "algorithm": "nsga2"})
            >>> candidates = job.ask(4)
            >>> job.tell(candidates.ids, candidates.variables["x"] ** 2)
            4
            >>> job.cancel().evaluations
            4
        """
        return self._client._call(calls.ask(self.id, count, lease_seconds, wait_seconds))

    def tell(
        self,
        ids: Sequence[int] = (),
        objectives: ArrayLike | None = None,
        constraints: ArrayLike | None = None,
        *,
        failed: Sequence[int] = (),
    ) -> int:
        """Report the outcomes of points from `ask`. They are stored when this returns.

        Outcomes may come in any order, late or twice, and the first for each point counts.

        Args:
            ids: The points that were evaluated.
            objectives: A row for each id, with a value for each objective. A flat list serves for one objective. NaN
                or an infinity marks a failed evaluation.
            constraints: A row for each id, with a value for each constraint, which holds where it is at most 0.
            failed: Further ids, whose evaluations failed.

        Returns:
            How many of the outcomes were new.

        Raises:
            InvalidJob: An id is unknown, or a row is missing or has the wrong length. Nothing is recorded then.
            ParetodError: The problem is not `external`. The `reason` is "NOT_EXTERNAL".
        """
        return self._client._call(calls.tell(self.id, ids, objectives, constraints, failed))

    def trials(self) -> Trials:
        """List every point of an `external` problem and its outcome. The job may still be running.

        Returns:
            The `Trials`.

        Raises:
            ParetodError: The problem is not `external`. The `reason` is "NOT_EXTERNAL".
        """
        pages = [self._client._call(calls.trials(self.id, ""))]
        while token := pages[-1].next_page_token:
            pages.append(self._client._call(calls.trials(self.id, token)))
        return read_trials(pages)

    def delete(self) -> None:
        """Remove the job and all that is stored of it. A running one is cancelled first."""
        self._client._call(calls.delete(self.id))
        if self._client._server:
            self._client._server.release(self.id)
