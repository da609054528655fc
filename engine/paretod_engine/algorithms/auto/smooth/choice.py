"""Which of the smooth methods suit a problem that is not linear."""

from paretod_engine.algorithms.auto.method import Method
from paretod_engine.formula.problem import FormulaProblem
from paretod_engine.formula.structure.quadratic import convex_quadratic
from paretod_engine.problem import Problem


def smooth_methods(problem: Problem, front_size: int) -> list[Method]:
    space = problem.space
    if not (isinstance(problem, FormulaProblem) and (space.is_real & (space.lower < space.upper)).any()):
        return []
    from paretod_engine.algorithms.auto.smooth.refinement import Refinement

    methods: list[Method] = [Refinement(problem, front_size)]
    if model := convex_quadratic(space, problem.model):
        from paretod_engine.algorithms.auto.smooth.convex import ConvexFront

        methods.insert(0, ConvexFront(problem, front_size, model))
    return methods
