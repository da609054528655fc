"""The breeding step that the genetic algorithms share."""

from dataclasses import dataclass

from paretod_engine.algorithms.base import Settings, setting
from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.operators.breeding import breed
from paretod_engine.operators.crossover import blend_table
from paretod_engine.operators.mutation import DEFAULT_ETA, default_probability, mutate
from paretod_engine.operators.selection import tournament
from paretod_engine.problem import Problem


@dataclass(frozen=True)
class MutationSettings(Settings):
    mutation_probability: float | None = setting(None, 0, 1, "Chance that a variable mutates; default 1 / variables")
    mutation_eta: float = setting(DEFAULT_ETA, 0, 1000, "Distribution index of mutation; larger gives smaller steps")


@dataclass(frozen=True)
class GeneticSettings(MutationSettings):
    crossover_probability: float = setting(0.9, 0, 1, "Chance that a pair of parents is crossed")
    crossover_eta: float = setting(15.0, 0, 1000, "Distribution index of crossover; larger stays nearer the parents")


class Mutator:
    def __init__(self, problem: Problem, settings: MutationSettings) -> None:
        self._layout, self._own = problem.space.layout, problem.variation
        given = settings.mutation_probability
        self.probability = default_probability(problem.space.free_count) if given is None else given
        self._eta = settings.mutation_eta

    def __call__(self, rng: Rng, genes: Matrix) -> Matrix:
        if self._own:
            self._own.mutate(rng, genes, self.probability)
        else:
            mutate(rng, self._layout, genes, self.probability, self._eta)
        return genes


class Breeder:
    """Makes one child for each member: parents by tournament, then crossover, then mutation."""

    def __init__(self, problem: Problem, settings: GeneticSettings) -> None:
        self._own, self._mutate = problem.variation, Mutator(problem, settings)
        self._crossover_probability = settings.crossover_probability
        crossover = blend_table(settings.crossover_eta), settings.crossover_probability
        # The last arguments of `breed`.
        self.terms = (
            problem.space.layout,
            problem.space.all_real,
            *crossover,
            self._mutate.probability,
            settings.mutation_eta,
        )

    def __call__(self, rng: Rng, genes: Matrix, fitness: Vector) -> Matrix:
        if self._own is None:
            return breed(rng, genes, fitness, *self.terms)
        parents = tournament(rng, fitness, len(genes))
        return self._mutate(rng, self._own.cross(rng, genes, parents, self._crossover_probability))
