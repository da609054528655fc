"""The breeding step that the genetic algorithms share."""

from dataclasses import dataclass

from paretod_engine.algorithms.base import Settings, setting
from paretod_engine.arrays import Indices, Matrix, Rng
from paretod_engine.operators.crossover import blend_table, cross
from paretod_engine.operators.mutation import DEFAULT_ETA, default_probability, mutate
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
        self._probability = default_probability(problem.space.free_count) if given is None else given
        self._eta = settings.mutation_eta

    def __call__(self, rng: Rng, genes: Matrix) -> Matrix:
        if self._own:
            self._own.mutate(rng, genes, self._probability)
        else:
            mutate(rng, self._layout, genes, self._probability, self._eta)
        return genes


class Breeder:
    def __init__(self, problem: Problem, settings: GeneticSettings) -> None:
        self._space, self._own = problem.space, problem.variation
        self._table = blend_table(settings.crossover_eta)
        self._probability = settings.crossover_probability
        self._mutate = Mutator(problem, settings)

    def __call__(self, rng: Rng, genes: Matrix, parents: Indices) -> Matrix:
        if self._own:
            return self._mutate(rng, self._own.cross(rng, genes, parents, self._probability))
        space = self._space
        return self._mutate(
            rng, cross(rng, space.layout, space.all_real, genes, parents, self._table, self._probability)
        )
