"""`auto` chooses its method by the problem's shape alone."""

import pkgutil
from typing import Any

from paretod_engine.algorithms.base import Algorithm, Settings
from paretod_engine.problem import Problem


class Auto(Algorithm[Settings]):
    """The default: fits its method to the problem's shape and the budget, and learns which moves pay."""

    name = "auto"
    settings_type = Settings
    minimum_population = 4

    @classmethod
    def create(cls, problem: Problem, size: int, front_size: int, settings: Settings) -> Algorithm[Any]:
        method = "linear_front:LinearFront" if problem.is_linear_program else "search:AdaptiveSearch"
        kind: type[Algorithm[Settings]] = pkgutil.resolve_name(f"paretod_engine.algorithms.auto.{method}")
        return kind(problem, size, front_size, settings)
