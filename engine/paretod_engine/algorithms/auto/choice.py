"""`auto` chooses its method by the problem's shape alone."""

from paretod_engine.algorithms.auto.search import AdaptiveSearch
from paretod_engine.algorithms.base import Settings


class Auto(AdaptiveSearch):
    """The default: fits its method to the problem's shape and the budget, and learns which moves pay."""

    name = "auto"
    settings_type = Settings
    minimum_population = 4
