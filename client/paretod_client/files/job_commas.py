"""Commas in a list such as [1,500, 2,500], which YAML and JSON take to separate numbers and people may not."""

import itertools
import re
from typing import NamedTuple

import yaml

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?|[-+]?[1-9]\d?(,\d\d)+,\d{3}(\.\d+)?")
_POINTS_AND_COMMA = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+,\d+")
_DECIMAL = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_SHORT_THOUSANDS = re.compile(r"[-+]?[1-9]\d?,\d{3}(\.\d+)?")
# Nobody writes a number of its own as 000 or 050.
_PADDED_GROUP = re.compile(r"(?<![\d.])[1-9]\d{0,2},0\d\d(?!\d)")


class Doubt(NamedTuple):
    line: int
    text: str
    # Otherwise careless spacing is as likely, and the list is read as it stands.
    is_grave: bool


def doubtful_comma(node: yaml.SequenceNode, are_labels: bool) -> Doubt | None:
    items = node.value
    if len(items) < 2 or not all(isinstance(item, yaml.ScalarNode) and not item.style for item in items):
        return None
    # A run is items with nothing but a comma between them.
    runs, is_spaced = [[items[0]]], False
    for left, right in itertools.pairwise(items):
        same_line = left.end_mark.line == right.start_mark.line
        if same_line and right.start_mark.column - left.end_mark.column == 1:
            runs[-1].append(right)
        else:
            runs.append([right])
            is_spaced |= same_line
    joined = [(run[0].start_mark.line, ",".join(item.value for item in run)) for run in runs if len(run) > 1]
    for line, text in () if are_labels else joined:
        if found := _PADDED_GROUP.search(text):
            return Doubt(line, text if _THOUSANDS.fullmatch(text) else found[0], True)
    if not joined:
        return None
    if len(runs) == 1:
        pairs = [f"{left.value},{right.value}" for left, right in zip(items[::2], items[1::2], strict=False)]
        looks_paired = len(items) % 2 == 0 and all(map(_is_telling, pairs))
        return Doubt(joined[0][0], pairs[0], False) if looks_paired and not are_labels else None
    # One run that cannot be a number shows that this author's commas separate.
    if not all(any(form.fullmatch(text) for form in (_THOUSANDS, _POINTS_AND_COMMA, _DECIMAL)) for _, text in joined):
        return None
    telling = [entry for entry in joined if _is_telling(entry[1])]
    if not (is_spaced or telling):
        return None
    is_grave = bool(telling) or (len(joined) > 1 and 2 * len(joined) >= len(runs))
    return Doubt(*(telling or joined)[0], is_grave and not _is_aligned(node))


def _is_telling(text: str) -> bool:
    return bool(
        _SHORT_THOUSANDS.fullmatch(text)
        or _POINTS_AND_COMMA.fullmatch(text)
        or (_THOUSANDS.fullmatch(text) and re.match(r"[-+]?\d\d?,", text))
    )


def _is_aligned(node: yaml.SequenceNode) -> bool:
    """Whether the spaces pad the numbers to one width, as in a row of a matrix."""
    ends = [node.start_mark.column, *(item.end_mark.column for item in node.value)]
    return len({right - left for left, right in itertools.pairwise(ends)}) == 1
