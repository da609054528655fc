"""Notices: gathering them, and adding what only the client knows."""

from dataclasses import replace

from paretod_client.values.choices import Choice
from paretod_client.values.outcomes import ResultData, Variables, values_at

_MOST_VARIABLES, _MOST_ELEMENTS = 6, 6


def notices_of(result: ResultData, choice: Choice | None) -> list[str]:
    """Those of both, each once."""
    return list(dict.fromkeys([*result.notices, *(choice.notices if choice else ())]))


def with_source(choice: Choice, notices: list[str], variables: Variables) -> Choice:
    """The choice with the notices of what it ranked, and with the variables of the row that min-max would choose."""
    own = list(choice.notices)
    if choice._min_max_best is not None:
        row = values_at(variables, choice._min_max_best)
        if 0 < len(row) <= _MOST_VARIABLES and all(value.size <= _MOST_ELEMENTS for value in row.values()):
            listed = ", ".join(f"{name} = {_shown(value.tolist())}" for name, value in row.items())
            own[-1] = f"{own[-1].removesuffix('.')}, at {listed}."
    return replace(choice, notices=[*notices, *own])


def with_labels(choice: Choice, labels: list[str] | None) -> Choice:
    """The choice with the row that min-max would choose called by its label."""
    if not labels or (row := choice._min_max_best) is None:
        return choice
    return replace(
        choice, notices=[text.replace(f"would be #{row}:", f"would be {labels[row]}:") for text in choice.notices]
    )


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
