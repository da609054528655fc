"""The outcome of a study, and the files that it can be saved as."""

import base64
import html
import importlib.util
import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paretod_client.files.sheets import as_sheet, check_target, csv_bytes, write_file, xlsx_bytes
from paretod_client.visualization import pictures
from paretod_client.visualization.report import page

# By problem, then measure, then algorithm: a value for each seed.
Samples = Mapping[str, Mapping[str, Mapping[str, Sequence[float]]]]
Rows = list[dict[str, Any]]

FORMATS = (".csv", ".md", ".html", ".xlsx", ".json")
TITLES = {
    "summary": "Summary",
    "rank_sum_tests": "Wilcoxon rank-sum tests, with Holm's correction",
    "friedman_ranks": "Friedman ranks",
    "anova": "One-way ANOVA",
}


@dataclass(frozen=True)
class Comparison:
    """Each table is a list of rows, which `pandas.DataFrame` takes as it is. A figure that is not defined is NaN."""

    runs: Rows = field(repr=False)
    summary: Rows = field(repr=False)
    rank_sum_tests: Rows = field(repr=False)
    friedman_ranks: Rows = field(repr=False)
    anova: Rows = field(repr=False)
    _samples: Samples = field(repr=False)

    def to_dict(self) -> dict[str, Rows]:
        """The object that `paretod compare --json` prints, with None for what is not finite."""
        return {
            name: [{key: _finite_or_none(value) for key, value in row.items()} for row in getattr(self, name)]
            for name in (*TITLES, "runs")
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """As CSV, Markdown, HTML, xlsx or JSON. A CSV file holds the summary, and the other tables go beside it."""
        target, tables = Path(path), self.to_dict()
        kind = check_target(target, FORMATS)
        if kind == ".csv":
            for name, rows in tables.items():
                beside = target if name == "summary" else target.with_stem(f"{target.stem}-{name.replace('_', '-')}")
                write_file(beside, csv_bytes(as_sheet(rows)))
        elif kind == ".xlsx":
            write_file(target, xlsx_bytes({name: as_sheet(rows) for name, rows in tables.items()}))
        elif kind == ".json":
            write_file(target, json.dumps(tables).encode() + b"\n")
        elif kind == ".md":
            write_file(target, "\n".join(self._markdown()).encode())
        else:
            write_file(target, page(f"Comparison: {target.stem}", "\n".join(self._html())))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Box plots, as PNG, SVG or PDF."""
        write_file(Path(path), pictures.box_plots(self._samples, check_target(Path(path), pictures.FORMATS)))

    def _markdown(self) -> Iterator[str]:
        for name, title in TITLES.items():
            if sheet := as_sheet(getattr(self, name)):
                lines = [[re.sub(r"([\\`*|<>\[\]&])", r"\\\1", _text(cell)) for cell in row] for row in sheet]
                lines.insert(1, ["---"] * len(sheet[0]))
                yield from (f"## {title}\n", *(f"| {' | '.join(cells)} |" for cells in lines), "")

    def _html(self) -> Iterator[str]:
        if importlib.util.find_spec("matplotlib"):
            picture = base64.b64encode(pictures.box_plots(self._samples, ".png")).decode()
            yield f'<img alt="Box plots" src="data:image/png;base64,{picture}">'
        for name, title in TITLES.items():
            if sheet := as_sheet(getattr(self, name)):
                yield f'<h2>{html.escape(title)}</h2><div class="scroll"><table>'
                for place, row in enumerate(sheet):
                    tag = "td" if place else "th"
                    yield "<tr>" + "".join(f"<{tag}>{html.escape(_text(cell))}</{tag}>" for cell in row) + "</tr>"
                yield "</table></div>"


def _finite_or_none(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(cell: Any) -> str:
    return ("-" if math.isnan(cell) else f"{cell:.4g}") if isinstance(cell, float) else " ".join(str(cell).split())
