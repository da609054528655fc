"""Every algorithm, by name. Each is imported on first use, because importing one loads its kernels."""

import pkgutil
from typing import Any

from paretod_engine.algorithms.base import Algorithm

ALGORITHMS = {
    "auto": "auto.choice:Auto",
    "bayesian": "bayesian.algorithm:Bayesian",
    "nsga2": "nsga2:Nsga2",
    "nsga3": "nsga3:Nsga3",
    "gde3": "gde3:Gde3",
    "moead": "moead:Moead",
    "mopso": "mopso:Mopso",
    "mosa": "mosa:Mosa",
    "movdo": "movdo:Movdo",
    "mogoa": "mogoa:Mogoa",
    "mofdo": "mofdo:Mofdo",
    "moda": "moda:Moda",
    "moalo": "moalo:Moalo",
    "spea2": "spea2:Spea2",
    "sms_emoa": "sms_emoa:SmsEmoa",
    "hybrid_ga": "hybrid_ga:HybridGa",
    "fuzzy_programming": "fuzzy_programming:FuzzyProgramming",
}


def algorithm_type(name: str) -> type[Algorithm[Any]]:
    """The class for a key of ALGORITHMS."""
    found: type[Algorithm[Any]] = pkgutil.resolve_name(f"paretod_engine.algorithms.{ALGORITHMS[name]}")
    return found
