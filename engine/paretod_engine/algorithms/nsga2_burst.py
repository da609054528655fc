"""Several generations of NSGA-II in one kernel. On a cheap formula, Python would take a third of the time."""

import numpy as np

from paretod_engine.arrays import IndexMatrix, Indices, Matrix, Rng, Vector
from paretod_engine.formula.evaluation.machine import execute
from paretod_engine.operators.breeding import breed
from paretod_engine.operators.duplicates import renew_duplicates
from paretod_engine.ranking.crowding import merge_two_objectives
from paretod_engine.runtime.jit import optional_kernel
from paretod_engine.solutions import mark_failures


@optional_kernel
def evolve(
    rng: Rng,
    generations: int,
    genes: Matrix,
    objectives: Matrix,
    violations: Vector,
    fitness: Vector,
    layout: Matrix,
    all_real: bool,
    table: Vector,
    crossover_probability: float,
    mutation_probability: float,
    mutation_eta: float,
    code: IndexMatrix,
    loops: IndexMatrix,
    operands: Indices,
    constants: Vector,
    outputs: Indices,
    registers: Matrix,
    most_rounding: float,
) -> tuple[Matrix, Matrix, Vector, Vector, int, int]:
    """The kernels that ask, evaluate and tell would call, in their order. O(n (d + w + log n)) for each generation.

    Returns the population, its fitness, and how many generations ran and evaluations failed. It stops before a
    generation with a violation that may be rounding alone, which only the problem can judge.
    """
    size, width = objectives.shape
    scores, new_objectives, new_violations = np.empty((size, len(outputs))), np.empty((size, width)), np.empty(size)
    done = failures = 0
    while done < generations:
        rng_before = rng[0]
        children = breed(
            rng, genes, fitness, layout, all_real, table, crossover_probability, mutation_probability, mutation_eta
        )
        renew_duplicates(rng, layout, genes, children)
        execute(code, loops, operands, constants, outputs, registers, children, scores, len(children) > 0)
        doubtful = False
        for row in range(size):
            new_objectives[row, 0], new_objectives[row, width - 1] = scores[row, 0], scores[row, width - 1]
            new_violations[row] = scores[row, width] if len(outputs) > width else 0.0
            doubtful |= 0.0 < new_violations[row] <= most_rounding
        if doubtful:
            rng[0] = rng_before
            break
        failures += mark_failures(new_objectives, new_violations)
        genes, objectives, violations, fitness = merge_two_objectives(
            genes, objectives, violations, children, new_objectives, new_violations, size
        )
        done += 1
    return genes, objectives, violations, fitness, done, failures
