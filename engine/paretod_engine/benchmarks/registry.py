"""Every benchmark, by name."""

import functools

from paretod_engine.arrays import Matrix
from paretod_engine.benchmarks import dtlz, mmf, uf, welded_beam, zdt
from paretod_engine.errors import InvalidInput, quote, require_between, suggest
from paretod_engine.formula.problem import FormulaProblem
from paretod_engine.limits import MAX_OBJECTIVES, Limits

FIELD = "problem.benchmark"
BENCHMARKS = zdt.BENCHMARKS | dtlz.BENCHMARKS | uf.BENCHMARKS | mmf.BENCHMARKS | welded_beam.BENCHMARKS


@functools.lru_cache(maxsize=32)
def true_front(name: str, objectives: int | None = None) -> Matrix:
    benchmark = BENCHMARKS[name]
    return benchmark.front(objectives or benchmark.objectives)


class BenchmarkProblem(FormulaProblem):
    """A test problem by name. Raises InvalidInput for an unknown name, or a size that it cannot have."""

    # Benchmarks compare searches at equal numbers of evaluations.
    shows_structure = False

    def __init__(self, name: str, limits: Limits, variables: int | None = None, objectives: int | None = None) -> None:
        if name not in BENCHMARKS:
            hint = suggest(name.lower(), BENCHMARKS) or "; see the catalog"
            raise InvalidInput(f"{FIELD}.name", f"unknown benchmark {quote(name)}{hint}")
        benchmark = BENCHMARKS[name]
        objectives = benchmark.objectives if objectives is None else objectives
        if benchmark.objectives_settable:
            require_between(f"{FIELD}.objectives", objectives, 2, MAX_OBJECTIVES)
        elif objectives != benchmark.objectives:
            raise InvalidInput(f"{FIELD}.objectives", f"{name} always has {benchmark.objectives}, got {objectives}")
        extra = objectives - benchmark.objectives
        variables = benchmark.variables + extra if variables is None else variables
        if benchmark.least_variables is None and variables != benchmark.variables:
            raise InvalidInput(f"{FIELD}.variables", f"{name} always has {benchmark.variables}, got {variables}")
        if variables < (least := (benchmark.least_variables or 0) + extra):
            raise InvalidInput(f"{FIELD}.variables", f"{name} needs at least {least}, got {variables}")
        limits.check("variables", variables, f"{FIELD}.variables", "the number of variables")
        super().__init__(benchmark.formulas(variables, objectives), limits)
        self._name = name

    def true_front(self) -> Matrix:
        return true_front(self._name, len(self.objectives))

    def pareto_set(self) -> Matrix | None:
        optima = BENCHMARKS[self._name].optima
        return optima() if optima else None
