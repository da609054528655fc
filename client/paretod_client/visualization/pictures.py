"""Fronts, convergence and box plots as PNG, SVG or PDF."""

import contextlib
import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from paretod_client.files.sheets import check_target, write_file
from paretod_client.installation import require_libraries
from paretod_client.values.choices import Choice
from paretod_client.values.outcomes import ResultData, Snapshot
from paretod_client.values.wording import plural
from paretod_client.visualization.fonts import families_for

FORMATS = (".png", ".svg", ".pdf")
_FRONT, _CHOICE = "#2b6cb0", "#dd6b20"
_STYLE = {
    # A dollar sign in a user's name is not mathematics.
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "font.size": 10,
}
_LONGEST_LABEL = 28


def require_matplotlib() -> None:
    require_libraries("a picture", "matplotlib")


@contextlib.contextmanager
def _figure(width: float, height: float, names: Iterable[str]) -> Iterator[Any]:
    require_matplotlib()
    import matplotlib
    from matplotlib.figure import Figure

    style = _STYLE | {"font.family": families_for(names)}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        # `families_for` has said so, once.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(figsize=(width, height), layout="constrained")


def _rendered(figure: Any, suffix: str) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=suffix[1:], dpi=130)
    return stream.getvalue()


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 3] + "..."


def plot_result(result: ResultData, path: Path, choice: Choice | None, history: Sequence[Snapshot]) -> None:
    suffix, count = check_target(path, FORMATS), len(result.directions)
    history = [snapshot for snapshot in history if snapshot.feasible]
    # A job that was solved in one step has no convergence to show.
    history = history if len(history) > 1 else []
    labels = [f"{_short(name)} ({direction[:3]})" for name, direction in result.directions.items()]
    front_width = max(6.0, 1.1 * count)
    with _figure(front_width + (4.5 if history else 0), 4.6, labels) as figure:
        grid = figure.add_gridspec(1, 2, width_ratios=[front_width, 4.5]) if history else figure.add_gridspec(1, 1)
        axes = figure.add_subplot(grid[0], **({"projection": "3d", "computed_zorder": False} if count == 3 else {}))
        draw = _scatter if count in (2, 3) else _parallel_coordinates
        if len(result.objectives):
            draw(axes, result.objectives, labels, choice.best if choice else None)
        found = f"{len(result.objectives)} {plural('solution', len(result.objectives))}"
        axes.set_title(found if result.feasible else f"Nothing feasible: {found} of least violation", loc="left")
        if choice:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.99), frameon=False, borderaxespad=0)
        if history:
            _convergence(figure.add_subplot(grid[1]), history, labels)
        write_file(path, _rendered(figure, suffix))


def _scatter(axes: Any, points: Any, labels: list[str], chosen: int | None) -> None:
    axes.scatter(*points.T, s=18, color=_FRONT, linewidths=0)
    if chosen is not None:
        axes.scatter(*points[chosen], s=190, marker="*", color=_CHOICE, edgecolors="white", label="choice", zorder=5)
    axes.set(**{f"{axis}label": label for axis, label in zip("xyz", labels, strict=False)})
    if len(labels) == 3:
        axes.view_init(22, 35)
        axes.set_box_aspect(None, zoom=0.92)


def _parallel_coordinates(axes: Any, points: Any, labels: list[str], chosen: int | None) -> None:
    low, high = points.min(axis=0), points.max(axis=0)
    scaled = np.divide(points - low, high - low, out=np.full_like(points, 0.5), where=high > low)
    opacity = min(1, max(0.05, 25 / len(points)))
    axes.plot(scaled.T, color=_FRONT, alpha=opacity, linewidth=1, marker="." if len(labels) == 1 else "")
    if chosen is not None:
        axes.plot(scaled[chosen], color=_CHOICE, linewidth=2.5, marker="o", label="choice")
    for place in range(len(labels)):
        axes.vlines(place, 0, 1, color="0.3", linewidth=0.8)
        axes.text(place, -0.02, f"{low[place]:.4g}", ha="center", va="top", fontsize=8)
        axes.text(place, 1.02, f"{high[place]:.4g}", ha="center", va="bottom", fontsize=8)
    axes.set_xticks(range(len(labels)), [label.replace(" (", "\n(") for label in labels])
    axes.set(yticks=[], xlim=(-0.4, len(labels) - 0.6), ylim=(-0.08, 1.08))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)


def _convergence(axes: Any, history: Sequence[Snapshot], labels: list[str]) -> None:
    values = [snapshot.objectives[0, 0] if len(labels) == 1 else snapshot.hypervolume for snapshot in history]
    evaluations = [snapshot.evaluations for snapshot in history]
    axes.plot(evaluations, values, color=_FRONT, marker="." if len(history) < 30 else "")
    axes.set(xlabel="evaluations", ylabel=labels[0] if len(labels) == 1 else "hypervolume")
    axes.set_title("Convergence", loc="left")
    axes.locator_params(axis="x", nbins=5)


def box_plots(samples: Mapping[str, Mapping[str, Mapping[str, Sequence[float]]]], suffix: str) -> bytes:
    """A row for each problem, a column for each measure, and in each a box for each algorithm."""
    first = next(iter(samples.values()))
    algorithms = list(next(iter(first.values())))
    label_width = 0.075 * max(map(len, algorithms))
    size = 0.6 + label_width + 2.7 * len(first), (0.9 + 0.24 * len(algorithms)) * len(samples)
    with _figure(*size, [*map(_short, samples), *first, *algorithms]) as figure:
        rows = figure.subplots(len(samples), len(first), squeeze=False, sharey=True)
        for row, (problem, measures) in zip(rows, samples.items(), strict=True):
            for axes, (measure, by_algorithm) in zip(row, measures.items(), strict=True):
                boxes = [[value for value in values if np.isfinite(value)] for values in by_algorithm.values()]
                style = {
                    "medianprops": {"color": _CHOICE},
                    "boxprops": {"color": _FRONT},
                    "flierprops": {"markersize": 3},
                }
                axes.boxplot(boxes, orientation="horizontal", widths=0.6, manage_ticks=False, **style)
                axes.set_title(f"{_short(problem)}\n{measure}", loc="left", fontsize=9)
                axes.locator_params(axis="x", nbins=4)
        rows[0][0].set_yticks(range(1, len(algorithms) + 1), algorithms)
        rows[0][0].set_ylim(len(algorithms) + 0.6, 0.4)
        return _rendered(figure, suffix)
