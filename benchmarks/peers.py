"""pygmo and pymoo, each returning the objectives of its final front."""

import moocore
import pygmo
from pymoo.optimize import minimize


def pygmo_problem(name, variables, objectives=2):
    number = int(name.lstrip("zdtluf"))
    if name.startswith("zdt"):
        return pygmo.zdt(number, variables)
    return pygmo.cec2009(number, dim=variables) if name.startswith("uf") else pygmo.dtlz(number, variables, objectives)


def pygmo_front(problem, algorithm, population, seed):
    evolved = pygmo.algorithm(algorithm).evolve(pygmo.population(problem, population, seed=seed))
    return moocore.filter_dominated(evolved.get_f())


def pymoo_front(problem, algorithm, evaluations, seed):
    return minimize(problem, algorithm, ("n_eval", evaluations), seed=seed).F
