"""The blocking client."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Self, Unpack

from numpy.typing import ArrayLike

from paretod_client.errors import ParetodError
from paretod_client.installation import require_server
from paretod_client.job import Job
from paretod_client.optimize.evaluators import Evaluator, Objectives, external_job
from paretod_client.optimize.keywords import check_parallel, given_keys
from paretod_client.optimize.loops import drive
from paretod_client.optimize.progress import progress_bar
from paretod_client.optimize.recovery import keep_and_explain, rules_to_resume
from paretod_client.optimize.schedule import Schedule
from paretod_client.results import Evaluation, JobStatus, Result, Snapshot
from paretod_client.specs.builder import JobSource
from paretod_client.studies.libraries import require_study_libraries
from paretod_client.transport import calls
from paretod_client.transport.addresses import DEFAULT_ADDRESS
from paretod_client.transport.blocking import BlockingCaller
from paretod_client.transport.calls import Labels, Weights
from paretod_client.transport.connection import Connection
from paretod_client.transport.private_server import PrivateServer
from paretod_client.transport.selection import TableOptions, TableSource, select_from_table
from paretod_client.transport.streams import Stream
from paretod_client.values.choices import TableChoice
from paretod_client.values.outcomes import File

if TYPE_CHECKING:
    from paretod_client.studies.comparison import Comparison
    from paretod_client.studies.study_files import StudySource

__all__ = ["Client", "Job"]


class Client(BlockingCaller):
    """A connection to a server. Threads may share it, and `with` closes it.

    Any call that reaches the server may raise `ServerUnavailable` or `AccessDenied`, or a plain `ParetodError` whose
    `reason` names a limit or a fault of the server. The methods list only their further errors.

    Example:
        >>> with Client.local() as client:
        ...     result = client.solve("examples/welded-beam.yaml")
        >>> result.objective_names
        ['cost', 'deflection']
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: File | None = None,
        cert_file: File | None = None,
        key_file: File | None = None,
        reconnect_seconds: float = 60.0,
    ) -> None:
        """Prepare to call a running server. Nothing is sent until the first call.

        Args:
            address: `HOST:PORT`, or any other gRPC target, such as `unix:PATH`.
            token: A bearer token, for a server that asks for one.
            tls: Whether to use TLS, trusting the usual authorities. Any of the three files turns it on too.
            ca_file: The certificate of the authority to trust.
            cert_file: The client's own certificate, for mutual TLS.
            key_file: The private key of that certificate.
            reconnect_seconds: How long a call that is safe to repeat waits for a server that has gone away. A server
                that has never answered is not waited for.

        Raises:
            InvalidJob: The token is not printable ASCII, a file cannot be read, or only one of `cert_file` and
                `key_file` is given.
        """
        self._open(Connection(address, reconnect_seconds, token, tls, (ca_file, cert_file, key_file)))

    @classmethod
    def _over(cls, connection: Connection) -> Self:
        client = cls.__new__(cls)
        client._open(connection)
        return client

    @classmethod
    def local(cls, *, workers: int | None = None, database: File | None = None) -> Self:
        """Start a private server, which stops when the client is closed or this process ends.

        Args:
            workers: The number of its worker processes. By default there is one for each processor.
            database: A file in which to keep the jobs. Running ones resume when it is next opened. Without it, the
                jobs go away with the server.

        Returns:
            A client of that server.

        Raises:
            ServerUnavailable: The server did not start, or only the light distribution is installed.
            InvalidJob: `database` is a folder or a URL.
        """
        require_server("Client.local", 'Client("HOST:PORT")')
        return cls._owning(PrivateServer(workers, database=database))

    @classmethod
    def _owning(cls, server: PrivateServer) -> Self:
        server.wait_until_serving()
        client = cls(server.address, token=server.token, reconnect_seconds=0)
        client._server = server
        return client

    @property
    def address(self) -> str:
        """The server's address."""
        return self._connection.address

    def close(self) -> None:
        """Close the connection, and stop a private server. On any other, submitted jobs go on."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def solve(
        self, job: JobSource, *, on_snapshot: Callable[[Snapshot], object] | None = None, timeout: float | None = None
    ) -> Result:
        """Run a job to its end. A timeout, an exception or a lost connection cancels it.

        Args:
            job: The path of a job file, a dict with the same keys, or a `JobSpec` message. See docs/job-files.md.
            on_snapshot: A function to call with each `Snapshot`.
            timeout: The most seconds to wait. To get the front after a given time, set the job's `stop.seconds`.

        Returns:
            The `Result`. Finding nothing feasible is no error, so check its `feasible`.

        Raises:
            InvalidJob: The job or one of its tables is faulty, or its problem is `external`.
            JobFailed: The job ended with a fault.
            TimedOut: The timeout passed.

        Example:
            >>> formula = {
            ...     "variables": [{"name": "n", "integer": {"lower": 1, "upper": 3}}],
            ...     "objectives": [{"name": "cost", "minimize": "5 * n"}, {"name": "output", "maximize": "n^2"}],
            ... }
            >>> client.solve({"problem": {"formula": formula}}).objectives.tolist()
            [[5.0, 1.0], [10.0, 4.0], [15.0, 9.0]]
        """
        return self._finish(Stream.solve(job, timeout), on_snapshot)

    def submit(self, job: JobSource, *, request_id: str | None = None) -> Job:
        """Start a job that outlives this connection.

        Args:
            job: A path, a dict or a `JobSpec`, as for `solve`. Its problem may also be `external`.
            request_id: Up to 128 characters of your choice. Repeating them with the same job returns the first one,
                and starts no other.

        Returns:
            The job, which the server has stored by then.

        Raises:
            InvalidJob: The job or one of its tables is faulty, or `request_id` was used for a different job.
        """
        return Job(self, *self._call(calls.submit(job, request_id)))

    def optimize(
        self,
        function: Callable[[dict[str, Any]], Any],
        *,
        variables: Sequence[Mapping[str, Any]],
        objectives: Objectives,
        constraints: int = 0,
        known_constraints: Sequence[str] = (),
        evaluated: Any = None,
        noisy: bool = False,
        batched: bool = False,
        batch_size: int | None = None,
        executor: Executor | None = None,
        parallel: int | None = None,
        progress: bool = True,
        catch: tuple[type[Exception], ...] = (),
        resume: str | None = None,
        **options: Any,
    ) -> Result:
        """Optimize a function that runs here, in the caller's process. See docs/own-functions.md.

        An exception that is not in `catch`, or Ctrl-C, cancels the job and is raised again. What was evaluated is
        kept, and a note on the exception says how to go on.

        Args:
            function: It takes a dict of variables. It returns the objectives and then the constraints, as a sequence,
                a pair of sequences, or a dict by name with the key `constraints`. None or NaN is a failed evaluation.
            variables: A dict for each variable, as in a job file.
            objectives: A list of names, which are minimised; a dict from names to "minimize" or "maximize"; or a
                count, for f1, f2 and so on.
            constraints: How many constraints the function returns. Each holds where it is at most 0.
            known_constraints: Formulas over the variables, such as "sum(w) == 1". No point that breaks one is tried.
            evaluated: Earlier outcomes, which are not evaluated again: a list of dicts with `variables`, `objectives`
                and `constraints`, or a table's path, a data frame, a `Result` or `Trials`.
            noisy: Whether outcomes vary. Points may then be repeated, and the result reports estimates.
            batched: Whether the function takes many points at once. Each array that it gets or returns then has a row
                for each point.
            batch_size: The most points in one call of a `batched` function.
            executor: A pool in which to call the function, such as a `ProcessPoolExecutor`.
            parallel: The most calls at a time. With an executor the default uses all its workers. Without one the
                default is 1, and more run in threads.
            progress: Whether to show a progress bar, if standard error is a terminal.
            catch: The types of exception that count as a failed evaluation.
            resume: The id of an earlier job to go on with. It keeps its problem and settings, and takes this call's
                `stop`, as totals.
            **options: The other keys of a job, such as `stop`, `seed` and `algorithm`.

        Returns:
            The `Result`. `client.job(result.id).trials()` has every point that was tried.

        Raises:
            InvalidJob: An argument is faulty, the function returned the wrong number of values, or the job to
                `resume` has other variables or objectives.
            JobNotFound: There is no job to `resume`.
            JobFailed: The job ended with a fault.

        Example:
            >>> result = client.optimize(
            ...     lambda point: (point["x"] ** 2, (point["x"] - 2) ** 2),
            ...     variables=[{"name": "x", "real": {"lower": -1, "upper": 3}}],
            ...     objectives=["near", "far"],
            ...     stop={"evaluations": 12},
            ... )
            >>> result.evaluations
            12
        """
        check_parallel(parallel)
        options |= given_keys(known_constraints, evaluated, noisy)
        spec = external_job(variables, objectives, constraints, options)
        job = self.submit(spec) if resume is None else self._resumed(resume, spec)
        try:
            evaluator = Evaluator.for_job(spec, function, batched, catch)
            with progress_bar(progress, options.get("stop")) as bar:
                schedule = Schedule(job.id, evaluator, batch_size, executor, parallel, bar)
                drive(self._call, schedule, executor)
        except BaseException as error:
            so_far = None
            try:
                with contextlib.suppress(ParetodError):
                    so_far = job.cancel()
            finally:
                keep_and_explain(error, job.id, so_far, self._server)
            raise
        result = job.result()
        if self._server:
            self._server.release(job.id)
        return result

    def _resumed(self, job_id: str, spec: JobSource) -> Job:
        job = self.job(job_id)
        # Refused unless the caller evaluates this job, so that no other kind is cancelled by mistake.
        job.tell()
        # Cancelling frees the points that a killed process still holds.
        so_far = job.cancel()
        rules = rules_to_resume(spec, job.status(), so_far)
        return job.extend(**rules) if rules else job

    def job(self, job_id: str) -> Job:
        """Find a job again.

        Args:
            job_id: The `id` of a job, a result or a status.

        Returns:
            The job.

        Raises:
            JobNotFound: The caller has no such job.
        """
        return Job(self, self._call(calls.status(job_id)).id)

    def jobs(self, *, state: str | None = None, name: str | None = None, labels: Labels = None) -> Iterator[JobStatus]:
        """List the caller's jobs that match all the filters, newest first.

        Args:
            state: "queued", "running", "succeeded", "failed" or "cancelled".
            name: The exact `name` of a job.
            labels: Labels that a job must have, with exactly these values.

        Yields:
            A `JobStatus` for each job. They are fetched page by page, as the loop needs them.

        Raises:
            InvalidJob: The state is unknown, or no job could have such a name or label.
        """
        token = ""
        while True:
            page, token = self._call(calls.page(state, name, labels, token))
            yield from page
            if not token:
                return

    def select(
        self,
        table: TableSource,
        *,
        weights: Weights = None,
        maximize: Sequence[str | int] = (),
        names: Sequence[str] | None = None,
        **options: Unpack[TableOptions],
    ) -> TableChoice:
        """Rank the rows of a table or a result, by TOPSIS or by their knee. See docs/choosing.md.

        Args:
            table: The path of a CSV file, a workbook or a saved result; or a matrix, a data frame or a `Result`.
            weights: How much each column counts: a dict by name, in which a column that is left out weighs 1; a list
                in the columns' order; or "entropy". Only ratios matter. By default all are equal, unless the file has
                a row of weights.
            maximize: The columns in which larger is better, by name or by position. The rest are minimised, unless
                the table itself gives their direction.
            names: Names for the columns of a matrix or a data frame. Those of a matrix are otherwise f1, f2 and so on.
            **options: Those of `Job.select`, and the following.
            columns: The columns to rank by, by name or by position. By default these are the columns of numbers.
            ignore: Columns to leave out.
            front: Whether to rank only the rows that no other row within the bounds dominates.
            sheet: The worksheet, if a workbook has several with numbers.
            decimal: A file's decimal mark, "." or ",", if its numbers leave that open.
            header: Whether a file's first row is headings, if it could be either.
            skip_hidden: Whether to leave out a workbook's hidden rows and columns.

        Returns:
            A `TableChoice`. Its `notices` say what was guessed or left out.

        Raises:
            InvalidJob: The table cannot be read, a column or an option is unknown, the weights are faulty, or no row
                is within the bounds.

        Example:
            >>> offers = [[11000, 7], [9000, 5], [14000, 9]]
            >>> choice = client.select(offers, names=["price", "quality"], maximize=["quality"], weights={"price": 3})
            >>> choice.best, choice.objectives
            (1, {'price': 9000.0, 'quality': 5.0})
        """
        return self._call(select_from_table(table, names, maximize, weights, options))

    def evaluate(self, job: JobSource, solutions: Sequence[Mapping[str, Any]] | Result) -> Evaluation:
        """Score solutions of your own on a job's problem. Nothing is repaired, and no job is started.

        Args:
            job: A path, a dict or a `JobSpec`, as for `solve`. Only its problem is used.
            solutions: A dict of variables for each solution, or a `Result`.

        Returns:
            An `Evaluation`, with a row for each solution.

        Raises:
            InvalidJob: The job is faulty or `external`, or a solution does not fit its variables.

        Example:
            >>> scored = client.evaluate("examples/welded-beam.yaml", [{"h": 2, "l": 5, "t": 8, "b": 1}])
            >>> scored.solution(0)["broken_constraints"]
            [{'constraint': 'h <= b', 'violation': 1.0}]
        """
        return self._call(calls.evaluate(job, solutions))

    def indicators(
        self,
        table: ArrayLike | Result,
        which: Sequence[str] = (),
        *,
        maximize: Sequence[str | int] = (),
        reference_point: ArrayLike | None = None,
        reference_front: ArrayLike | None = None,
        ideal_point: ArrayLike | None = None,
        variables: ArrayLike | None = None,
        reference_variables: ArrayLike | None = None,
        benchmark: str | None = None,
    ) -> dict[str, float]:
        """Measure the quality of a set of points. The indicators are defined in docs/choosing.md.

        All points are in the objectives' own units and signs.

        Args:
            table: A `Result`, or a matrix or a data frame with a row for each point.
            which: The indicators' names. By default they are all that the other arguments allow.
            maximize: The columns in which larger is better, by name or by position. A result knows its own.
            reference_point: The corner up to which `hypervolume` is measured.
            reference_front: The front for `gd`, and for `igd` and its variants, with a row for each point.
            ideal_point: The point for `mean_ideal_distance`. By default it is the origin.
            variables: For `igdx`, the variables of each row. A result whose one variable is a vector `x` has its own.
            reference_variables: For `igdx`, the Pareto set, with a row for each point.
            benchmark: The name of a benchmark. It supplies its true front, and its Pareto set where that is known.

        Returns:
            A dict of the indicators' values, by name.

        Raises:
            InvalidJob: A name is unknown, an indicator lacks its reference, or the shapes do not agree.

        Example:
            >>> client.indicators([[1, 3], [2, 1]], ["hypervolume"], reference_point=[4, 4])
            {'hypervolume': 7.0}
        """
        points = {"reference_point": reference_point, "reference_front": reference_front, "ideal_point": ideal_point}
        sets = {"variables": variables, "reference_variables": reference_variables}
        return self._call(calls.indicators(table, which, maximize, **points, **sets, benchmark=benchmark))

    def compare(
        self,
        study: "StudySource",
        *,
        journal: File | None = None,
        parallel: int | None = None,
        on_progress: Callable[[int, int], object] | None = None,
    ) -> "Comparison":
        """Run algorithms on problems with several seeds, and test the differences. See docs/choosing.md.

        Args:
            study: The path of a study file, or a dict with the same keys.
            journal: A file in which finished runs are kept. Those that it holds are not made again.
            parallel: The most runs at a time. By default it is one more than this machine's cores.
            on_progress: A function to call with the number of runs done and the number in all.

        Returns:
            The `Comparison`.

        Raises:
            InvalidJob: The study is faulty, or one of its algorithms refuses one of its problems.
            JobFailed: A run ended with a fault.
            ParetodError: A run was cancelled, the journal cannot be written, or SciPy or moocore is not installed.

        Example:
            >>> study = {"problems": ["zdt1"], "algorithms": ["nsga2", "gde3"], "seeds": 3, "stop": {"generations": 5}}
            >>> len(client.compare(study).runs)
            6
        """
        require_study_libraries()
        from paretod_client.studies.conduct import compare

        return compare(self, study, journal, parallel, on_progress)

    def catalog(self) -> dict[str, Any]:
        """List what the server offers.

        Returns:
            A dict of two lists. Each of the `algorithms` has a `name`, a `summary`, a `minimum_population` and its
            `settings`. Each of the `benchmarks` has a `name`, a `summary`, and its usual numbers of `variables` and
            `objectives`.
        """
        return self._call(calls.catalog())
