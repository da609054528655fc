"""All that is fixed about a run, checked before any work is done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_engine.algorithms.registry import algorithm_type
from paretod_engine.arrays import Floats, Matrix, first_of_each
from paretod_engine.errors import InvalidInput
from paretod_engine.indicators.measures import INDICATORS, Evidence, lacking
from paretod_engine.limits import Limits
from paretod_engine.objectives import minimised_point
from paretod_engine.problem import Problem
from paretod_engine.stopping import Stop

# Population, offspring, their merge, and the copies made while a state travels and is stored.
_COPIES_IN_MEMORY = 8
# A job's state and result are stored in one row, and SQLite allows no more. PostgreSQL allows hardly more.
_MOST_STORED_BYTES = 1_000_000_000


@dataclass(frozen=True)
class Options:
    """The fields of a JobSpec, other than its problem."""

    algorithm: str = "auto"
    settings: Mapping[str, Any] = field(default_factory=dict)
    population: int | None = None
    front_size: int | None = None
    stop: Stop = field(default_factory=Stop)
    seed: int = 0
    initial: Sequence[Mapping[str, NDArray[Any]]] = ()
    snapshot_every: int | None = None
    snapshot_variables: bool = False
    reference_point: Floats | None = None
    indicators: Sequence[str] = ()
    reference_front: Matrix | None = None


class RunSetup:
    """A problem, its algorithm and its stop rules. Raises InvalidInput for options that are wrong or over a limit."""

    def __init__(self, problem: Problem, options: Options, limits: Limits) -> None:
        self.problem = problem
        self.seed = options.seed
        self.stop = options.stop.validated()
        for name in ("front_size", "snapshot_every"):
            if getattr(options, name) == 0:
                raise InvalidInput(name, "must be at least 1, got 0")
        self.snapshot_every, self.snapshot_variables = options.snapshot_every, options.snapshot_variables
        self.reference_point = minimised_point(options.reference_point, problem.signs, "reference_point")
        self.indicators = tuple(options.indicators)
        self.evidence = self._gather_evidence(options)

        kind = algorithm_type(options.algorithm)
        settings = kind.settings_from(options.settings)
        size = kind.default_size(problem, settings) if options.population is None else options.population
        if size < kind.minimum_population:
            raise InvalidInput("population", f"{kind.name} needs at least {kind.minimum_population}, got {size}")
        self.front_size = options.front_size or max(size, kind.least_front_size)
        limits.check("population", size, "population", "the population")
        limits.check("population", self.front_size, "front_size", "the size of the front")
        numbers = max(size, self.front_size, len(options.initial)) * (problem.space.size + len(problem.objectives) + 1)
        limits.check("memory_mb", numbers * 8 * _COPIES_IN_MEMORY / 2**20, "population", "the estimated memory in MiB")

        if problem.noisy and kind.name in ("hybrid_ga", "fuzzy_programming"):
            raise InvalidInput("algorithm", f"{kind.name} scores its compromise on exact values, so it cannot be noisy")
        genes = problem.space.canonical(problem.space.encode(problem.space.parse(options.initial, "initial")))
        problem = self.problem = problem.starting_from(genes)
        self.initial = genes[first_of_each(genes)] if len(genes) else genes
        self.algorithm_name = kind.name
        self.algorithm = kind.create(problem, size, self.front_size, settings)
        self._check_storable()

    def least_stored_bytes(self, size: int) -> int:
        """What the state and result are sure to take with this population.

        How large a front or an archive grows is not known beforehand, so they count as one solution. A job that can
        run is thus never refused.
        """
        if self.algorithm.exact:
            return 0
        genes, scores = self.problem.space.size, len(self.problem.objectives) + 1
        return 8 * size * (self.algorithm.populations_kept * genes + scores) + genes

    def _check_storable(self) -> None:
        size, genes = self.algorithm.size, self.problem.space.size
        if (needed := self.least_stored_bytes(size)) > _MOST_STORED_BYTES:
            # Room for a full archive and a full front as well.
            fitting = _MOST_STORED_BYTES // (self.least_stored_bytes(1) + 2 * 8 * genes)
            raise InvalidInput(
                "population",
                f"{self.algorithm_name} with {size:,} solutions of {genes:,} variables would store at least "
                f"{needed / 1e6:,.0f} MB, over the {_MOST_STORED_BYTES / 1e6:,.0f} MB that a database holds for a job; "
                f"use about {fitting:,} or fewer",
            )

    def _gather_evidence(self, options: Options) -> Evidence:
        """What the chosen indicators compare a front with. Each snapshot fills in the empty parts."""
        needs = {need for name in self.indicators for need in INDICATORS[name].needs}
        front = None if options.reference_front is None else options.reference_front * self.problem.signs
        evidence = Evidence(
            points=np.empty((0, 0)),
            reference_point=np.empty(0),
            reference_front=self.problem.true_front() if front is None and "reference_front" in needs else front,
            variables=np.empty((0, 0)),
            reference_variables=self.problem.pareto_set() if "reference_variables" in needs else None,
        )
        for name in self.indicators:
            for need in lacking(name, evidence):
                wanted = "a reference_front" if need == "reference_front" else "a benchmark with a known Pareto set"
                raise InvalidInput("indicators", f"{name} needs {wanted}")
        return evidence
