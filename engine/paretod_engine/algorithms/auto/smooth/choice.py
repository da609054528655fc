"""Which of the smooth methods suit a problem that is not linear."""

from paretod_engine.algorithms.auto.method import Method
from paretod_engine.formula.problem import FormulaProblem
from paretod_engine.formula.structure.quadratic import convex_quadratic
from paretod_engine.problem import Problem


def smooth_methods(problem: Problem, front_size: int) -> list[Method]:
    """Local refinement wherever a real variable is free, after quadratic programming if the model is convex."""
    space = problem.space
    if not (isinstance(problem, FormulaProblem) and len(space.free_reals)):
        return []
    from paretod_engine.algorithms.auto.smooth.refinement import Refinement

    methods: list[Method] = [Refinement(problem, front_size)]
    if model := convex_quadratic(space, problem.model):
        from paretod_engine.algorithms.auto.smooth.convex import ConvexFront

        methods.insert(0, ConvexFront(problem, front_size, model))
    return methods
