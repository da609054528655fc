"""One HTML page about a result, which needs nothing but a browser."""

import html
import json
import math
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_client.files.sheets import check_target, write_file
from paretod_client.values.arrays import evenly
from paretod_client.values.choices import Choice
from paretod_client.values.notices import notices_of
from paretod_client.values.outcomes import ResultData, Snapshot
from paretod_client.values.verdicts import verdict_of
from paretod_client.visualization import web_files

FORMATS = (".html", ".htm")
# These keep the data to a few megabytes. A variable is cut only if it has more elements and values than these.
_MOST_FRAMES, _MOST_FRAME_POINTS, _MOST_ELEMENTS, _MOST_VALUES = 120, 500, 200, 200_000


def page(title: str, body: str, scripts: Sequence[str] = (), styles: Sequence[str] = ()) -> bytes:
    """A whole page in the project's style. `body` is markup, and of the scripts in it only `scripts` may run."""
    style = "".join(map(web_files.component, ("page.css", *styles)))
    policy = (
        "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; "
        f"style-src {web_files.policy_hash(style)} {web_files.PLOTLY_STYLE}; "
        f"script-src {' '.join(map(web_files.policy_hash, scripts)) or repr('none')}"
    )
    return _filled("page.html", title=html.escape(title), body=body, style=style, policy=policy).encode()


def write_report(
    result: ResultData, path: Path, choice: Choice | None, history: Sequence[Snapshot], title: str
) -> None:
    check_target(path, FORMATS)
    plotly, script = web_files.plotly_path().read_text(encoding="utf-8"), web_files.joined_modules("report.js")
    # With no "<" left, nothing in a user's text can end the script element.
    data = json.dumps(_data(result, choice, history), allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    body = _filled("report.html", data=data, plotly=plotly, script=script, placeholders=web_files.plotly_placeholders())
    write_file(path, page(title, body, [plotly, script], ["explorer.css"]))


def _data(result: ResultData, choice: Choice | None, history: Sequence[Snapshot]) -> dict[str, Any]:
    """As assets/explorer.js describes it."""
    count = len(result.objectives)
    # A choice that was made while the job ran is of another front.
    is_ranked = choice is not None and len(choice.ranks) == count > 1 and result.feasible
    front = {
        "points": result.objectives.tolist(),
        "variables": [_variable(*entry, whole=bool(result._model)) for entry in result.variables.items() if count],
        "feasible": result.feasible,
        "violation": _spelt(float(result.violations.min()) if count else 0),
        "details": _spelt(result._details),
        "model": _spelt(result._model),
        "compromise": _spelt(result.compromise),
    }
    summary = {
        "algorithm": result.algorithm,
        "seed": str(result.seed),
        "generations": result.generations,
        "evaluations": result.evaluations,
        "failedEvaluations": result.failed_evaluations,
        "stopReason": result.stop_reason,
    }
    return {
        "summary": summary,
        "objectives": [{"name": name, "maximize": way == "maximize"} for name, way in result.directions.items()],
        "front": front,
        "choice": _ranking(result, choice) if choice and is_ranked else None,
        "proof": result.proof,
        "verdict": verdict_of(result),
        "notices": notices_of(result, None if is_ranked else choice),
        "frames": [_frame(history[place]) for place in evenly(len(history), _MOST_FRAMES)],
    }


def _ranking(result: ResultData, choice: Choice) -> dict[str, Any]:
    weights = [choice.weights.get(name, 0.0) for name in result.directions]
    return {
        "weights": weights if any(weights) else None,
        "scores": choice.scores.tolist(),
        "ranks": choice.ranks.tolist(),
        "notices": [text for text in choice.notices if text not in result.notices],
    }


def _variable(name: str, values: NDArray[Any], whole: bool) -> dict[str, Any]:
    rows = values.reshape(len(values), -1)
    kept = rows if whole else rows[:, : max(_MOST_ELEMENTS, _MOST_VALUES // len(rows))]
    return {
        "name": name,
        "shape": values.shape[1:],
        "stride": kept.shape[1],
        "values": _spelt(kept.ravel().tolist()),
        "absent": np.flatnonzero(np.ma.getmaskarray(rows).any(axis=1)).tolist(),
    }


def _frame(snapshot: Snapshot) -> dict[str, Any]:
    return {
        "generation": snapshot.generation,
        "evaluations": snapshot.evaluations,
        "feasible": snapshot.feasible,
        "feasibleShare": snapshot.feasible_share,
        "hypervolume": _spelt(snapshot.hypervolume),
        "estimated": snapshot.hypervolume_estimated,
        "indicators": _spelt(snapshot.indicators),
        "points": [
            [float(f"{value:.9g}") for value in point]
            for point in snapshot.objectives[evenly(len(snapshot.objectives), _MOST_FRAME_POINTS)]
        ],
    }


def _spelt(value: Any) -> Any:
    """With the numbers that JSON lacks spelt as assets/report.js reads them."""
    if isinstance(value, dict):
        return {key: _spelt(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_spelt(item) for item in value]
    return {"float": json.dumps(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _filled(name: str, **values: str) -> str:
    return Template(web_files.component(name)).substitute(values)
