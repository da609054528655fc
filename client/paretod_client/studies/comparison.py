"""The outcome of a study, and the files that it can be saved as."""

import base64
import html
import importlib.util
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paretod_client.files.sheets import as_sheet, check_target, csv_bytes, write_file, xlsx_bytes
from paretod_client.values.outcomes import File
from paretod_client.values.plans import Rows
from paretod_client.visualization import pictures
from paretod_client.visualization.report import page

# By problem, then measure, then algorithm: a value for each seed.
Samples = Mapping[str, Mapping[str, Mapping[str, Sequence[float]]]]

FORMATS = (".csv", ".md", ".html", ".xlsx", ".json")
TITLES = {
    "summary": "Summary",
    "rank_sum_tests": "Wilcoxon rank-sum tests, with Holm's correction",
    "friedman_ranks": "Friedman ranks",
    "anova": "One-way ANOVA",
}


@dataclass(frozen=True)
class Comparison:
    """The outcome of `Client.compare`. Each table is a list of dicts, which `pandas.DataFrame` takes as it is.

    A measure is one of the study's indicators, or `seconds`. A figure that is not defined is NaN.

    Attributes:
        runs: For each `problem`, `algorithm` and `seed`: whether the run was `feasible`, whether its `reference` front
            was "true" or "pooled", and each measure.
        summary: For each `problem`, `measure` and `algorithm`: the `runs` that have a value, and their `mean`,
            `deviation`, `median`, `best` and `worst`.
        rank_sum_tests: For each `problem`, `measure` and pair of algorithms: the `better` and the `worse`, Wilcoxon's
            two-sided `p`, and `p_holm` after Holm's correction.
        friedman_ranks: For each `measure` and `algorithm`: its `mean_rank`, where 1 is best, and Friedman's `p`, which
            needs three algorithms.
        anova: For each `problem` and `measure`: `f` and `p` of a one-way analysis of variance.
    """

    runs: Rows = field(repr=False)
    summary: Rows = field(repr=False)
    rank_sum_tests: Rows = field(repr=False)
    friedman_ranks: Rows = field(repr=False)
    anova: Rows = field(repr=False)
    _samples: Samples = field(repr=False)

    def to_dict(self) -> dict[str, Rows]:
        """Give the five tables by name.

        Returns:
            The object that `paretod compare --json` prints, with None for what is not finite.
        """
        return {
            name: [{key: _finite_or_none(value) for key, value in row.items()} for row in getattr(self, name)]
            for name in (*TITLES, "runs")
        }

    def save(self, path: File) -> None:
        """Write the tables to a file. Markdown and HTML leave out the runs.

        Args:
            path: A name that ends in .csv, .md, .html, .xlsx or .json. A CSV file holds the summary, and the other
                tables go beside it, as NAME-runs.csv and so on.

        Raises:
            InvalidJob: The name has another ending, or its folder is missing or not writable.
            ParetodError: Writing failed.
        """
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

    def plot(self, path: File) -> None:
        """Draw a box plot of the algorithms for each problem and measure.

        Args:
            path: A name that ends in .png, .svg or .pdf.

        Raises:
            InvalidJob: The name has another ending, or its folder is missing or not writable.
            ParetodError: matplotlib, of the extra `plot`, is not installed, or writing failed.
        """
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
