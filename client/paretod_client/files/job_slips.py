"""Slips in a job file that are valid YAML, and so would change its meaning in silence."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import yaml

from paretod_client.files.job_commas import doubtful_comma
from paretod_client.files.job_syntax import QUOTE_HINT, in_quotes

_FORMULA = re.compile(
    r"(formula|external)\.(objectives\.\[\]\.m(in|ax)imize|(known_)?constraints\.\[\]|definitions\.\[\])$"
)
_RELATION = re.compile("[<>=\u2264\u2265]")
_UNFINISHED = re.compile("([-+*/^@<>=,(\\[\u2264\u2265\u00d7\u2212]|\\b(and|or|not))$")
_GOES_ON = re.compile("[+*/^@%<>=!\u2264\u2265\u00d7]|(and|or)\\b")
_ONE_NUMBER = "write numbers with a decimal point and no thousands separator"
OPENING_QUOTES, CLOSING_QUOTES = "\u201c\u201d\u201e\u2018", "\u201d\u201c\u2019"


class Slip(NamedTuple):
    line: int
    advice: str
    # Otherwise the file may well be meant as it is read.
    is_grave: bool = True


def slips_in(root: yaml.Node, lines: Sequence[str]) -> Iterator[Slip]:
    pending, seen = [(root, "", False)], set()
    while pending:
        node, field, in_flow = pending.pop()
        if id(node) in seen:
            continue
        seen.add(id(node))
        if isinstance(node, yaml.ScalarNode):
            yield from _in_scalar(node, field, in_flow, lines)
        elif _FORMULA.search(field):
            yield from _in_place_of_formula(node, lines)
        elif isinstance(node, yaml.SequenceNode):
            yield from _in_list(node, field)
            item_field = f"{field}.[]"
            pending += [(item, item_field, bool(node.flow_style)) for item in reversed(node.value)]
        elif isinstance(node, yaml.MappingNode):
            yield from _in_keys(node)
            named = [(key, value) for key, value in reversed(node.value) if isinstance(key, yaml.ScalarNode)]
            pending += [(value, f"{field}.{key.value}", bool(node.flow_style)) for key, value in named]


def _rest_of_line(node: yaml.Node, lines: Sequence[str]) -> str:
    return lines[node.start_mark.line][node.start_mark.column :] if node.start_mark.line < len(lines) else ""


def _in_place_of_formula(node: yaml.Node, lines: Sequence[str]) -> Iterator[Slip]:
    written = _rest_of_line(node, lines).split(" #")[0].strip()
    if isinstance(node, yaml.SequenceNode):
        yield Slip(node.start_mark.line, f"a formula is expected, not a list: {in_quotes(written)}")
    elif not node.flow_style:  # type: ignore[attr-defined]
        advice = f'a colon and a space start a key; put the formula in quotes, without any label: "{written}"'
        yield Slip(node.start_mark.line, advice)


def _in_list(node: yaml.SequenceNode, field: str) -> Iterator[Slip]:
    if not node.flow_style:
        return
    if _FORMULA.search(f"{field}.[]"):
        for left, right in zip(node.value, node.value[1:], strict=False):
            if (
                _splits_number(left, right)
                and _depth(left.value) == 0
                and not (_RELATION.search(left.value) and _RELATION.search(right.value))
            ):
                yield Slip(left.end_mark.line, f"a comma ends the formula {left.value!r}; {_ONE_NUMBER}")
    elif doubt := doubtful_comma(node, are_labels=field.endswith(".labels")):
        one = doubt.text.replace(".", "") if re.search(r"\..*,", doubt.text) else doubt.text
        one = one.replace(",", "" if one == doubt.text and re.search(r"(?<!\b0),\d{3}\b", one) else ".")
        fault = "is ambiguous" if doubt.is_grave else "was read as separate numbers"
        advice = f"write {one} for one number, or {doubt.text.replace(',', ', ')} for several"
        yield Slip(doubt.line, f"'{doubt.text}' in a list {fault}; {advice}", doubt.is_grave)


def _splits_number(left: yaml.Node, right: yaml.Node) -> bool:
    return (
        isinstance(left, yaml.ScalarNode)
        and isinstance(right, yaml.ScalarNode)
        and not (left.style or right.style)
        and (left.end_mark.line, left.end_mark.column + 1) == (right.start_mark.line, right.start_mark.column)
        and left.value[-1:].isdigit()
        and right.value[:1].isdigit()
    )


def _in_keys(node: yaml.MappingNode) -> Iterator[Slip]:
    previous = None
    for key, value in node.value:
        if isinstance(key, yaml.ScalarNode) and not key.style and key.value[:1].isspace():
            yield Slip(key.start_mark.line, "indent with ordinary spaces; this line starts with another kind")
        if isinstance(key, yaml.ScalarNode) and not key.style and key.value.startswith("//"):
            yield Slip(key.start_mark.line, "start a comment with #")
        if previous and value.value == "" and _splits_number(previous, key) and _depth(previous.value) == 0:
            yield Slip(key.start_mark.line, f"a comma ends the value in '{previous.value},{key.value}'; {_ONE_NUMBER}")
        previous = value


def _in_scalar(node: yaml.ScalarNode, field: str, in_flow: bool, lines: Sequence[str]) -> Iterator[Slip]:
    line, value = node.start_mark.line, node.value
    if node.style or line >= len(lines):
        return
    first = lines[line][node.start_mark.column : node.start_mark.column + 2]
    # Long lists of numbers stay quick.
    if first[:1].isdigit() and value.replace(".", "").isdigit():
        return
    is_formula = bool(_FORMULA.search(field))
    # YAML drops a tag (!x) or an anchor (&x) from the front of a value.
    if re.match("![^!]", first) and (is_formula or not value):
        yield Slip(line, in_quotes(_rest_of_line(node, lines)))
    if is_formula and first.startswith("&") and (not value or _GOES_ON.match(value)):
        yield Slip(line, in_quotes(_rest_of_line(node, lines)))
    if value.startswith(tuple(OPENING_QUOTES)) and not any(quote in value[1:] for quote in CLOSING_QUOTES):
        yield Slip(line, 'use straight quotation marks: "')
    if in_flow and value.count("(") > value.count(")"):
        advice = "write a list in square brackets: [1, 2]" if re.fullmatch(r"\(+[-\d.]+", value) else QUOTE_HINT
        yield Slip(line, f"{value!r} is cut short; {advice}")
    after = lines[node.end_mark.line][node.end_mark.column :] if node.end_mark.line < len(lines) else ""
    if is_formula and re.match(r"\s+#\S", after) and (not value or _UNFINISHED.search(value) or _depth(value) > 0):
        yield Slip(node.end_mark.line, "'#' starts a comment, which cuts this formula short; use a name without it")
    if node.end_mark.line > line:
        yield from _in_continued(node, field, is_formula, lines)


def _in_continued(node: yaml.ScalarNode, field: str, is_formula: bool, lines: Sequence[str]) -> Iterator[Slip]:
    """YAML joins a line to the one above if it is indented further, even if it starts with a dash."""
    start, end = node.start_mark, node.end_mark
    parts = [*lines[start.line : end.line], lines[end.line][: end.column]]
    parts = [part.strip() for part in (parts[0][start.column :], *parts[1:])]
    for place in range(1, len(parts)):
        head, tail = " ".join(parts[:place]).strip(), " ".join(parts[place:])
        if not parts[place] or _depth(head) > 0:
            continue
        if not is_formula:
            is_own_entry = field.endswith("[]") and tail.startswith("- ")
        elif _UNFINISHED.search(head) or _GOES_ON.match(tail):
            is_own_entry = False
        elif field.endswith("[]"):
            is_own_entry = _has_relation(head) and _has_relation(tail)
        else:
            is_own_entry = tail.startswith("- ") and _has_relation(tail)
        if is_own_entry:
            yield Slip(
                start.line + place,
                f"this line is joined to the one above, giving {node.value!r}. For an entry of its own, start it with "
                "'- ' in the same column as the other dashes of its list; for a single one, put the whole in quotes",
            )


def _depth(text: str) -> int:
    return sum(map(text.count, "([")) - sum(map(text.count, ")]"))


def _has_relation(text: str) -> bool:
    """Whether it compares or defines, outside any brackets."""
    return any(_depth(text[: found.start()]) == 0 for found in _RELATION.finditer(text))
