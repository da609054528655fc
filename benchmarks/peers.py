"""pygmo and pymoo, each returning the objectives of its final front."""

import moocore
import numpy as np
import pygmo
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from paretod_engine.benchmarks.registry import BENCHMARKS


def pygmo_problem(name, variables=None, objectives=None):
    variables, objectives = variables or BENCHMARKS[name].variables, objectives or BENCHMARKS[name].objectives
    number = int(name.lstrip("zdtluf"))
    if name.startswith("zdt"):
        return pygmo.zdt(number, variables)
    return pygmo.cec2009(number, dim=variables) if name.startswith("uf") else pygmo.dtlz(number, variables, objectives)


def pymoo_problem(name):
    """pymoo has no UF problems, so it borrows pygmo's."""
    if not name.startswith("uf"):
        return get_problem(name, n_var=BENCHMARKS[name].variables)
    borrowed = pygmo.problem(pygmo_problem(name))

    class Borrowed(Problem):
        def _evaluate(self, points, out, *_, **__):
            out["F"] = np.array([borrowed.fitness(point) for point in points])

    return Borrowed(n_var=borrowed.get_nx(), n_obj=borrowed.get_nobj(), xl=borrowed.get_lb(), xu=borrowed.get_ub())


def pygmo_front(problem, algorithm, population, seed):
    evolved = pygmo.algorithm(algorithm).evolve(pygmo.population(problem, population, seed=seed))
    return moocore.filter_dominated(evolved.get_f())


def pymoo_front(problem, algorithm, evaluations, seed):
    return minimize(problem, algorithm, ("n_eval", evaluations), seed=seed).F
