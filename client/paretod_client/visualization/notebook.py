"""A result in a notebook's cell: a table, and a sketch of the front. It has no script, and takes a few kilobytes."""

from html import escape
from typing import Any

import numpy as np

from paretod_client.values.arrays import Floats, evenly
from paretod_client.values.outcomes import ResultData, values_at
from paretod_client.values.verdicts import verdict_of
from paretod_client.values.wording import plural

_ROWS, _VARIABLES, _ELEMENTS, _NOTICES, _POINTS, _LINES = 10, 8, 4, 5, 400, 100
_COLOUR = "#3b7ddd"
_HEIGHT, _TOP, _FOOT = 270, 24, 215


def result_html(result: ResultData) -> str:
    count = len(result.objectives)
    found = f"{count:,} {plural('solution', count)}"
    found = found if result.feasible or not count else f"Nothing feasible: {found} of least violation"
    run = f" from {result.algorithm}, after {result.evaluations:,} evaluations" if result.algorithm else ""
    sentences = [verdict_of(result), *result.notices[:_NOTICES]]
    if len(result.notices) > _NOTICES:
        sentences.append(f"{len(result.notices) - _NOTICES:,} more notices are in .notices.")
    head = f"<p><b>{found}</b>{escape(run)}</p>" + "".join(f"<p>{_text(line, 600)}</p>" for line in sentences if line)
    body = _table(result) + _sketch(result) if count else ""
    # These classes keep Jupyter from reading dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{head}'
        f'<div style="display:flex;flex-wrap:wrap;gap:1em 2em;align-items:flex-start">{body}</div></div>'
    )


def _text(text: str, length: int = 40) -> str:
    return escape(text if len(text) <= length else text[: length - 1] + "…")


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"[{', '.join(map(_shown, value.flat[:_ELEMENTS]))}{', …' if value.size > _ELEMENTS else ''}]"
    plain = value.item() if isinstance(value, np.ndarray | np.generic) else value
    return f"{plain:.6g}" if isinstance(plain, float) else _text(str(plain))


def _labels(result: ResultData, length: int) -> list[str]:
    return [f"{_text(name, length)} ({direction[:3]})" for name, direction in result.directions.items()]


def _decisions(result: ResultData, row: int) -> dict[str, str]:
    """A row's variables, or what its plan comes to."""
    plan = result.plan(row) if result._model else {}
    if "facilities" in plan:
        return {"open facilities": _text(", ".join(site["facility"] for site in plan["facilities"]), 80)}
    if "shipments" in plan:
        return {"routes used": str(len(plan["shipments"]))}
    present = values_at(result.variables, row)
    return {name: _shown(present[name]) if name in present else "" for name in list(result.variables)[:_VARIABLES]}


def _table(result: ResultData) -> str:
    count = len(result.objectives)
    decisions = {row: _decisions(result, row) for row in evenly(count, _ROWS)}
    headings = ["", *_labels(result, 40), *map(_text, decisions[0])]
    rows = [[str(row), *map(_shown, result.objectives[row]), *cells.values()] for row, cells in decisions.items()]
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    is_partial = count > _ROWS or len(result.variables) > _VARIABLES
    rest = f"<p>{len(rows)} of {count:,} shown. <code>.to_pandas()</code> has all rows and columns.</p>"
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f"<div>{table}{rest if is_partial else ''}</div>"


def _sketch(result: ResultData) -> str:
    """A scatter for two objectives, and parallel coordinates for more. Only the ends of each range are marked."""
    points = result.objectives
    if min(points.shape) < 2:
        return ""
    low, high = points.min(axis=0), points.max(axis=0)
    # Halving keeps the differences finite.
    shares = np.divide(points / 2 - low / 2, high / 2 - low / 2, out=np.full(points.shape, 0.5), where=high > low)
    ends = [[f"{value:.6g}" for value in pair] for pair in zip(low, high, strict=True)]
    width, marks = (_scatter if points.shape[1] == 2 else _parallel)(result, shares, ends)
    return (
        f'<svg role="img" aria-label="The front" width="{width}" height="{_HEIGHT}" viewBox="0 0 {width} {_HEIGHT}" '
        f'style="max-width:100%" font-size="11" fill="currentColor">{marks}</svg>'
    )


def _label(x: float, y: float, markup: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{markup}</text>'


def _axes(path: str) -> str:
    return f'<path d="{path}" fill="none" stroke="currentColor" opacity="0.4"/>'


def _scatter(result: ResultData, shares: Floats, ends: list[list[str]]) -> tuple[int, str]:
    left, right, (across, up) = 85, 385, _labels(result, 36)
    places = shares[evenly(len(shares), _POINTS)] * (right - left, _TOP + 8 - _FOOT) + (left, _FOOT)
    dots = "".join(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3"/>' for x, y in places)
    return 420, (
        f'{_axes(f"M{left - 8} {_TOP}V{_FOOT + 8}H{right + 8}")}<g fill="{_COLOUR}">{dots}</g>'
        + _label(left, _FOOT + 23, ends[0][0])
        + _label(right, _FOOT + 23, ends[0][1])
        + _label((left + right) / 2, _FOOT + 42, across)
        + _label(left - 13, _FOOT + 4, ends[1][0], "end")
        + _label(left - 13, _TOP + 12, ends[1][1], "end")
        + _label(left - 40, _TOP - 10, up, "start")
    )


def _parallel(result: ResultData, shares: Floats, ends: list[list[str]]) -> tuple[int, str]:
    step = 100
    across = range(step // 2, step * shares.shape[1], step)
    heights = _FOOT + shares[evenly(len(shares), _LINES)] * (_TOP - _FOOT)
    lines = [" ".join(f"{x},{y:.0f}" for x, y in zip(across, row, strict=True)) for row in heights]
    marks = "".join(f'<polyline points="{line}"/>' for line in lines)
    marks = f'<g fill="none" stroke="{_COLOUR}" stroke-opacity="0.5">{marks}</g>'
    for x, (low, high), name in zip(across, ends, _labels(result, 11), strict=True):
        marks += _axes(f"M{x} {_TOP}V{_FOOT}") + _label(x, _TOP - 6, high) + _label(x, _FOOT + 15, low)
        marks += _label(x, _FOOT + 36, name)
    return step * len(across), marks
