"""One HTML page about a result, which needs nothing but a browser."""

import html
import json
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from paretod_client.files.sheets import check_target, write_file
from paretod_client.values.notices import notices_of
from paretod_client.values.outcomes import SUMMARY_KEYS, Choice, ResultData, Snapshot
from paretod_client.values.verdicts import verdict_of

FORMATS = (".html", ".htm")
# These keep the page to a few megabytes.
_MOST_FRAMES, _MOST_FRAME_POINTS, _MOST_ELEMENTS = 120, 500, 200


def page(title: str, body: str) -> bytes:
    """A whole page in the project's style. `body` is markup."""
    return _filled("page.html", title=html.escape(title), body=body, style=_asset("page.css")).encode()


def write_report(
    result: ResultData, path: Path, choice: Choice | None, history: Sequence[Snapshot], title: str
) -> None:
    check_target(path, FORMATS)
    data = {key: str(getattr(result, key)) if key == "seed" else getattr(result, key) for key in SUMMARY_KEYS} | {
        "directions": list(result.directions.items()),
        "points": result.objectives.tolist(),
        "variables": [
            [name, values[0].size, values.reshape(len(values), -1)[:, :_MOST_ELEMENTS].tolist(), values.shape[1:]]
            for name, values in result.variables.items()
            if len(values)
        ],
        "choice": choice and choice.to_dict() | {"variables": None, "weights": list(choice.weights.values())},
        "verdict": verdict_of(result),
        "notices": notices_of(result, choice),
        "frames": [_frame(history[place]) for place in _sample(len(history), _MOST_FRAMES)],
    }
    # With no "<" left, nothing in a user's text can end the script element.
    embedded = json.dumps(data, allow_nan=False).replace("<", "\\u003c")
    write_file(path, page(title, _filled("report.html", data=embedded, script=_asset("report.js"))))


def _frame(snapshot: Snapshot) -> dict[str, object]:
    points = snapshot.objectives[_sample(len(snapshot.objectives), _MOST_FRAME_POINTS)]
    return {
        "generation": snapshot.generation,
        "evaluations": snapshot.evaluations,
        "feasible": snapshot.feasible,
        "hypervolume": snapshot.hypervolume if np.isfinite(snapshot.hypervolume) else 0,
        "points": [[float(f"{value:.6g}") for value in point] for point in points],
    }


def _sample(count: int, most: int) -> list[int]:
    return [round(place) for place in np.linspace(0, count - 1, min(count, most))]


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _filled(name: str, **values: str) -> str:
    return Template(_asset(name)).substitute(values)
