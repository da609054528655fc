"""The rows under the headings: data, and the sections, notes, totals and weights that stand among them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from paretod_client.files import words
from paretod_client.files.cells import Row, is_missing
from paretod_client.files.layout import Layout, has_number
from paretod_client.files.numbers import readings
from paretod_client.values.arrays import Floats


def read_body(layout: Layout, rows: list[Row], ranking: bool, sparse: bool) -> None:
    """Only a table for `ranking` has weights and statistics; in a model's table, "weight" or "max" may well be data."""
    end = _start_of_notes(layout, rows, sparse)
    blocks: list[list[Row]] = [[]]
    for place, row in enumerate(rows[:end]):
        after_gap = place > 0 and row.number > rows[place - 1].number + 1
        if ranking and words.key(layout.label(row)) in words.WEIGHTS and has_number(row):
            if layout.weights:
                raise layout.error(row, row.filled[0], f"row {layout.weights.number} has weights too; keep only one")
            layout.weights = row
        elif (ranking or not has_number(row)) and layout.headings and layout.gives_directions(row):
            layout.directions = row
        elif not has_number(row) and words.key(layout.label(row)) in words.UNIT_LABELS:
            layout.units = row
        elif kind := _divider(layout, row, after_gap, sparse):
            layout.left_out.append((row, kind))
            blocks.append([])
        else:
            if after_gap:
                blocks.append([])
            blocks[-1].append(row)
    layout.left_out += [(row, "a note") for row in rows[end:]]
    _Totals(layout, ranking).sift([block for block in blocks if block])


def _start_of_notes(layout: Layout, rows: list[Row], sparse: bool) -> int:
    start = len(rows)
    for place in range(len(rows) - 1, 0, -1):
        row = rows[place]
        text, over = row.text(row.filled[0]), layout.over_values(row)
        numbers = [p for p in over if readings(row.at(p)).is_number]
        if len(numbers) == len(layout.values) or any(is_missing(row.at(p)) for p in over):
            break
        if layout.gives_directions(row) or words.key(text) in words.WEIGHTS | words.UNIT_LABELS:
            break
        if numbers and (sparse or not words.is_note(text) or words.has_total(text)):
            break
        apart = row.number > rows[place - 1].number + 1 and len(over) < max(len(layout.values), 2)
        lone = len(row.filled) == 1 and len(layout.values) > 1 and not sparse
        if apart or lone or words.is_note(text) or (len(text.split()) > 3 and len(over) < len(layout.values)):
            start = place
    return start


def _divider(layout: Layout, row: Row, after_gap: bool, sparse: bool) -> str | None:
    repeats = [row.text(p) == layout.headings.get(p) for p in layout.values if p != layout.first]
    if repeats and all(repeats) and not has_number(row):
        return "the headings again"
    if has_number(row) and (len(row.filled) > 1 or layout.over_values(row)):
        return None
    if all(set(row.text(place)) <= set("-=_:") and len(row.text(place)) > 2 for place in row.filled):
        return "a rule"
    text = row.text(row.filled[0])
    if len(row.filled) > 1 or is_missing(row.at(row.filled[0])):
        return None
    # Beside a single value, or where cells may be empty, a lone label is more likely to lack its value.
    if (len(layout.values) == 1 or sparse) and not (after_gap or words.is_section(text) or words.is_note(text)):
        return None
    return "a section"


class _Totals:
    """Tells totals from data by their labels, and checks that against their numbers."""

    def __init__(self, layout: Layout, ranking: bool) -> None:
        self._layout, self._ranking = layout, ranking

    def sift(self, blocks: list[list[Row]]) -> None:
        layout = self._layout
        every = [row for block in blocks for row in block]
        labelled = 2 * sum(bool(layout.label(row)) for row in every) >= len(every)
        plain = [row for row in every if not self._is_suspect(row, labelled)]
        run: list[Row] = []
        for block in blocks:
            # An empty row may stand between the rows and their total.
            earlier, run = run, []
            for place, row in enumerate(block):
                kind = None
                if self._is_suspect(row, labelled):
                    below = [other for other in block[place + 1 :] if not self._is_suspect(other, labelled)]
                    kind = self._named(row, [run or earlier, layout.body, below, plain], row is every[-1])
                elif labelled and row is block[-1]:
                    kind = self._unnamed(row, [run, layout.body])
                if kind:
                    layout.left_out.append((row, kind))
                    earlier, run = run or earlier, []
                else:
                    layout.body.append(row)
                    run.append(row)

    def _names(self, row: Row) -> list[str]:
        return [words.key(row.text(place)) for place in self._layout.label_places(row)[:3]]

    def _is_suspect(self, row: Row, labelled: bool) -> bool:
        known = words.MEANS | words.STATISTICS | words.LIMITS if self._ranking else words.MEANS
        unnamed = labelled and row.at(self._layout.first) == "" and not self._layout.label(row)
        return unnamed or any(words.has_total(name) or name in known for name in self._names(row))

    def _named(self, row: Row, groups: list[list[Row]], last: bool) -> str | None:
        layout, names, label = self._layout, self._names(row), self._layout.label(row)
        where = f"row {row.number} ({row.quoted})"
        if not label:
            if self._share(row, groups, ("sum", "mean"), 2) == 1:
                return "a total"
            if self._ranking and (last or not layout.body):
                raise layout.error(row, layout.first, "the label is missing; name the row, or remove it")
            layout.guesses.append(f"{where} has no label, and is read as data")
            return None
        if any(map(words.has_total, names)):
            share, exact = self._share(row, groups, ("sum", "mean"), 1), words.key(label) in words.TOTALS
            if share >= 0.5 or (share and exact) or not has_number(row):
                return "a total"
            if exact:
                problem = f"{label!r} looks like a total, but the rows do not add up to it; remove the row or rename it"
                raise layout.error(row, layout.label_places(row)[0], problem)
        elif not words.MEANS.isdisjoint(names):
            if (self._ranking or last) and self._share(row, groups, ("mean",), 2) > 0.5:
                return "an average"
        elif not words.STATISTICS.isdisjoint(names) and self._share(row, groups, _STATISTICS, 2) == 1:
            return "a statistic"
        layout.guesses.append(f"{where} is read as data, although its label suggests otherwise")
        return None

    def _unnamed(self, row: Row, groups: list[list[Row]]) -> str | None:
        """A row under any label that is the sum of those above, in too many digits for chance."""
        for group in (group for group in groups if len(group) > 1):
            own, sums = self._numbers([row])[0], self._numbers(group).sum(axis=0)
            known = np.isfinite(own) & np.isfinite(sums) & (own != 0)
            if known.sum() > 1 and np.allclose(own[known], sums[known], rtol=1e-9, atol=0):
                if sum(len(f"{value:.6g}".replace(".", "").strip("-0")) for value in own[known]) + len(group) >= 6:
                    return "a total, being the sum of the rows above (to keep it, move it up)"
                self._layout.guesses.append(f"row {row.number} ({row.quoted}) is read as data, but may be a total")
                break
        return None

    def _numbers(self, rows: list[Row], comma: bool = False) -> Floats:
        places = [place for place in self._layout.values if not words.is_noun(self._layout.headings.get(place, ""))]
        found = [[readings(row.at(place)) for place in places] for row in rows]
        pairs = [[(r.comma, r.point) if comma else (r.point, r.comma) for r in row] for row in found]
        return np.array([[a if a is not None else b for a, b in row] for row in pairs], dtype=np.float64)

    def _share(self, row: Row, groups: list[list[Row]], measures: tuple[str, ...], least: int) -> float:
        """The greatest share of the row's numbers that are such measures of one group of rows, but for rounding."""
        best = 0.0
        for group, comma in ((group, comma) for group in groups if len(group) >= least for comma in (False, True)):
            own, values = self._numbers([row], comma)[0], np.ma.masked_invalid(self._numbers(group, comma))
            known = np.isfinite(own)
            digits = np.array([len(f"{value:.10g}".partition(".")[2]) for value in own])
            slack = np.minimum(0.51 * 10.0**-digits, 0.05 * np.abs(own)) + 1e-3 * np.abs(own)
            fits = [np.abs(np.ma.filled(_MEASURES[measure](values), np.nan) - own) <= slack for measure in measures]
            best = max(best, float(np.any(fits, axis=0)[known].mean()) if known.any() else 0.0)
            if best == 1:
                break
        return best


_STATISTICS = ("min", "max", "median", "deviation", "sample deviation")
_MEASURES: dict[str, Callable[[Any], Any]] = {
    "sum": lambda values: values.sum(axis=0),
    "mean": lambda values: values.mean(axis=0),
    "min": lambda values: values.min(axis=0),
    "max": lambda values: values.max(axis=0),
    "median": lambda values: np.median(values.filled(np.nan), axis=0),
    "deviation": lambda values: values.std(axis=0),
    "sample deviation": lambda values: values.std(axis=0, ddof=1),
}
