"""Bounds on the size of a job, checked before the memory is taken."""

from dataclasses import dataclass

from paretod_engine.errors import InvalidInput

MAX_OBJECTIVES = 15


@dataclass(frozen=True)
class Limits:
    """The server's `max_` settings. `check` raises InvalidInput for a value over one."""

    formula_length: int = 200_000
    formula_nesting: int = 64
    formula_size: int = 10_000_000
    variables: int = 100_000
    population: int = 200_000
    memory_mb: int = 4096
    run_seconds: float = 604_800

    def check(self, limit: str, value: float, field: str, what: str) -> None:
        allowed = getattr(self, limit)
        if value > allowed:
            raise InvalidInput(
                field, f"{what} is {round(value, 1):,.15g}, over the limit max_{limit} of {allowed:,.15g}"
            )
